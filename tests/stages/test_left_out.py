"""What is left out is counted, and Python warns of it in one line that ts_check finds too."""

import datetime as dt
import warnings

import duckdb
import numpy as np
import pytest

import tsfm_sql


@pytest.fixture
def db(db):
    """Two series that rise by 1 a day. From day 20 on, M is 2 too high and N 3 too low."""
    return db.execute("""
        CREATE TABLE a AS SELECT id, DATE '2024-01-01' + i::INT AS ds, 100 + i::DOUBLE AS y,
            upper(id) AS region FROM unnest(['p', 'q']) s(id), range(24) t(i);
        CREATE MACRO made(days) AS TABLE
            SELECT id, DATE '2024-01-20' AS cutoff, ds,
                y + 2 AS M, y - 9 AS "M-lo-80", y + 9 AS "M-hi-80", y - 3 AS N
            FROM a WHERE list_contains(days, (y - 100)::INT);
        CREATE TABLE f AS FROM made(range(20, 24))""")


def evaluate(db, columns, **arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rows = tsfm_sql.evaluate("f", "a", **arguments, con=db).select(columns).fetchall()
    return rows, [str(each.message) for each in caught]


@pytest.mark.parametrize(
    ("change", "finding", "words"),
    [
        ("DELETE FROM a WHERE y = 100", None, None),
        (
            "DELETE FROM a WHERE id = 'q' AND y = 123",
            "unmatched_forecasts",
            "(n_unmatched): 1, such as (series q",
        ),
        ("INSERT INTO f FROM made(range(20))", "leakage", "(n_fitted): 40, such as (series p"),
        ("INSERT INTO f FROM made([19])", "leakage", "on the history before them: 2, such as"),
        ("""UPDATE f SET "M-hi-80" = NULL WHERE M = 123""", "missing_forecasts", "(n_incomplete): 2 for M"),
        ("UPDATE a SET y = 100 WHERE id = 'p' AND y < 120", "flat_history", "(n_unscaled): 4 for M, 4 for N"),
        ("DELETE FROM a WHERE y IN (105, 106)", "gaps", "gaps, which count as missing values: 2, such as"),
        (
            "DELETE FROM a WHERE y = 105; ALTER TABLE a ALTER ds TYPE TIMESTAMP; "
            "UPDATE a SET ds = ds + INTERVAL 5 HOUR WHERE y = 109",
            "irregular_times",
            "irregular times hide gaps",
        ),
        ("DELETE FROM f WHERE M IN (123, 124)", "wide_spacing", "more widely than their actuals"),
        ("UPDATE f SET N = N * 11", "odd_magnitude", "such as N: its median size is"),
    ],
)
def test_each_warning_is_a_finding(db, change, finding, words):
    db.execute(change)
    _, said = evaluate(db, "n")
    assert [words in line and "\n" not in line for line in said] == [True] * bool(finding)
    assert {row[0] for row in db.execute("FROM ts_check('f', 'a')").fetchall()} == {finding} - {None}


def test_forecasts_from_the_first_actual_need_a_cutoff(db):
    db.execute("INSERT INTO f FROM made(range(20)); ALTER TABLE f DROP cutoff")
    assert "give the last time fitted with cutoff" in evaluate(db, "n", metrics="mae")[1][0]
    for cutoff in (dt.date(2024, 1, 20), "2024-01-20", np.datetime64("2024-01-20T06")):
        assert evaluate(db, "n, n_fitted", metrics="n_fitted", cutoff=cutoff)[0] == [(8, 40)] * 2
    assert evaluate(db, "n, mase", cutoff="2024-01-20", keep_fitted=True) == (
        [(48, pytest.approx(2 / 7)), (48, pytest.approx(3 / 7))],
        [],
    )
    with pytest.raises(tsfm_sql.InputError, match="every forecast is a fitted value"):
        evaluate(db, "n", cutoff="2025-01-01")


def test_a_cutoff_beside_a_cutoff_column_is_refused(db):
    with pytest.raises(tsfm_sql.InputError, match="no cutoff column, and these have cutoff"):
        evaluate(db, "n", cutoff="2024-01-20")


def test_weights_that_nothing_uses(db):
    assert "weight_by" in evaluate(db, "n", metrics="mae", weight_col="y")[1][0]


def test_a_group_with_no_actual_is_shown_only_to_be_counted(db):
    db.execute("DELETE FROM a WHERE id = 'q' AND y >= 120")
    arguments = {"group_by": "region", "models": "M"}
    assert evaluate(db, "region, n", **arguments)[0] == [("P", 4)]
    assert evaluate(db, "region, n, n_unmatched", metrics="n_unmatched", **arguments)[0] == [
        ("P", 4, 0),
        ("Q", 0, 4),
    ]
    # The forecasts of q are 122 to 125.
    assert evaluate(db, "region, mae", gaps="zero", **arguments)[0] == [("P", 2), ("Q", 123.5)]


@pytest.mark.parametrize(
    ("ours", "theirs", "n"),
    [
        ("[1, 2]", "['01', '2.0']", 2),
        ("[1.0::DOUBLE, 2.5]", "[1.00, 2.50]", 2),
        ("['1', '2']", "['01', '2']", 1),
        ("[1, 2, 3]", "['01', '001', '3']", 1),
        ("[encode('é')]", "['é']", 1),
        ("[9007199254740993, 5]", "['09007199254740992', '5']", 1),
    ],
)
def test_ids_match_by_value_unless_two_would_become_one(db, ours, theirs, n):
    db.execute(f"""
        CREATE OR REPLACE TABLE f AS SELECT 'x' AS shop, unnest({ours}) AS sku, 1 AS ds, 1 AS y_hat;
        CREATE OR REPLACE TABLE a AS SELECT 'x' AS shop, unnest({theirs}) AS sku, 1 AS ds, 1 AS y""")
    assert db.execute(
        "SELECT n FROM ts_evaluate('f', 'a', [], season := 1, id_col := ['shop', 'sku'])"
    ).fetchall() == [(n,)]


def test_models_must_agree_on_their_own_actuals(db):
    db.execute("CREATE TABLE own AS FROM (VALUES ('A', 3, 10, 11), ('B', 3, 20, 21)) v(model, ds, y, y_hat)")
    with pytest.raises(duckdb.InvalidInputException, match=r"time 3 has two actuals, 10\.0 and 20\.0"):
        db.execute("FROM ts_evaluate('own')").fetchall()


def test_a_model_that_lacks_time_0_misses_it(db):
    db.execute("""
        CREATE OR REPLACE TABLE a AS SELECT ds, 3 AS y FROM range(2) t(ds);
        CREATE OR REPLACE TABLE f AS
            FROM (VALUES ('A', 0, 0), ('A', 1, 0), ('B', 1, 0)) v(model, ds, y_hat)""")
    assert evaluate(db, "n, n_missing", metrics="mae", season=1)[0] == [(2, 0), (1, 1)]


def test_numbered_folds_score_as_cutoffs(db):
    db.execute("""
        UPDATE a SET y = y * y;
        CREATE OR REPLACE TABLE f AS
            SELECT id, fold, ds, DATE '2024-01-18' + fold AS cutoff, y + 9 AS M
            FROM a, unnest([0, 2]) k(fold) WHERE ds - cutoff BETWEEN 1 AND 3""")
    arguments = {"metrics": ["mase", "rmae"], "group_by": ["fold", "lead"], "baseline": "drift"}
    expected = evaluate(db, "model, fold, lead, mase, rmae", **arguments)[0]
    db.execute("ALTER TABLE f DROP cutoff")
    assert evaluate(db, "model, fold, lead, mase, rmae", **arguments) == (
        [pytest.approx(row) for row in expected],
        [],
    )


def test_a_model_that_lacks_a_row_does_not_get_the_baselines_forecast(db, call):
    """The forecast is the table's first column."""
    db.execute("""CREATE TABLE sold AS SELECT ds, 10 * ds AS y FROM range(1, 6) t(ds);
        CREATE TABLE planned AS FROM (VALUES (7, 'A', 4), (7, 'B', 4), (8, 'B', 5)) v(y_hat, model, ds)""")
    points = call("points", "planned", "sold", baseline="naive").filter("ds = 5")
    assert points.select("model, y_hat").order("model").fetchall() == [("A", None), ("B", 8), ("naive", 30)]
