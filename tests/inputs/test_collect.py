"""Rows per quantile or draw become rows per point."""

import math

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tsfm_sql

HUB = "ds, output_type, output_type_id, value"


def collect(db, columns, rows):
    result = db.sql(f"WITH rows AS (FROM (VALUES {rows}) v({columns})) FROM ts_collect('rows') ORDER BY ds")
    assert result.columns[-4:] == ["y_hat", "levels", "quantiles", "samples"]
    return result.fetchall()


@pytest.mark.parametrize(
    ("columns", "rows", "points"),
    [
        (
            "ds, quantile_level, predicted",
            "(1, .9, 7), (1, .5, 5), (1, .1, NULL), (2, .25, 1), (3, NULL, NULL)",
            [(1, 5, [0.1, 0.5, 0.9], [None, 5, 7], None), (2, None, [0.25], [1], None)],
        ),
        ('ds, "Sample", value', "(1, 10, 7), (1, 9, 1), (1, 2, 3)", [(1, 3, None, None, [3, 1, 7])]),
        ("ds, value, draw, prediction", "(1, 9, 'b', 2), (1, 9, 'a', 3)", [(1, 9, 2.5, None, None, [3, 2])]),
        ("ds, quantile, value", "(1, NULL, 4), (1, .5, 5)", [(1, 4, [0.5], [5], None)]),
        (
            "ds, type, quantile, value",
            "(1, 'point', NULL, 4), (1, 'quantile', 0, 2), (1, 'quantile', 1, 5), (2, 'cases', .5, 3)",
            [(1, None, 4, [0, 1], [2, 5], None), (2, "cases", 3, [0.5], [3], None)],
        ),
        ('"Unnamed: 0", ds, sample_id, value', "(0, 1, 1, 4), (1, 1, 2, 6)", [(1, 5, None, None, [4, 6])]),
        (
            HUB,
            "(1, 'mean', 'NA', 4), (1, 'quantile', '0.5', 5), (1, 'sample', 's1', 6), (1, 'pmf', 'up', 1), "
            "(2, 'median', NULL, 8), (3, 'cdf', '0.5', 1)",
            [(1, 4, [0.5], [5], [6]), (2, 8, None, None, None)],
        ),
    ],
)
def test_points(db, columns, rows, points):
    assert collect(db, columns, rows) == points


@pytest.mark.parametrize(
    ("columns", "rows", "message"),
    [
        ("ds, value", "(1, 1)", "no column says which quantile.*Columns found: ds, value"),
        ("ds, quantile", "(1, .5)", "no column holds the values"),
        ("ds, quantile, value", "(1, 50, 1)", r"levels \[50.0\] are not all numbers between 0 and 1"),
        ("ds, quantile, value", "(1, .5, 'soon')", '"soon" is not a number'),
        (HUB, "(1, 'quantile', '0.5', 1), (1, 'quantile', '0.50', 2)", "given twice for {'ds': 1}"),
        ("ds, draw, value", "(1, 'a', 1), (1, 'b', 2), (1, 'a', 3)", "given twice"),
        (HUB, "(1, 'mean', NULL, 1), (1, 'mean', NULL, 2)", "given twice"),
    ],
)
def test_refusals(db, columns, rows, message):
    with pytest.raises(duckdb.InvalidInputException, match=message):
        collect(db, columns, rows)


def test_nan_in_a_parquet_file_is_missing(db, tmp_path):
    rows = {
        "ds": [1, 1, 1, 2, 2, 2],
        "quantile": [math.nan, 0.1, 0.9, math.nan, math.nan, math.nan],
        "draw": [math.nan, math.nan, math.nan, 1, 2, 3],
        "value": [4, math.nan, 7, 1, math.nan, 3],
    }
    pq.write_table(pa.table(rows), tmp_path / "rows.parquet")
    db.execute(f"CREATE VIEW rows AS FROM '{tmp_path}/rows.parquet'")
    assert db.sql("FROM ts_collect('rows') ORDER BY ds").fetchall() == [
        (1, 4, [0.1, 0.9], [None, 7], None),
        (2, 2, None, None, [1, None, 3]),
    ]


def test_from_python(db):
    rows = pa.table({"when": [1, 1], "quantile": [0.9, 0.1], "value": [3, 1]})
    assert tsfm_sql.collect(rows, con=db).fetchall() == [(1, None, [0.1, 0.9], [1, 3], None)]
