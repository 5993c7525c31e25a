"""NaN is missing, also where pyarrow leaves it out of a parquet file's statistics and DuckDB trusts those."""

import math
from datetime import date, timedelta

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tsfm_sql

NAN = math.nan
DAYS = [date(2024, 1, 1) + timedelta(days) for days in range(7)]


@pytest.fixture
def saved(db, tmp_path):
    """Write columns to a file, and give the name of a view over it."""

    def save(name, **columns):
        pq.write_table(pa.table(columns), tmp_path / f"{name}.parquet")
        db.execute(f"CREATE VIEW {name} AS FROM '{tmp_path}/{name}.parquet'")
        return name

    return save


def test_rollup(db, saved):
    actuals = saved("a", unique_id=["a"] * 7 + ["b"] * 7, ds=DAYS * 2, y=[NAN, *[1.0] * 13])
    weeks = f"SELECT y FROM ts_rollup('{actuals}', [[]], every := 'week', gaps := 'zero')"
    assert db.execute(weeks).fetchall() == [(13,)]


def test_complete(db, saved):
    saved("a", unique_id=["a"] * 4, ds=[1, 2, 4, 5], y=[1, NAN, 3, 4], price=[2, NAN, 2, 2])
    assert db.execute("SELECT y, price FROM ts_complete('a') WHERE ds = 3").fetchall() == [(None, 2)]


@pytest.mark.filterwarnings("ignore:forecasts ")
@pytest.mark.parametrize(
    "forecasts",
    [
        {"unique_id": ["a", "b"], "2024-01-01": [2, NAN], "2024-01-02": [NAN, 4], "2024-01-03": [3.0, NAN]},
        {"ds": DAYS[:3], "a": [2, NAN, 3], "b": [NAN, 4, NAN]},
        {
            "unique_id": list("aabb"),
            "ds": [DAYS[0], DAYS[2], DAYS[1], DAYS[2]],
            "model": ["m", "m", "m", None],
            "y_hat": [2, 3, 4, NAN],
        },
    ],
    ids=["times across", "series across", "no model"],
)
def test_an_empty_cell_is_no_forecast(db, saved, forecasts):
    actuals = saved("a", unique_id=list("aaabbb"), ds=DAYS[:3] * 2, y=[1.0] * 6)
    scores = tsfm_sql.evaluate(saved("f", **forecasts), actuals, ["mae"], con=db)
    assert scores.select("n, n_missing, mae").fetchall() == [(3, 0, (1 + 2 + 3) / 3)]
