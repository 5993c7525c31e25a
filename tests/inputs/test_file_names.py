"""A file that exists is read, whatever its name."""

import sys
from pathlib import Path

import duckdb
import pytest

import tsfm_sql

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="other systems allow fewer names")
NAMES = [
    "caf\udce9",
    "runs\\fc[1]",
    "a*b?",
    'it\'s "x"\n{1}',
    "s3://b",
    "~/f",
    "caf\udce9/k=\udce9/f",
    "a\\b/[c]",
]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, form):
    duckdb.execute(f"COPY (SELECT 1 AS ds, 10 AS y, 12 AS y_hat) TO 'plain' (FORMAT {form})")
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path("plain").rename(name)
    return name


def mae(source):
    return tsfm_sql.evaluate(source, source, "mae").select("mae").fetchall()


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_any_name(form):
    for name in [*(f"{name}.{form}" for name in NAMES), "./-"]:
        assert mae(write(name, form)) == [(2,)], name


@pytest.mark.parametrize("folder", ["caf\udce9", "runs[1]", "a\\[b]"])
def test_a_folder_or_a_glob_in_any_folder(folder):
    write(f"{folder}/caf\udce9.json", "json")
    assert mae(folder) == mae(f"{folder}/*.json") == [(2,)]


def test_a_name_that_is_not_utf8_is_shown_as_windows_wrote_it():
    write("runs/city=K\udcf6ln/f.parquet", "parquet")
    assert tsfm_sql.evaluate("runs", None, "mae", "city").select("city").fetchall() == [("Köln",)]
    with pytest.raises(tsfm_sql.InputError, match="café: no such file"):
        mae("caf\udce9")
