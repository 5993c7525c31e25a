"""How forecasts find their actuals, and the errors when they cannot."""

import duckdb
import pytest

MACROS = ["ts_evaluate", "ts_join_actuals", "ts_reliability"]


def pair(db, forecasts, actuals):
    return db.execute(f"CREATE TABLE fc AS {forecasts}; CREATE TABLE act AS {actuals}")


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("DATE '2024-03-01'", "TIMESTAMP '2024-03-01'"),
        ("TIMESTAMP_NS '2024-03-01 10:00:00.123'", "TIMESTAMP_MS '2024-03-01 10:00:00.123'"),
        ("TIMESTAMP_S '1960-03-01'", "DATE '1960-03-01'"),
        ("'2024-03-01'", "DATE '2024-03-01'"),
        ("'2024-03'", "DATE '2024-03-01'"),
        ("'2024-03-01T01:00:00+01:00'", "TIMESTAMPTZ '2024-03-01 00:00:00+00'"),
        ("'2024-03-01T01:00+01:00'", "'2024-03-01T00:00Z'"),
        ("7::UTINYINT", "7.0::DOUBLE"),
        ("'7'", "7"),
    ],
)
def test_times_of_different_types_match(db, one, other):
    pair(db, f"SELECT {one} AS ds, 1 AS y_hat", f"SELECT {other} AS ds, 4 AS y")
    assert db.execute("SELECT mae FROM ts_evaluate('fc', 'act')").fetchall() == [(3,)]


@pytest.mark.parametrize(
    ("forecast_id", "actual_id"),
    [
        ("7 AS id", "'7' AS item_id"),
        ("'a'::ENUM('a') AS id", "'a' AS id"),
        ("NULL::VARCHAR AS id", "NULL::VARCHAR AS id"),
        ("'a' AS id", "'x' AS note"),
        ("'x' AS note", "'a' AS id"),
    ],
)
def test_ids_match_as_text_or_not_at_all(db, forecast_id, actual_id):
    pair(
        db,
        f"SELECT {forecast_id}, 2 AS ds, 1 AS y_hat",
        f"SELECT {actual_id}, ds, 2 * ds AS y FROM range(3) t(ds)",
    )
    assert db.execute("SELECT mae, mase FROM ts_evaluate('fc', 'act')").fetchall() == [(3, 3 / 2)]


def test_several_id_columns_are_a_struct(db):
    pair(
        db,
        "FROM (VALUES ('a', 'bc', 1, 0), ('ab', 'c', 1, 0), ('a', NULL, 1, 0)) v(store, sku, ds, y_hat)",
        "FROM (VALUES ('bc', 'a', 1, 1), ('c', 'ab', 1, 2), (NULL, 'a', 1, 3)) v(sku, store, ds, y)",
    )
    query = "SELECT unique_id FROM ts_join_actuals('fc', 'act', id_col := ['store', 'sku']) ORDER BY y"
    assert [tuple(row[0].values()) for row in db.execute(query).fetchall()] == [
        ("a", "bc"),
        ("ab", "c"),
        ("a", None),
    ]


def test_passed_name_need_stand_in_one_table_and_frees_a_usual_one(db):
    pair(
        db,
        "SELECT 'golf' AS model, 1 AS ds, 5 AS value",
        "SELECT 'golf' AS model, 1 AS \"Sold on\", 7 AS units, 0 AS value",
    )
    query = """
        SELECT model, unique_id, y, y_hat
        FROM ts_join_actuals('fc', 'act', id_col := 'model', time_col := 'sold on',
            target_col := 'units', models := ['value'])
    """
    assert db.execute(query).fetchall() == [("value", "golf", 7, 5)]


def test_a_target_that_neither_table_has_is_sought_in_the_actuals(db):
    pair(db, "SELECT 1 AS ds, 0 AS y_hat", "SELECT 1 AS ds, 0 AS units")
    with pytest.raises(duckdb.InvalidInputException, match=r"sales, which the actuals lack.*ds, units"):
        db.execute("FROM ts_evaluate('fc', 'act', target_col := 'sales')").fetchall()


def test_step_counts_unmatched_rows_and_restarts_at_each_cutoff(db):
    pair(
        db,
        "FROM (VALUES (0, 1, 0), (0, 2, 0), (0, 3, 0), (2, 3, 0)) v(cutoff, ds, y_hat)",
        "FROM (VALUES (1, 'nan'::DOUBLE), (3, 1)) v(ds, y)",
    )
    assert db.execute("SELECT cutoff, step FROM ts_join_actuals('fc', 'act') ORDER BY 1").fetchall() == [
        (0, 3),
        (2, 1),
    ]


