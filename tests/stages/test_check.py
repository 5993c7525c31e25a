"""ts_check's findings, and ts_reliability."""

from pathlib import Path

import duckdb
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def db(db):
    return db.execute("""
        CREATE TABLE act AS SELECT 'a' AS id, ds, (ds * ds)::DOUBLE AS y FROM range(1, 9) t(ds);
        CREATE TABLE fc AS
            SELECT model, 'a' AS id, 6 AS cutoff, ds, 50::DOUBLE AS y_hat, 40 AS "0.1", 60 AS "0.9"
            FROM unnest(['A', 'B']) m(model), range(7, 9) t(ds)
    """)


@pytest.mark.parametrize(
    ("change", "findings"),
    [
        ("DELETE FROM act WHERE ds = 1", []),
        ("INSERT INTO fc FROM fc WHERE model = 'B'", [("duplicate_forecasts", "error", "B", 2)]),
        ("INSERT INTO act FROM act WHERE ds IN (2, 7)", [("duplicate_actuals", "error", None, 2)]),
        ("UPDATE fc SET cutoff = 7", [("leakage", "error", model, 1) for model in "AB"]),
        (
            "UPDATE act SET y = NULL WHERE ds > 6",
            [("unmatched_forecasts", "warning", model, 2) for model in "AB"],
        ),
        (
            "UPDATE fc SET y_hat = 'nan' WHERE model = 'A' AND ds = 7",
            [("missing_forecasts", "warning", "A", 1)],
        ),
        (
            """UPDATE fc SET "0.1" = NULL WHERE model = 'A' AND ds = 7""",
            [("missing_forecasts", "warning", "A", 1)],
        ),
        ("DELETE FROM fc WHERE model = 'A' AND ds = 7", [("uneven_models", "warning", "A", 1)]),
        ("""UPDATE fc SET "0.1" = NULL WHERE model = 'A'""", [("uneven_levels", "warning", "A", 1)]),
        ("""UPDATE fc SET "0.1" = NULL, "0.9" = NULL WHERE model = 'A'""", []),
        ("""UPDATE fc SET "0.1" = 61 WHERE model = 'B'""", [("crossing_quantiles", "warning", "B", 2)]),
        ("UPDATE fc SET y_hat = '-inf' WHERE model = 'B'", [("infinite_values", "warning", "B", 2)]),
        ("UPDATE act SET y = 'inf' WHERE ds = 8", [("infinite_values", "warning", None, 1)]),
        ("DELETE FROM act WHERE ds IN (2, 3)", [("gaps", "warning", None, 1)]),
        ("DELETE FROM act WHERE ds < 6", [("short_history", "warning", None, 1)]),
        ("UPDATE act SET y = 1 WHERE ds <= 6", [("flat_history", "warning", None, 1)]),
        (
            "UPDATE act SET y = 0 WHERE ds IN (1, 8)",
            [("zero_actuals", "warning", model, 1) for model in "AB"],
        ),
    ],
)
def test_finding(db, change, findings):
    db.execute(change)
    assert db.execute("SELECT finding, severity, model, n FROM ts_check('fc', 'act')").fetchall() == findings


def test_example_data_is_clean(db):
    assert (
        db.execute(f"FROM ts_check('{EXAMPLES}/forecasts.parquet', '{EXAMPLES}/actuals.parquet')").fetchall()
        == []
    )


def test_wide_row_is_reported_once_with_its_key(db):
    db.execute("CREATE TABLE wide AS SELECT 'a' AS id, 9 AS ds, 1 AS A, 2 AS B")
    findings = db.execute("SELECT finding, model, n, example FROM ts_check('wide', 'act')").fetchall()
    assert findings == [("unmatched_forecasts", None, 1, "series a, time 9")]


@pytest.mark.parametrize(
    ("step", "keep", "findings"),
    [
        ("1 MONTH", "true", []),
        ("1 MONTH", "i <> 3", ["gaps"]),
        ("1 DAY", "isodow(ds) < 6", []),
        ("1 DAY", "isodow(ds) < 6 AND i <> 9", ["gaps"]),
        ("1 DAY", "i NOT IN (5, 6)", ["gaps"]),
    ],
)
def test_gaps_follow_the_calendar(db, step, keep, findings):
    db.execute(f"""
        CREATE TABLE line AS SELECT DATE '2024-01-01' + i * INTERVAL {step} AS ds, i AS y
            FROM range(30) t(i) WHERE {keep};
        CREATE TABLE latest AS SELECT max(ds) AS ds, 1 AS y_hat FROM line
    """)
    assert [row[0] for row in db.execute("FROM ts_check('latest', 'line')").fetchall()] == findings


def test_table_that_cannot_be_read_is_an_error(db):
    db.execute("ALTER TABLE fc RENAME ds TO day")
    with pytest.raises(duckdb.InvalidInputException, match="ts_check: the forecasts have no time column"):
        db.execute("FROM ts_check('fc', 'act')").fetchall()


def test_reliability_is_the_share_at_or_below_each_quantile(db):
    # The actuals are 49 and 64.
    db.execute(
        """UPDATE fc SET "0.1" = 49 WHERE model = 'A';
        UPDATE fc SET "0.1" = NULL, "0.9" = NULL WHERE model = 'B'"""
    )
    assert db.execute("FROM ts_reliability('fc', 'act')").fetchall() == [
        ("A", 0.1, 0.5, 2),
        ("A", 0.9, 0.5, 2),
    ]
    by_step = db.sql("SELECT step, observed FROM ts_reliability('fc', 'act', ['step']) WHERE level = 0.9")
    assert by_step.fetchall() == [(1, 1), (2, 0)]
