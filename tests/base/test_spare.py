"""Calls without a connection take turns on one, and must not notice."""

import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tsfm_sql
from tsfm_sql._base.spare import private_connection


def _mae(error):
    forecasts, actuals = pa.table({"ds": [1], "y_hat": [error]}), pa.table({"ds": [0, 1], "y": [0, 0]})
    return tsfm_sql.evaluate(forecasts, actuals, "mae", season=1).select("mae").fetchall()[0][0]


def test_a_connection_serves_again_but_never_two_at_once():
    with private_connection() as first:
        pass
    with private_connection() as second, private_connection() as third:
        assert second is first
        assert third is not first


def test_a_connection_is_closed_after_an_error():
    with pytest.raises(KeyboardInterrupt), private_connection() as con:
        raise KeyboardInterrupt
    with pytest.raises(duckdb.ConnectionException):
        con.execute("SELECT 1")


def test_a_file_written_again_is_read_again(tmp_path):
    path = tmp_path / "forecasts.parquet"
    for error in (1.0, 2.0, 3.0):
        pq.write_table(pa.table({"ds": [1], "y": [0.0], "y_hat": [error]}), path)
        assert tsfm_sql.evaluate(path, metrics="mae").select("mae").fetchall() == [(error,)]


def test_threads_get_their_own_scores():
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(_mae, range(12))) == list(range(12))


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_no_connection_is_kept_across_a_fork():
    with private_connection() as con:
        pass
    child = multiprocessing.get_context("fork").Process(target=int)
    child.start()
    child.join()
    with pytest.raises(duckdb.ConnectionException):
        con.execute("SELECT 1")
