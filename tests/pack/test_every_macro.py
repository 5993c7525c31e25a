"""A short pass over every public macro, which `make test-oldest` repeats on the oldest DuckDB of each line.

The installed shell gives the expected rows, so there the newest DuckDB checks the oldest.
"""

import json
import re
import subprocess
import sys
from importlib.metadata import version
from inspect import Parameter
from pathlib import Path

import duckdb
import pytest

import tsfm_sql
from tsfm_sql._engine.arguments import Kind
from tsfm_sql._metrics import EVALUATED, FUNCTIONS
from tsfm_sql._pack.install import install
from tsfm_sql._pack.scripts import functions, loader_script

TABLES = """
    CREATE TABLE actuals AS
        SELECT 's' || s AS unique_id, 'r' || s % 2 AS region, DATE '2024-01-01' + t::INTEGER AS ds,
            20.0 + s + t % 7 + t * s % 5 AS y
        FROM range(1, 5) a(s), range(40) b(t);
    CREATE TABLE forecasts AS
        SELECT 'm' || m AS model, unique_id, DATE '2024-01-25' + c::INTEGER AS cutoff, ds,
            y + m * (day(ds) % 4 - 0.5) AS y_hat, y_hat - 2 AS "0.1", y_hat AS "0.5", y_hat + 2 AS "0.9"
        FROM actuals, range(1, 4) a(m), range(0, 15, 3) b(c)
        WHERE ds - cutoff BETWEEN 1 AND 3;
    CREATE TABLE revised AS
        SELECT unique_id, ds, ds + late::INTEGER AS as_of, y + late AS y FROM actuals, range(2) a(late);
    CREATE TABLE draws AS
        SELECT model, unique_id, ds, draw, y_hat + draw AS value FROM forecasts, range(3) a(draw);
    CREATE TABLE scores AS
        SELECT model, unique_id, sum(abs(y - y_hat) * y) AS mae
        FROM forecasts JOIN actuals USING (unique_id, ds) GROUP BY ALL;
"""
# The arguments of each table macro. `points` is the result of ts_points.
ARGUMENTS = {
    "ts_backtest": "'actuals', 3, models := ['naive', 'seasonal_naive', 'drift', 'naive2']",
    "ts_calendar": "'actuals'",
    "ts_calibrate": "'points', [50]",
    "ts_check": "'forecasts', 'early.csv'",
    "ts_collect": "'draws'",
    "ts_combine": "'points', 'best'",
    "ts_compare": "'forecasts', 'actuals'",
    "ts_complete": "'early.csv'",
    "ts_evaluate": "'forecasts', 'actuals', group_by := ['region'], baseline := 'seasonal_naive'",
    "ts_evaluate_hierarchy": "'forecasts', 'actuals', [[], ['region']], ['rmsse', 'wape'], 'volume'",
    "ts_folds": "'actuals', 3",
    "ts_forecast_by": "'actuals', unique_id, ds, y, 'naive', 2",
    "ts_join_actuals": "'forecasts', 'actuals'",
    "ts_layout": "'forecasts'",
    "ts_leaderboard": "'scores', 'mae', baseline := 'm1', n_resamples := 20",
    "ts_monitor": "'points', 2",
    "ts_pairwise": "'scores', 'mae'",
    "ts_pit": "'forecasts', 'actuals'",
    "ts_points": "'forecasts', 'actuals'",
    "ts_profile": "'actuals'",
    "ts_rank_test": "'scores', 'mae'",
    "ts_reliability": "'forecasts', 'actuals'",
    "ts_resample": "'actuals', 'week'",
    "ts_rollup": "'actuals', [['region']], every := 'week'",
    "ts_score": f"'points', {list(EVALUATED)}, baseline := 'm1'",
    "ts_split": "'actuals', 3",
    "ts_stability": "'points'",
    "ts_summarize": "'scores'",
    "ts_value_added": "'points', ['m1', 'm2']",
    "ts_vintage": "'revised', 'first'",
}
PYTHON_ONLY = {"ts_forecast_by"}


def argument(each, at, is_aggregate):
    """Six points, which differ from one argument to the next, or a number in the argument's range."""
    if not each.is_list:
        return "0.5" if each.range and "between" in each.range.words else "2"
    point, gather = f"1.5 + (i * {at + 2} + {at}) % 7", "{}" if is_aggregate else "list({} ORDER BY i ASC)"
    three = [f"{point} + {more}" for more in (-1, 0, 2)]
    return {
        Kind.LEVELS: "[0.1, 0.5, 0.9]",
        Kind.QUANTILES: f"[{', '.join(map(gather.format, three))}]",
        Kind.SAMPLES: gather.format(f"[{', '.join(three)}]"),
    }.get(each.kind, gather.format(point))


