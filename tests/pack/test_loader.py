"""The generated files, and `sql/load.sql` in the real DuckDB command line."""

import subprocess
import sys
from pathlib import Path

import duckdb
import pytest

from tsfm_sql._pack.generate import generated_files

LOADER = Path(__file__).parents[2] / "sql" / "load.sql"
QUERY = "SELECT ts_mae([1, 2], [2, 5]), ts_dtw([0, 0], [3, 4]), ts_bias_agg(1, 3)"


def cli(folder, *arguments):
    command = [sys.executable, "-m", "duckdb_cli", "-batch", "-csv", "-noheader", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)


@pytest.mark.parametrize("path", generated_files(), ids=lambda path: path.name)
def test_generated_file_is_current(path):
    is_current = path.read_text(encoding="utf-8") == generated_files()[path]
    assert is_current, "run `make generate`"


def test_init_loads_it_from_another_folder(tmp_path):
    assert cli(tmp_path, "-init", LOADER, "-c", QUERY).stdout == "2.0,5.0,2.0\n"


@pytest.mark.parametrize("mode", [[], ["-readonly"]], ids=["writable", "read-only"])
def test_loading_is_silent_repeatable_and_writes_nothing(tmp_path, mode):
    database = tmp_path / "sales.duckdb"
    duckdb.connect(database).execute("CREATE TABLE t AS SELECT 1").close()
    before = database.read_bytes()
    read = f".read '{LOADER.as_posix()}'"
    done = cli(tmp_path, *mode, database, "-c", read, "-c", read, "-c", QUERY)
    assert (done.stdout, done.stderr) == ("2.0,5.0,2.0\n", "")
    assert list(tmp_path.iterdir()) == [database]
    assert database.read_bytes() == before
