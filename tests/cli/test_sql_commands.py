"""sql, shell, loader and functions."""

import io
import json

import duckdb

import tsfm_sql

QUERY = "SELECT mase FROM ts_evaluate('f.csv', 'a.csv', season := 1)"


def test_sql_prints_the_last_result(run):
    assert run("sql --format csv", f"CREATE TABLE t AS {QUERY}; FROM t") == (0, "mase\n2.0\n0.5\n", "")


def test_sql_from_stdin_within_the_limits(run, monkeypatch):
    query = "SELECT current_setting('threads') AS t, current_setting('memory_limit') AS m"
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(query.encode("utf-8-sig"))))
    assert run("sql - --threads 3 --memory-limit 512MiB --format csv")[1] == "t,m\n3,512.0 MiB\n"


def test_bad_sql_gives_one_line(run):
    status, out, err = run("sql 'SELECT ts_mae([1], [1, 2])'")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert "ts_mae" in err
    assert "same length" in err


def test_shell_has_the_functions_and_the_users_own_start_up(run, folder, monkeypatch):
    monkeypatch.setenv("HOME", str(folder))
    (folder / ".duckdbrc").write_text(".mode csv\n.headers off\n")
    status, out, _ = run("shell --threads 3 -- -c", f"{QUERY}; SELECT current_setting('threads')")
    assert (status, out.split()) == (0, ["2.0", "0.5", "3"])
    assert run("shell -- -c 'FROM nowhere'")[0] == 1


def test_shell_names_its_extra(run, monkeypatch):
    monkeypatch.setattr("shutil.which", lambda *_, **__: None)
    status, _, err = run("shell")
    assert (status, "tsfm-sql[shell]" in err) == (2, True)


def test_loader_prints_a_script_for_any_client(run):
    assert duckdb.connect().execute(run("loader")[1]).execute(QUERY).fetchall() == [(2,), (0.5,)]


def test_functions_lists_all_that_is_registered(run):
    registered = tsfm_sql.connect().sql("SELECT function_name FROM duckdb_functions()").fetchall()
    listed = {row["name"] for row in json.loads(run("functions --format json")[1])}
    assert listed == {name for (name,) in registered if name.startswith("ts_")}


def test_functions_by_word(run):
    assert run("functions SOFT_dtw")[1].startswith("ts_soft_dtw(actual, predicted, gamma := 1")
    assert run("functions astrology")[0] == 2
