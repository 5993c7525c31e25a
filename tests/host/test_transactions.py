"""A call inside the caller's transaction sees their rows, and a refusal leaves the transaction usable."""

from types import SimpleNamespace

import duckdb
import pytest

import tsfm_sql
from tsfm_sql import InputError
from tsfm_sql._pack import hosting, running

TABLES = """
    CREATE TEMP TABLE a AS SELECT 'x' AS unique_id, i AS ds, i::DOUBLE AS y FROM range(10) t(i);
    CREATE TABLE f AS SELECT unique_id, ds, y + 1 AS y_hat FROM a WHERE ds > 7;
    CREATE TABLE log (i INTEGER)"""


@pytest.fixture(scope="module")
def host():
    with tsfm_sql.connect() as con:
        yield con.execute(TABLES)


@pytest.fixture
def busy(host):
    host.execute("BEGIN; INSERT INTO log VALUES (1)")
    yield host
    host.rollback()


def mae(forecasts, con, metric="mae"):
    return tsfm_sql.evaluate(forecasts, "a", metric, con=con).fetchall()[0][-1]


@pytest.mark.parametrize(
    "refused",
    [
        lambda con: tsfm_sql.evaluate("f", "a", baseline="snaive", con=con),
        lambda con: tsfm_sql.evaluate("f", "a", "mine = sum(no_such_column)", con=con),
        lambda con: tsfm_sql.evaluate(["f", "f"], "a", con=con),
        lambda con: tsfm_sql.evaluate(con.sql("SELECT 'soon' AS ds, 1 AS y_hat"), "a", con=con),
        lambda con: tsfm_sql.evaluate("no_such_table", con=con),
        lambda con: tsfm_sql.score(tsfm_sql.points("f", "a", con=con), "no_such_metric", con=con),
        lambda con: tsfm_sql.split("a", -1, con=con),
        lambda con: tsfm_sql.backtest("a", 2, forecaster=lambda train, _: train, progress=False, con=con),
        lambda con: tsfm_sql.rollup("a", [["no_such_column"]], con=con),
        lambda con: tsfm_sql.leaderboard("f", "no_such_metric", con=con),
    ],
)
def test_a_refusal_leaves_their_rows(busy, refused):
    with pytest.raises(InputError) as refusal:
        refused(busy)
    assert "abort" not in str(refusal.value)
    assert busy.execute("FROM log").fetchall() == [(1,)]


def test_their_commit_stores_their_rows_and_nothing_of_ours(tmp_path):
    with duckdb.connect(tmp_path / "sales.db").execute(f"BEGIN; {TABLES}; INSERT INTO log VALUES (1)") as con:
        with pytest.raises(InputError, match="unknown baseline"):
            tsfm_sql.evaluate("f", "a", baseline="snaive", con=con)
        assert mae("f", con) == 1
        con.commit()
    with duckdb.connect(tmp_path / "sales.db", read_only=True) as con:
        assert con.execute("FROM log").fetchall() == [(1,)]
        assert con.execute("SHOW TABLES").fetchall() == [("f",), ("log",)]


def test_uncommitted_rows_are_read(busy):
    busy.execute("UPDATE f SET y_hat = y_hat + 2; CREATE SCHEMA new; CREATE VIEW new.v AS FROM f")
    assert [mae(source, busy) for source in ("f", "new.v", busy.table("f"), ["f"])] == [3] * 4


def test_columns_keep_their_types(busy):
    busy.execute("""
        CREATE TYPE size AS ENUM ('small', 'large', 'it''s');
        CREATE TABLE typed AS
            SELECT f.*, ['large', 'small'][ds - 7]::size AS size, t.* EXCLUDE (large_enum)
            FROM f, (FROM test_all_types() LIMIT 1) AS t""")
    scores = tsfm_sql.evaluate("typed", "a", "mae", "size", models="y_hat", con=busy)
    assert scores.select("size, mae").fetchall() == [("small", 1), ("large", 1)]


def test_a_metric_may_use_their_macros_and_variables(busy):
    busy.execute("CREATE TEMP MACRO doubled(x) AS 2 * x; SET VARIABLE price = 5")
    assert mae("f", busy, "mine = avg(doubled(y_hat - y))") == 2
    assert mae("f", busy, "mine = avg(getvariable('price') * (y_hat - y))") == 5


def test_if_their_own_view_aborts_it_the_error_says_so(busy):
    busy.execute("CREATE VIEW bad AS SELECT ds, (unique_id || ds)::DOUBLE AS y_hat FROM f")
    with pytest.raises(InputError, match=r"^Could not convert .*aborted your open transaction.*ROLLBACK"):
        mae("bad", busy)


def test_one_that_was_aborted_before_is_named(busy, tmp_path):
    busy.table("f").write_parquet(str(tmp_path / "f.parquet"))
    with pytest.raises(duckdb.InvalidInputException):
        busy.execute("SELECT error('earlier')").fetchall()
    with pytest.raises(duckdb.TransactionException, match="transaction is aborted"):
        mae(tmp_path / "f.parquet", busy)


def test_ctrl_c_is_heard_while_their_rows_are_copied(busy, monkeypatch):
    def ctrl_c(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(hosting, "pa", SimpleNamespace(Table=SimpleNamespace(from_batches=ctrl_c)))
    with pytest.raises(KeyboardInterrupt):
        mae(busy.sql("SELECT i AS ds, 1 AS y_hat FROM range(1000000000000) t(i)"), busy)
    assert busy.execute("FROM log").fetchall() == [(1,)]


def test_rows_of_several_batches_are_all_read(busy, monkeypatch):
    monkeypatch.setattr(running, "_BATCH", 2048)
    rows = busy.sql("SELECT i AS ds, 0 AS y, i AS y_hat FROM range(5001) t(i)")
    assert tsfm_sql.evaluate(rows, None, "mae", con=busy).select("n, mae").fetchall() == [(5001, 2500)]
