"""Registering the pack from Python."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import duckdb
import pytest

import tsfm_sql
from tsfm_sql._pack.scripts import functions


def mae(con):
    return con.execute("SELECT ts_mae([1, 2], [2, 5])").fetchall()[0][0]


def uses_udfs(con):
    query = "SELECT macro_definition FROM duckdb_functions() WHERE function_name = 'ts_mae'"
    return "_ts_udf" in con.execute(query).fetchall()[0][0]


def test_registering_again_runs_no_query():
    con = tsfm_sql.connect()
    pending = con.execute("SELECT 42")
    assert tsfm_sql.register(con) is con
    assert pending.fetchall() == [(42,)]
    assert mae(con) == 2
    assert uses_udfs(con)


def test_cursors_register_in_threads():
    con = duckdb.connect()
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda _: mae(tsfm_sql.register(con.cursor())), range(4))) == [2] * 4


def test_a_database_file_stays_untouched(tmp_path):
    path = tmp_path / "sales.duckdb"
    duckdb.connect(path).execute("CREATE TABLE t AS SELECT 1").close()
    before = path.read_bytes()
    for read_only in (True, False):
        with tsfm_sql.connect(path, read_only=read_only) as con:
            assert mae(con) == 2
        assert path.read_bytes() == before


def test_no_setting_changes():
    con = duckdb.connect()
    before = con.execute("FROM duckdb_settings()").fetchall()
    assert tsfm_sql.register(con).execute("FROM duckdb_settings()").fetchall() == before


@pytest.mark.parametrize("end", ["COMMIT", "ROLLBACK"])
@pytest.mark.parametrize("udfs_exist", [False, True])
def test_inside_a_transaction(end, udfs_exist):
    con = duckdb.connect()
    if udfs_exist:
        tsfm_sql.register(con.cursor())
    con.execute("CREATE TABLE t (i INTEGER); BEGIN; INSERT INTO t SELECT abs(1)")
    assert mae(tsfm_sql.register(tsfm_sql.register(con))) == 2
    con.execute(end)
    assert con.execute("SELECT count(*) FROM t").fetchall() == [(int(end == "COMMIT"),)]
    assert mae(tsfm_sql.register(con)) == 2
    assert uses_udfs(con)


def test_udfs_outlive_the_connection_that_made_them():
    # In a process of its own, because the failure is a crash.
    script = """
import gc, tsfm_sql
first, second = tsfm_sql.connect(":memory:shared"), tsfm_sql.connect(":memory:shared")
first.close()
del first
gc.collect()
for con in second, tsfm_sql.connect(":memory:shared"):
    con.execute("SET enable_progress_bar = false")
    print(con.execute("SELECT sum(ts_mae([i], [0])) FROM range(5000) t(i)").fetchall())
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert done.stdout == "[(12497500.0,)]\n" * 2


def test_the_catalogue_describes_every_public_function(con):
    query = "SELECT function_name, comment FROM duckdb_functions() WHERE starts_with(function_name, 'ts_')"
    comments = dict(con.execute(query).fetchall())
    python_only = [] if uses_udfs(con) else ["ts_forecast_by"]
    expected = [each for each in functions() if each.name not in python_only]
    assert set(comments) == {each.name for each in expected}
    assert all(each.description and each.description in comments[each.name] for each in expected)
