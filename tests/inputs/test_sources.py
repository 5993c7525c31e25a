"""The Python functions: what they take, what they return, and what they leave behind."""

import inspect
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from decimal import Decimal

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset
import pytest

import tsfm_sql
from tsfm_sql import InputError
from tsfm_sql._pack.scripts import functions

DAYS = [date(2024, 1, day) for day in (1, 2, 3)]
ACTUALS = pa.table({"item_id": ["a"] * 3, "timestamp": DAYS, "target": [1.0, 3.0, 10.0]})
FORECASTS = pa.table({"item_id": ["a"], "timestamp": DAYS[2:], "ets": [7.0]})
# The error is 10 - 7, and the history's only step is 3 - 1.
SCORES = [("ets", 3, 3 / 2)]


def scores(forecasts=FORECASTS, actuals=ACTUALS, con=None):
    result = tsfm_sql.evaluate(forecasts, actuals, ["mae", "mase"], season=1, con=con)
    return result.select("model, mae, mase").fetchall()


def catalogue(con):
    return con.sql("SELECT table_name FROM information_schema.tables ORDER BY 1").fetchall()


def with_periods(table):
    frame = table.to_pandas().astype({"item_id": "category"})
    return frame.set_index(pd.PeriodIndex(frame.pop("timestamp"), freq="D").rename(None))


@pytest.fixture(scope="module")
def shared():
    with tsfm_sql.connect() as con:
        yield con


KINDS = {
    "pandas": lambda table, con: table.to_pandas().set_axis(range(5, 5 + len(table))),
    "pandas MultiIndex": lambda table, con: table.to_pandas().set_index(["item_id", "timestamp"]),
    "pandas periods": lambda table, con: with_periods(table),
    "polars": lambda table, con: pl.from_arrow(table).cast({"item_id": pl.Categorical}),
    "polars lazy": lambda table, con: pl.from_arrow(table).lazy(),
    "arrow reader": lambda table, con: table.to_reader(),
    "arrow batch": lambda table, con: table.to_batches()[0],
    "arrow dataset": lambda table, con: pyarrow.dataset.dataset(table),
    "own relation": lambda table, con: con.from_arrow(table).filter("true"),
    "foreign relation": lambda table, con: duckdb.connect().from_arrow(table),
    "list": lambda table, con: [table[:1].to_pandas(), table[1:].select([2, 1, 0])],
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_source(shared, kind):
    assert scores(KINDS[kind](FORECASTS, shared), KINDS[kind](ACTUALS, shared), shared) == SCORES
    assert catalogue(shared) == []


def test_tables_by_name_on_a_read_only_database(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "it's.mine").mkdir()
    with duckdb.connect("sales.db") as con:
        con.execute("CREATE SCHEMA past")
        con.from_arrow(ACTUALS).create("past.actuals")
        con.from_arrow(FORECASTS).query("f", 'CREATE TABLE "it\'s.mine" AS FROM f')
    with duckdb.connect("sales.db", read_only=True) as con:
        assert scores("it's.mine", "PAST.actuals", con) == SCORES


@pytest.mark.parametrize("name", ["source", "con", "name"])
def test_a_name_never_finds_a_python_variable(shared, name):
    with pytest.raises(InputError, match=f"{name}: no such file or table"):
        scores(name, con=shared)


def test_nothing_is_left_behind_and_a_transaction_survives(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    # Two kinds of line end make the first attempt to read it fail.
    path = tmp_path / "f.csv"
    path.write_bytes(b"item_id,timestamp,ets\r\n\na,2024-01-03,7\n \r\n")
    with tsfm_sql.connect() as con:
        con.execute("BEGIN; CREATE TABLE mine AS SELECT 1")
        assert scores(path, con=con) == SCORES
        con.commit()
        with pytest.raises(InputError, match=rf"the forecasts \({re.escape(str(path))}\)"):
            tsfm_sql.evaluate(path, con=con)
        assert catalogue(con) == [("mine",)]
    assert list(tmp_path.iterdir()) == [path]


def test_a_result_outlives_its_sources_and_joins_other_queries():
    result = tsfm_sql.evaluate(FORECASTS, ACTUALS, "mae")
    assert duckdb.sql("SELECT mae FROM result").fetchall() == [(3,)]
    assert result.df()["mae"].tolist() == result.pl()["mae"].to_list() == [3]
    assert tsfm_sql.summarize(result).select("metric, mean").fetchall() == [("mae", 3)]


def test_calls_from_several_threads():
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(lambda _: scores(), range(2))) == [SCORES] * 2


def test_neither_pandas_nor_polars_is_needed(tmp_path, without_extras):
    (tmp_path / "f.csv").write_text("ds,y,ets\n1,10,7\n")
    script = without_extras + "import tsfm_sql; print(tsfm_sql.evaluate('f.csv').select('mae').fetchall())"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True) == "[(3.0,)]\n"


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"ds": [1]}, "cannot read a dict"),
        (None, "it is None"),
        ([], "the list is empty"),
        (pd.DataFrame({"ds": [1, 2], "ets": [1.0, "failed"]}), "column 'ets' must hold values of one type"),
        (pd.DataFrame([[1, 2, 3]], columns=["ds", "ets", "ETS"]), "two columns are called 'ETS'"),
    ],
)
def test_bad_sources(shared, source, message):
    with pytest.raises(InputError, match=f"forecasts: .*{message}"):
        scores(source, con=shared)


