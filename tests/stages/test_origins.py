"""A column that says when a forecast was made stands in for the cutoff, in SQL and in Python alike."""

import pytest

from tsfm_sql import InputError

# Sales rise by 10 a day, and each plan is 15 off. From the day before, the naive forecast is 10 off.
# With no cutoff it is 10, 20 and 30 off.
WITH, WITHOUT = 15 / 10, 15 / 20
DAY = "DATE '2024-01-01' + i::INT"


@pytest.fixture
def tables(db):
    def make(columns, time=DAY):
        db.execute(f"""
            CREATE TABLE a AS SELECT 'x' AS unique_id, {time} AS ds, 10 * i AS y FROM range(9) t(i);
            CREATE TABLE f AS SELECT unique_id, ds, y + 15 AS Plan, {columns} FROM a WHERE y >= 60""")

    return make


@pytest.mark.parametrize(
    ("columns", "time", "expected"),
    [
        ('ds - 1 AS "Issue Date"', DAY, WITH),
        ("(ds - 1)::VARCHAR AS snapshot_date", DAY, WITH),
        ("ds - INTERVAL 10 HOUR AS forecast_date", DAY, WITH),
        ("ds - 1 AS forecast_origin", "i", WITH),
        ("ds - 1 AS forecast_date, ds - 2 AS issue_date", DAY, WITH),
        ("ds - 2 AS issue_date, ds - 1 AS forecast_date, DATE '2025-01-01' AS reference_date", DAY, WITH),
        ("DATE '2025-01-01' AS snapshot_date, 'by hand' AS forecast_origin, ds AS issue_date", DAY, WITHOUT),
        ("DATE '2020-01-01' AS forecast_date", "i", WITHOUT),
        ("ds - 2 AS forecast_date, ds - 1 AS cutoff", DAY, WITH),
    ],
)
def test_which_column_is_the_cutoff(call, tables, columns, time, expected):
    tables(columns, time)
    scores = call("evaluate", "f", "a", metrics=["rmae"], baseline="naive")
    assert scores.select("model, rmae").fetchall() == [("Plan", expected), ("naive", 1)]


def test_an_empty_cutoff_col_asks_for_none_and_a_cutoff_outranks_it(call, tables):
    tables("ds - 1 AS forecast_date")
    for arguments in ({"cutoff_col": ""}, {"cutoff": "2024-01-06"}):
        scores = call("evaluate", "f", "a", metrics=["rmae"], baseline="naive", **arguments)
        assert scores.select("rmae").fetchall()[0] == (WITHOUT,)


def test_it_is_still_carried(call, tables):
    tables("ds - 1 AS forecast_date")
    points = call("points", "f", "a")
    assert points.select("cutoff = forecast_date, lead").fetchall() == [(True, 1)] * 3
    assert ("forecast_date", "cutoff") in call("layout", "f").select("column_name, role").fetchall()


def test_a_later_date_serves_where_it_tells_rows_apart(call, tables, db):
    tables("ds + unnest([1, 2]) AS issue_date")
    assert call("evaluate", "f", "a", metrics=["mae"]).select("n, mae").fetchall() == [(6, 15)]
    db.execute("UPDATE f SET issue_date = ds")
    with pytest.raises(InputError, match="more than once"):
        call("evaluate", "f", "a")


def test_a_table_with_no_time_is_told_so(call, db):
    db.execute("CREATE TABLE f AS SELECT 'by hand' AS forecast_origin, 1 AS y, 2 AS y_hat")
    with pytest.raises(InputError, match="no time column"):
        call("evaluate", "f")


def test_as_a_folders_key(call, tables, db, tmp_path):
    tables("ds - 1 AS forecast_date")
    db.execute(f"COPY f TO '{tmp_path}/runs' (FORMAT parquet, PARTITION_BY forecast_date)")
    scores = call("evaluate", f"{tmp_path}/runs/*/*.parquet", "a", metrics=["rmae"], baseline="naive")
    assert scores.select("rmae").fetchall()[0] == (WITH,)


def test_in_a_hierarchy(call, tables):
    tables("ds - 1 AS forecast_date")
    scores = call("evaluate_hierarchy", "f", "a", tiers=[[]], metrics=["rmae"], baseline="naive")
    assert scores.filter("model = 'Plan'").select("rmae").fetchall()[0] == (WITH,)
    assert call("rollup", "f", tiers=[[]]).select("ds - cutoff").fetchall() == [(1,)] * 3
