"""install: the macros in a database."""

import lzma
import subprocess
import sys
from pathlib import Path

import duckdb
import pytest

import tsfm_sql
from tsfm_sql._cli import main
from tsfm_sql._pack.scripts import functions

# Never made again: later releases must open it. DuckDB 1.5.0 wrote it, with the tables below and ts_mine.
# Of release 0.1.0 it holds ts_mae, ts_dtw and what they call. ts_retired stands for a macro that has gone.
# Its views are `distance`, over ts_mae and ts_dtw, and `outdated`, over ts_retired.
FORMAT_1 = Path(__file__).with_name("format_1.duckdb.xz")
# The sales rise by 2 a step, which is their naive error, and the plan is 3 too high.
TABLES = """
    CREATE TABLE sales AS SELECT 's' AS unique_id, ds, 2 * ds AS y FROM range(1, 9) t(ds);
    CREATE TABLE plan AS SELECT unique_id, ds, y + 3 AS y_hat FROM sales WHERE ds > 6;
    CREATE MACRO ts_mine(x) AS x + 1;
"""


def execute(query, path="shop.duckdb"):
    with duckdb.connect(path) as con:
        return con.execute(query).fetchall()


def macros(path="shop.duckdb"):
    return {
        name for (name,) in execute("SELECT function_name FROM duckdb_functions() WHERE NOT internal", path)
    }


