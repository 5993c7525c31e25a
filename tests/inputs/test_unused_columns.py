"""A column that is not used cannot cause a refusal, and one that is used is never lost in silence."""

import json
from datetime import date
from decimal import Decimal
from fractions import Fraction

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset
import pyarrow.parquet as pq
import pytest

import tsfm_sql
from tsfm_sql import InputError

ACTUALS, FORECASTS = {"ds": [1, 2], "y": [1.0, 2.0]}, {"ds": [1, 2], "ets": [2.0, 4.0]}
PANDAS = {
    "sparse": pd.arrays.SparseArray([0, 1]),
    "mixed": [1, "x"],
    "objects": [object(), None],
    "complex": [1j, 2],
    "huge": [2**200, 1],
    "long": np.ones(2, np.longdouble),
    "spans": pd.interval_range(0, 2),
    "bins": pd.cut([1, 2], 2),
    "kinds": pd.Categorical([1, "x"]),
    "fractions": [Fraction(1, 2), Fraction(1, 3)],
    "ragged": [[1], {"a": 1}],
    "empty": [{}, {}],
    "matrices": [np.eye(2), np.eye(2)],
    "bytes": ["\udce9", "x"],
    "decimals": [Decimal("1e60"), Decimal("Infinity")],
    "lapse": pd.to_timedelta([1, 2], "ns"),
}
POLARS = {
    "wide": pl.Series([2**100, 1], dtype=pl.Int128),
    "widest": pl.Series([2**127 + 1, 1], dtype=pl.UInt128),
    "lists": pl.Series([[1], [2]], dtype=pl.List(pl.Int128)),
    "objects": pl.Series([object(), object()], dtype=pl.Object),
    "nothing": pl.Series([[None], []]),
}
ARROW = {
    "long": pa.array([1, 2], pa.decimal256(50, 2)),
    "halves": pa.array([np.ones(1, np.float16)] * 2),
    "longs": pa.array([[1], [2]], pa.list_(pa.decimal256(50, 2))),
    "lapse": pa.array([2**62, 1], pa.duration("s")),
}
DENSE = pa.UnionArray.from_dense(pa.array([0, 0], "int8"), pa.array([0, 1], "int32"), [pa.array([1, 2])])
MAKERS = {
    "pandas": lambda own: pd.DataFrame(own | PANDAS),
    "polars": lambda own: pl.DataFrame(own | POLARS),
    "arrow": lambda own: pa.table(own | ARROW | {"union": DENSE}),
    "dataset": lambda own: pyarrow.dataset.dataset(written(pa.table(own | ARROW))),
    "parquet": lambda own: written(pa.table(own | ARROW)),
    "relation": lambda own: (
        duckdb.connect().from_arrow(pa.table(own)).select("*, 'x'::VARIANT AS v, '1'::BIT AS b")
    ),
    "parts": lambda own: [
        pa.table(own | {"note": [[1], [2]]})[:1],
        pa.table(own | {"note": [date.min] * 2})[1:],
    ],
    "twins": lambda own: pa.table([*own.values(), ["a", "b"], [1, 2]], [*own, "note", "Note"]),
}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(table):
    pq.write_table(table, path := f"{table.column_names[1]}.parquet")
    return path


def scores(forecasts, actuals, **options):
    return tsfm_sql.evaluate(forecasts, actuals, "mae", **options).select("model, mae").fetchall()


@pytest.mark.parametrize("kind", MAKERS)
def test_columns_of_any_type(kind):
    assert scores(pa.table(FORECASTS), MAKERS[kind](ACTUALS)) == [("ets", 1.5)]
    assert scores(MAKERS[kind](FORECASTS), pa.table(ACTUALS), models="ets") == [("ets", 1.5)]


def test_columns_of_a_text_file(tmp_path):
    (tmp_path / "a.csv").write_text(
        'ds,y,note,note,when,n\n1,1,a,1,01/02/03,"1,234"\n2,2,b,x,2021-W53,1.234\n'
    )
    (tmp_path / "f.csv").write_text("ds,ets,note,NOTE\n1,2,a,c\n2,4,b,d\n")
    records = [{"ds": 1, "y": 1, "odd": {"a": 1, "A": 2}}, {"ds": 2, "y": 2, "odd": [10**400]}]
    (tmp_path / "a.json").write_text(json.dumps(records))
    assert scores("f.csv", "a.csv") == scores("f.csv", "a.json") == [("ets", 1.5)]


def test_such_types_serve_as_values_too():
    forecasts = pl.DataFrame({"ds": [1, 2], "ets": [2, 4]}).cast(pl.Int128)
    assert scores(forecasts, pd.DataFrame(ACTUALS).astype(pd.SparseDtype(float))) == [("ets", 1.5)]
    assert scores(pa.table(FORECASTS), pa.table({"ds": [1, 2], "y": ARROW["long"]})) == [("ets", 1.5)]


@pytest.mark.parametrize(
    ("forecasts", "options", "message"),
    [
        (pd.DataFrame(FORECASTS | {"arima": [1, "failed"]}), {}, "'arima' must hold values of one type"),
        (
            pd.DataFrame(FORECASTS | {"shop": [1, "x"]}),
            {"group_by": "shop"},
            "'shop' must hold values of one type",
        ),
        (pa.table(FORECASTS | {"samples": ARROW["longs"]}), {}, "'samples' cannot be read"),
        (pa.table([[1, 2]] * 3, ["ds", "ets", "ets"]), {}, "two columns are called 'ets'"),
        (
            pa.table([[1, 2], [1, 2], ["a"] * 2, ["b"] * 2], ["ds", "ets", "shop", "shop"]),
            {"group_by": "shop"},
            "called 'shop'",
        ),
    ],
)
def test_one_that_is_used_is_refused(forecasts, options, message):
    with pytest.raises(InputError, match=message):
        scores(forecasts, pa.table(ACTUALS), **options)