def test_duplicate_actuals_that_are_not_used_do_no_harm(db):
    pair(
        db,
        "SELECT 'a' AS id, 2 AS ds, 0 AS y_hat",
        "FROM (VALUES ('a', 2, 1), ('a', 3, 1), ('a', 3, 1), ('b', 2, 1), ('b', 2, 1)) v(id, ds, y)",
    )
    assert db.execute("SELECT mae FROM ts_evaluate('fc', 'act')").fetchall() == [(1,)]


def test_duplicate_in_the_history_stops_a_scaled_metric(db):
    pair(
        db,
        "SELECT 'a' AS id, 2 AS ds, 0 AS y_hat",
        "FROM (VALUES ('a', 1, 1), ('a', 1, 2), ('a', 2, 1)) v(id, ds, y)",
    )
    with pytest.raises(duckdb.InvalidInputException, match="duplicate actuals: series a, time 1"):
        db.execute("SELECT mae FROM ts_evaluate('fc', 'act')").fetchall()


ONE_FORECAST, ONE_ACTUAL = "SELECT 'a' AS id, 1 AS ds, 0 AS y_hat", "SELECT 'a' AS id, 1 AS ds, 0 AS y"
FAULTS = [
    (f"{ONE_FORECAST} FROM range(2)", ONE_ACTUAL, "duplicate forecasts: series a, time 1"),
    (
        "FROM (VALUES ('A', 1, 0), ('A', 1, 0), ('B', 2, 0)) v(model, ds, y_hat)",
        ONE_ACTUAL,
        "duplicate forecasts: model A, time 1",
    ),
    (ONE_FORECAST, f"{ONE_ACTUAL} FROM range(2)", "duplicate actuals: series a, time 1"),
    (ONE_FORECAST, "FROM (VALUES ('a', 1, 0), ('b', 1, 0)) v(sku, ds, y)", "a table has no series column"),
    (ONE_FORECAST, "SELECT 'b' AS id, 1 AS ds, 0 AS y", "no forecast has an actual.*series a.*series b"),
    (ONE_FORECAST, "SELECT 'a' AS id, 1 AS ds, NULL::DOUBLE AS y", "no forecast has an actual"),
    (ONE_FORECAST, f"{ONE_ACTUAL} LIMIT 0", "no forecast has an actual"),
    (f"{ONE_FORECAST} LIMIT 0", ONE_ACTUAL, "the forecasts have no rows"),
    (
        "SELECT TIMESTAMPTZ '1970-01-01 00:00:00Z' AS ds, 0 AS y_hat",
        "SELECT DATE '1970-01-01' AS ds, 0 AS y",
        "zone",
    ),
    ("SELECT 0 AS ds, 0 AS y_hat", "SELECT DATE '1970-01-01' AS ds, 0 AS y", r"is a number \(0\)"),
    (f"{ONE_FORECAST}, DATE '2024-01-01' AS cutoff", ONE_ACTUAL, "their cutoff is a time"),
    ("SELECT '01/02/2024' AS ds, 0 AS y_hat", "SELECT '01/02/2024' AS ds, 0 AS y", "01/02/2024.* ISO date"),
    *(
        (f"SELECT '{time}' AS ds, 0 AS y_hat", f"SELECT '{time}' AS ds, 0 AS y", f"{time}.* ISO date")
        for time in ("2024-01-31 12:00-13:00", "01-02-03 10:00:00Z", "2024-02-30 10:00:00Z")
    ),
    (ONE_FORECAST, "SELECT 1 AS ds, 'many' AS y", 'the actual "many" is not a number'),
    (ONE_FORECAST, "SELECT 1 AS ds, 0 AS sales", "no actual column; name it with target_col.*ds, sales"),
    (ONE_FORECAST, f"{ONE_ACTUAL}, 0 AS value", "y and value could each be the actual column"),
    (f"{ONE_FORECAST}, 0 AS _ts_x", ONE_ACTUAL, "reserved; rename _ts_x"),
]


@pytest.mark.parametrize(("forecasts", "actuals", "message"), FAULTS)
def test_fault_is_raised_whatever_is_selected(db, forecasts, actuals, message):
    pair(db, forecasts, actuals)
    for macro in MACROS:
        with pytest.raises(duckdb.InvalidInputException, match=message):
            db.execute(f"SELECT count(*) FROM {macro}('fc', 'act')").fetchall()
