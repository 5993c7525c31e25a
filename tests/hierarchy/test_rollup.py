"""ts_rollup: sums to nodes and to periods."""

from datetime import date

import duckdb
import pandas as pd
import pytest

import tsfm_sql

# Shop b lacks day 3, and has no value on day 4. Shop c opens on day 2 and closes after day 3.
SHOPS = """
    CREATE TABLE shops AS FROM (VALUES
        ('N', 'a', 1, 1), ('N', 'a', 2, 2), ('N', 'a', 3, 3), ('N', 'a', 4, 4), ('N', 'a', 5, 5),
        ('N', 'b', 1, 10), ('N', 'b', 2, 20), ('N', 'b', 4, NULL), ('N', 'b', 5, 50),
        (NULL, 'c', 2, 200), (NULL, 'c', 3, 300)
    ) v(Region, shop, ds, y)"""


def rows(db, query):
    return db.execute(query).fetchall()


@pytest.mark.parametrize(
    ("gaps", "totals"), [("missing", [11, 222, None, None, 55]), ("zero", [11, 222, 303, 4, 55])]
)
def test_a_part_missing_within_its_span_spoils_the_sum(db, gaps, totals):
    db.execute(SHOPS)
    summed = tsfm_sql.rollup("shops", [[], ["region"]], gaps=gaps, id_col="shop", con=db)
    assert summed.columns == ["tier", "unique_id", "ds", "y"]
    found = summed.fetchall()
    assert found[:5] == [("total", "total", day, total) for day, total in enumerate(totals, 1)]
    assert found[5:7] == [("region", "NULL", 2, 200), ("region", "NULL", 3, 300)]


def test_wide_forecasts_lose_their_bounds(db):
    db.execute("""
        CREATE TABLE f AS FROM (VALUES
            ('a', 7, 1, 2, 1, 0, 9, 5), ('b', 7, 1, 2, 10, 0, 99, NULL), ('a', 7, 2, 3, 4, 0, 9, 6)
        ) v(unique_id, store, cutoff, ds, A, "A-lo-80", "A-hi-80", B)""")
    summed = db.sql("FROM ts_rollup('f', [['store']])")
    assert summed.columns == ["tier", "unique_id", "cutoff", "ds", "model", "y_hat"]
    assert [row[1:] for row in summed.fetchall()] == [
        ("7", 1, 2, "A", 11),
        ("7", 1, 2, "B", 5),
        ("7", 2, 3, "A", 4),
        ("7", 2, 3, "B", 6),
    ]


def test_draws_are_summed_one_by_one_and_give_the_median(db):
    db.execute(
        "CREATE TABLE f AS FROM (VALUES ('a', 1, [1, 2, 3]), ('b', 1, [30, 10, 20])) v(id, ds, samples)"
    )
    assert rows(db, "SELECT y_hat, samples FROM ts_rollup('f', [[]])") == [(23, [31, 12, 23])]


@pytest.mark.parametrize(
    ("times", "every", "rule"),
    [
        (pd.bdate_range("2024-01-02", "2024-02-02"), "week", "W-MON"),
        (pd.date_range("2023-02-28", "2024-01-31", freq="ME"), "quarter", "QS"),
        (pd.date_range("2024-02-28", "2024-04-30", tz="Europe/Berlin"), "month", "MS"),
    ],
    ids=["weekdays", "month ends", "in a zone"],
)
def test_periods_are_pandas_without_the_unfinished(db, times, every, rule):
    """The first period is unfinished in each, and the last in the quarters alone."""
    frame = pd.DataFrame({"ds": times, "y": range(len(times))})
    expected = frame.resample(rule, on="ds", closed="left", label="left").y.sum()
    expected = expected[1 : -1 if every == "quarter" else None]
    found = tsfm_sql.rollup(frame, every=every, con=db).df()
    assert list(zip(pd.to_datetime(found.ds, utc=True).dt.date, found.y, strict=True)) == [
        (start.date(), total) for start, total in expected.items()
    ]


@pytest.mark.parametrize(("gaps", "first_week"), [("missing", None), ("zero", 6)])
def test_a_period_that_lacks_a_day(db, gaps, first_week):
    db.execute("CREATE TABLE a AS SELECT DATE '2024-01-01' + i::INT ds, 1 y FROM range(14) t(i) WHERE i <> 3")
    found = rows(db, f"SELECT ds, y FROM ts_rollup('a', every := 'week', gaps := '{gaps}')")
    assert found == [(date(2024, 1, 1), first_week), (date(2024, 1, 8), 7)]


def test_with_zeros_a_first_period_counts_unless_the_table_begins_in_it(db):
    db.execute("""
        CREATE TABLE a AS SELECT id, DATE '2024-01-01' + i::INT ds, 1 y
        FROM range(14) t(i), (VALUES ('old', 1), ('new', 10)) v(id, since) WHERE i >= since""")
    found = rows(db, "SELECT unique_id, day(ds), y FROM ts_rollup('a', every := 'week', gaps := 'zero')")
    assert found == [("new", 8, 4), ("old", 8, 7)]


def test_a_kept_column_is_null_above_its_tier_and_is_no_model():
    frame = pd.DataFrame(
        {"id": list("abc"), "region": list("NNS"), "code": [7, 7, 8], "ds": 1, "M": [1, 2, 4]}
    )
    summed = tsfm_sql.rollup(frame, [[], ["region"]], keep=["code", "region"])
    assert summed.columns[3:] == ["model", "y_hat", "code", "region"]
    assert [row[4:] for row in summed.fetchall()] == [(7, None, None), (3, 7, "N"), (4, 8, "S")]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("[['regoin'], ['shop']]", "there is no column regoin. Columns found: .*shop"),
        ("[['region']]", "duplicate rows: series N, time 1 .* id_col"),
        ("[['shop']], id_col := 'region'", "series N is in two nodes of one tier: its shop is both a and b"),
        ("[['region']], id_col := 'shop', keep := 'shop'", r".* but shop is both a and b in \(region N\)"),
        ("[['shop']], keep := 'town'", "there is no column town"),
        ("[['shop']], every := 'week'", "every needs dates"),
    ],
)
def test_bad_input_is_refused(db, arguments, message):
    with pytest.raises(duckdb.InvalidInputException, match=f"ts_rollup: {message}"):
        rows(db.execute(SHOPS), f"SELECT count(*) FROM ts_rollup('shops', {arguments})")


def test_a_stray_date_is_not_filled_up_to(db):
    db.execute("""
        CREATE TABLE a AS SELECT 'x' id, TIMESTAMP '2024-01-01' + to_seconds(i) ds, 1 y
        FROM unnest([0, 1, 60000000]) t(i)""")
    with pytest.raises(
        duckdb.InvalidInputException, match=r"ts_rollup: .*50 million.* series x, .* to 2025-11-25"
    ):
        rows(db, "FROM ts_rollup('a', every := 'week', gaps := 'zero')")


@pytest.mark.parametrize(
    ("tiers", "message"),
    [
        ("['region', 'shop']", "tiers must be a list of lists"),
        ("[]", "tiers must be a list of lists"),
        ("[['a', NULL]]", "tiers must be a list of lists"),
        ("[['a', 'b'], ['B', 'a']]", "tiers has a tier twice"),
        ("[['overall']]", "no tier can be called overall"),
    ],
)
def test_bad_tiers_are_described(db, tiers, message):
    assert rows(db, f"SELECT _ts_tiers_problem({tiers})")[0][0].startswith(message)