def shell(path, query):
    command = [sys.executable, "-m", "duckdb_cli", "-readonly", "-csv", "-noheader", path, "-c", query]
    done = subprocess.run(command, capture_output=True, text=True)
    return done.stdout + done.stderr


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A file that had the oldest storage version, with every macro and a view. No test changes it."""
    path = tmp_path_factory.mktemp("installed") / "shop.duckdb"
    execute(f"ATTACH '{path}' (STORAGE_VERSION 'v1.0.0'); USE shop; {TABLES}", ":memory:")
    assert main(["install", str(path)]) == 0
    execute("CREATE VIEW accuracy AS FROM ts_evaluate('plan', 'sales')", path)
    return path


@pytest.fixture
def sample(folder):
    (folder / "shop.duckdb").write_bytes(lzma.decompress(FORMAT_1.read_bytes()))
    return folder / "shop.duckdb"


@pytest.fixture
def small_pack(monkeypatch):
    """Two macros in place of hundreds, for speed."""
    script = """
        CREATE OR REPLACE TEMP MACRO ts_mae(a, b) AS 7;
        CREATE OR REPLACE TEMP MACRO ts_new() AS TABLE SELECT 8;"""
    monkeypatch.setattr("tsfm_sql._pack.install.loader_script", lambda: script)


def refusal(run, line, path):
    """The one line of a command that leaves every byte of the file, and of its folder, as it was."""
    before = path.read_bytes(), sorted(path.parent.iterdir())
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert (path.read_bytes(), sorted(path.parent.iterdir())) == before
    return err


def test_the_shell_reads_a_view_and_the_descriptions_with_no_loader(installed):
    described = "SELECT comment FROM duckdb_functions() WHERE function_name = 'ts_mae'"
    found = shell(installed, f"SELECT mase, ts_mae([1], [3]) FROM accuracy; {described}")
    assert found == "1.5,2.0\nMean absolute error. [tsfm-sql]\n"


def test_an_attached_file_serves_its_views_and_from_the_search_path_its_macros(installed):
    with duckdb.connect() as con:
        con.execute(f"ATTACH '{installed}' AS other (READ_ONLY)")
        assert con.execute("SELECT mase FROM other.accuracy").fetchall() == [(1.5,)]
        con.execute("SET search_path = 'memory.main,other.main'")
        assert con.execute("SELECT ts_dtw([0, 0], [3, 4])").fetchall() == [(5,)]


def test_python_puts_its_own_macros_before_the_stored_ones(sample):
    execute("CREATE OR REPLACE MACRO ts_mae(a, b) AS -1")
    with duckdb.connect(sample, read_only=True) as con:
        assert tsfm_sql.evaluate("plan", "sales", "mase", con=con).select("mase").fetchall() == [(1.5,)]
        assert con.execute("FROM distance").fetchall() == [(3.5, 5)]


def test_the_first_format_is_upgraded_and_then_removed(run, sample):
    assert execute("FROM distance, outdated") == [(3.5, 5, 1)]
    status, _, err = run("install shop.duckdb")
    assert (status, err) == (
        0,
        "tsfm-sql: warning: these views call functions that the database no longer holds: outdated\n",
    )
    public = {each.name for each in functions()} - {"ts_forecast_by"}
    assert {name for name in macros() if name.startswith("ts_")} == public | {"ts_mine"}
    assert execute("FROM distance") == [(3.5, 5)]

    status, _, err = run("install shop.duckdb --remove")
    assert (status, err.endswith("holds: distance\n")) == (0, True)
    assert macros() == {"ts_mine"}
    assert execute("SELECT count(*) FROM (SHOW TABLES)") == [(4,)]
    assert run("install shop.duckdb --remove") == (0, "shop.duckdb held no functions of tsfm-sql\n", "")


def test_an_exported_database_can_be_imported_and_is_still_known(run, installed):
    with duckdb.connect(installed, read_only=True) as con:
        con.execute("EXPORT DATABASE 'backup'")
    execute("IMPORT DATABASE 'backup'")
    assert execute("SELECT mase FROM accuracy") == [(1.5,)]
    assert run("install shop.duckdb --remove")[0] == 0
    assert macros() == {"ts_mine"}


@pytest.mark.usefixtures("small_pack")
class TestOnASmallPack:
    @pytest.mark.parametrize("name", ["new.duckdb", "it's a.b.db", "main.duckdb", ":memory:"])
    def test_a_file_is_made_and_a_second_run_replaces_the_first(self, run, folder, name):
        for _ in range(2):
            assert run("install", name)[::2] == (0, "")
        assert execute("FROM ts_new()", folder / name) == [(8,)]

    def test_only_an_old_storage_version_is_raised_and_the_user_is_told(self, run):
        for old, new in ("v1.0.0", "v1.3.0"), ("v1.2.0", "v1.3.0"), ("v1.4.0", "v1.4.0"):
            execute(f"ATTACH '{old}.db' AS shop (STORAGE_VERSION '{old}'); USE shop; {TABLES}", ":memory:")
            assert ("older than 1.3" in run(f"install {old}.db")[2]) == (old != new)
            tags = execute("SELECT tags FROM duckdb_databases() WHERE NOT internal", f"{old}.db")
            assert tags[0][0]["storage_version"] == f"{new}+"

    def test_a_later_format_is_refused(self, run, sample, monkeypatch):
        with monkeypatch.context() as later:
            later.setattr("tsfm_sql._pack.install.FORMAT", 99)
            assert run("install shop.duckdb")[0] == 0
        for line in "install shop.duckdb", "install shop.duckdb --remove":
            assert "in format 99" in refusal(run, line, sample)

    def test_a_later_release_is_refused_until_it_is_removed(self, run, sample, monkeypatch):
        monkeypatch.setattr("importlib.metadata.version", lambda _: "0.10.0")
        assert run("install shop.duckdb")[0] == 0
        monkeypatch.setattr("importlib.metadata.version", lambda _: "0.9.0")
        assert "tsfm-sql 0.10.0, and this is 0.9.0" in refusal(run, "install shop.duckdb", sample)
        assert [run(f"install shop.duckdb {flag}")[0] for flag in ("--remove", "")] == [0, 0]

    def test_a_clash_is_named_and_leaves_the_storage_version(self, run, folder):
        mine = "CREATE MACRO TS_MAE(x) AS x; CREATE MACRO ts_new() AS TABLE SELECT 0"
        execute(f"ATTACH 'shop.duckdb' (STORAGE_VERSION 'v1.0.0'); USE shop; {TABLES} {mine}", ":memory:")
        assert refusal(run, "install shop.duckdb", folder / "shop.duckdb").endswith(": TS_MAE, ts_new\n")

    def test_a_macro_put_in_the_place_of_ours_is_the_users(self, run, sample):
        execute("CREATE OR REPLACE MACRO ts_mae(a, b) AS 0")
        assert refusal(run, "install shop.duckdb", sample).endswith(": ts_mae\n")
        assert run("install shop.duckdb --remove")[0] == 0
        assert macros() == {"ts_mine", "ts_mae"}

    def test_a_table_or_another_schemas_macro_is_no_clash(self, run):
        execute("CREATE TABLE ts_new AS SELECT 1; CREATE SCHEMA own; CREATE MACRO own.ts_mae() AS 2")
        assert [run(f"install shop.duckdb {flag}")[0] for flag in ("", "--remove")] == [0, 0]
        assert execute("SELECT *, own.ts_mae() FROM ts_new") == [(1, 2)]

    def test_a_table_that_needs_a_macro_is_kept(self, run, sample):
        execute("CREATE TABLE kept (a DOUBLE[], b DOUBLE[], error AS (ts_mae(a, b)))")
        err = refusal(run, "install shop.duckdb --remove", sample)
        assert ('"kept"' in err, "CASCADE" in err) == (True, False)


def test_a_failure_half_way_keeps_the_earlier_install(run, sample, monkeypatch):
    script = "CREATE OR REPLACE TEMP MACRO ts_a() AS 1; CREATE OR REPLACE TEMP MACRO ts_b() AS nothing();"
    monkeypatch.setattr("tsfm_sql._pack.install.loader_script", lambda: script)
    assert "shop.duckdb is unchanged" in refusal(run, "install shop.duckdb", sample)


def test_a_file_that_is_no_database_or_read_only(run, folder, sample):
    (folder / "empty.db").touch()
    (folder / "cut.db").write_bytes(sample.read_bytes()[:5000])
    sample.chmod(0o444)
    for arguments, cause in {
        "a.csv": "a.csv is not a DuckDB database",
        "empty.db": "empty.db is not a DuckDB database",
        ".": ". is not a DuckDB database",
        "cut.db": "cannot open cut.db",
        "nowhere/new.db": "cannot open nowhere/new.db",
        "new.db --remove": "new.db: no such database",
        "shop.duckdb": "shop.duckdb is read-only",
    }.items():
        assert cause in refusal(run, f"install {arguments}", sample)


def test_a_locked_file(run, sample):
    script = "import duckdb; con = duckdb.connect('shop.duckdb'); print(flush=True); input()"
    with subprocess.Popen(
        [sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as holder:
        holder.stdout.readline()
        for line in "install shop.duckdb", "evaluate plan sales --database shop.duckdb":
            err = refusal(run, line, sample)
            assert ("shop.duckdb is locked by" in err, f"PID {holder.pid}" in err) == (True, True)
        holder.communicate(b"\n")


def test_python_in_a_transaction_does_not_take_stored_macros_for_its_own(installed):
    with duckdb.connect() as con:
        con.execute(f"ATTACH '{installed}' AS other (READ_ONLY); BEGIN")
        assert tsfm_sql.register(con).execute("SELECT ts_mae([1], [3])").fetchall() == [(2,)]