def metric_calls():
    for metric in FUNCTIONS:
        needed = [each for each in metric.arguments if each.default is Parameter.empty]
        for suffix in ["", "_agg"] if metric.agg else [""]:
            given = ", ".join(argument(each, at, bool(suffix)) for at, each in enumerate(needed))
            yield f"ts_{metric.name}{suffix}", f"SELECT ts_{metric.name}{suffix}({given}) FROM range(6) t(i)"


CALLS = [*metric_calls(), *((name, f"FROM {name}({given})") for name, given in ARGUMENTS.items())]
IN_SQL = [(name, query) for name, query in CALLS if name not in PYTHON_ONLY]


def as_json(query):
    return f"SELECT to_json(list(found))::VARCHAR AS rows FROM ({query}) AS found"


def parsed(text):
    """Rows in no order, and without the last digits, which depend on the order of a sum."""
    rows = json.loads(text, parse_float=lambda number: round(float(number), 7) + 0)
    return sorted((list(row.values()) for row in rows), key=str)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A CSV file, and a database in the storage of DuckDB 1.x with the macros and the tables."""
    folder = tmp_path_factory.mktemp("macros")
    with duckdb.connect() as con:
        con.execute(f"ATTACH '{folder}/shop.duckdb' (STORAGE_VERSION 'v1.0.0'); USE shop")
        install(con, "1.0")
        con.execute(f"{TABLES} CREATE TABLE points AS FROM ts_points('forecasts', 'actuals')")
        con.execute(f"COPY (FROM actuals WHERE ds < '2024-02-08' AND day(ds) <> 9) TO '{folder}/early.csv'")
    return folder


@pytest.fixture(scope="module")
def stored(folder):
    """The rows of each call of a stored macro, in the shell and with no loader."""
    script = "".join(
        f"SELECT {at} AS call, * FROM ({as_json(query)});\n" for at, (_, query) in enumerate(IN_SQL)
    )
    command = [sys.executable, "-m", "duckdb_cli", "-readonly", "-jsonlines", "shop.duckdb"]
    done = subprocess.run(command, input=script, cwd=folder, capture_output=True, text=True)
    assert done.stderr == ""
    return {IN_SQL[row["call"]][1]: row["rows"] for row in map(json.loads, done.stdout.splitlines())}


@pytest.fixture(scope="module")
def routes(folder):
    """Connections to the tables by name, with the loader's macros, with Python's, or with the stored ones."""
    found = {"loader": duckdb.connect().execute(loader_script()), "python": tsfm_sql.connect()}
    for con in found.values():
        con.execute(f"ATTACH '{folder}/shop.duckdb' (READ_ONLY)")
        for (table,) in con.execute("SHOW TABLES FROM shop").fetchall():
            con.execute(f"CREATE TABLE {table} AS FROM shop.{table}")
    if duckdb.__version__ != version("duckdb-cli"):
        found["stored"] = duckdb.connect(folder / "shop.duckdb", read_only=True)
    yield {name: con.execute(f"SET file_search_path = '{folder}'") for name, con in found.items()}
    for con in found.values():
        con.close()


def test_every_public_macro_is_called():
    assert {name for name, _ in CALLS} == {each.name for each in functions()}, "add its line to ARGUMENTS"


@pytest.mark.parametrize(("name", "query"), IN_SQL, ids=[name for name, _ in IN_SQL])
def test_loaded_and_stored_macros_agree(routes, stored, name, query):
    expected = parsed(stored[query])
    assert expected != [[None]]
    for route, con in routes.items():
        if route != "python" or name not in ARGUMENTS:  # Python's table macros are the loader's.
            assert parsed(con.execute(as_json(query)).fetchall()[0][0]) == expected, route


@pytest.mark.parametrize("name", PYTHON_ONLY)
def test_macros_that_need_python_give_rows(routes, name):
    assert routes["python"].execute(dict(CALLS)[name]).fetchall()


def test_no_window_lacks_both_a_partition_and_an_order():
    """Up to DuckDB 1.5.5 it has a race, which invalidates the database. `OVER (ORDER BY true)` has none."""
    root = Path(__file__).parents[2]
    window = re.compile(r"(?<!row_number\(\)) OVER \((\)|ROWS|RANGE)")
    sources = [*root.glob("sql/*/*.sql"), *root.glob("tsfm_sql/**/*.py")]
    assert [path.name for path in sources if window.search(path.read_text("utf-8"))] == []


def test_no_macro_has_a_call_that_duckdb_2_0_0_misreads_from_an_older_file():
    """The calls above bind only some branches. struct_concat, and lag with one argument, are safe."""
    misread = r"\b(?:struct_insert|struct_update|union_value)\(|\b(?:lag|lead)\([^()]*,"
    assert re.findall(misread, loader_script()) == []