def test_names_stay_text(shared):
    name = """it's "x"); DROP TABLE t; --"""
    forecasts = FORECASTS.rename_columns(["item_id", "timestamp", name])
    result = tsfm_sql.evaluate(forecasts, ACTUALS, models=pd.Index([name]), con=shared)
    assert result.select("model, mae").fetchall() == [(name, 3)]


@pytest.mark.parametrize(
    "macro",
    [each for each in functions() if each.kind == "table" and each.name != "ts_forecast_by"],
    ids=lambda m: m.name,
)
def test_each_function_mirrors_its_macro(macro):
    in_sql = re.findall(r"(\w+)(?: := (\[.*?\]|[^,]+))?", macro.signature.partition("(")[2][:-1])
    parameters = inspect.signature(getattr(tsfm_sql, macro.name.removeprefix("ts_"))).parameters
    positional = [each for each in parameters.values() if each.kind is each.POSITIONAL_OR_KEYWORD]
    assert [each.name for each in positional] == [name for name, _ in in_sql]
    assert parameters["con"].default is None
    for parameter, (name, default) in zip(positional, in_sql, strict=True):
        expected = duckdb.sql(f"SELECT {default}").fetchall()[0][0] if default else parameter.empty
        expected = float(expected) if isinstance(expected, Decimal) else expected
        # A list cannot be a default in Python, so a tuple or None, which the macro takes alike, stands in.
        assert parameter.default in ([tuple(expected), None] if isinstance(expected, list) else [expected]), (
            name
        )


@pytest.mark.parametrize("odd_one", ["b", "", None, float("nan"), pd.NA])
def test_a_long_frames_ids_are_read_alike_in_runs_and_not(odd_one):
    ids = pd.Series(["a"] * 6000 + [odd_one] * 3 + ["c"] * 6000 + ["a"] * 5, dtype=object)
    frame = pd.DataFrame({"unique_id": ids, "ds": range(len(ids)), "y": 1.0})
    counts = tsfm_sql.calendar(frame).select("unique_id, n").fetchall()
    assert dict(counts) == {"a": 6005, "c": 6000, odd_one if isinstance(odd_one, str) else None: 3}


def test_a_number_among_a_long_frames_text_is_refused():
    frame = pd.DataFrame({"unique_id": ["a"] * 20_000 + [1], "ds": range(20_001), "y": 1.0})
    with pytest.raises(tsfm_sql.InputError, match="one type"):
        tsfm_sql.calendar(frame)
