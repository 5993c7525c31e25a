"""An error names its true cause."""

import os
import signal
import zipfile

import duckdb
import openpyxl
import polars as pl
import pyarrow as pa
import pyarrow.dataset
import pyarrow.parquet as pq
import pytest
import python_calamine

import tsfm_sql
from tsfm_sql import InputError
from tsfm_sql._inputs import sources
from tsfm_sql._inputs.files import reader
from tsfm_sql._metrics import warping

TABLE = pa.table({"ds": [1, 2], "y": [1.0, 2.0], "y_hat": [2.0, 4.0]})


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def alone():
    """With one thread, a UDF runs in the thread that hears of Ctrl-C."""
    with tsfm_sql.connect(config={"threads": 1}) as con:
        yield con


def mae(source, con=None):
    return tsfm_sql.evaluate(source, metrics="mae", con=con).fetchall()[0][-1]


def press_ctrl_c(*_):
    signal.default_int_handler(signal.SIGINT, None)


@pytest.mark.parametrize(
    ("trouble", "raised"), [(press_ctrl_c, KeyboardInterrupt), (lambda *_: bytearray(2**60), MemoryError)]
)
def test_what_stops_a_udf_is_no_fault_of_the_input(alone, monkeypatch, trouble, raised):
    monkeypatch.setattr(warping, "_sweep", trouble)
    with pytest.raises(raised):
        tsfm_sql.evaluate(TABLE, metrics="dtw", con=alone)
    assert mae(TABLE, alone) == 1.5


def test_an_interrupt_from_the_program_is_no_ctrl_c(alone):
    alone.create_function("stop", lambda x: alone_interrupt() or x, ["BIGINT"], "BIGINT", side_effects=True)
    alone_interrupt = alone.interrupt
    with pytest.raises(duckdb.InterruptException):
        mae(alone.sql("SELECT stop(i) AS ds, 1 AS y, 2 AS y_hat FROM range(10000) t(i)"), alone)


def test_only_a_corrupt_file_is_called_so(tmp_path):
    pq.write_table(TABLE, "f.parquet")
    with (
        duckdb.connect(config={"enable_external_access": False}) as con,
        pytest.raises(InputError) as refusal,
    ):
        mae("f.parquet", con)
    assert "disabled by configuration" in str(refusal.value)
    assert "corrupt " not in str(refusal.value)
    whole = (tmp_path / "f.parquet").read_bytes()
    for damaged in (
        whole[:-20],
        whole[:8],
        whole[:-8] + b"\xff\xff\xff\x00PAR1",
        whole[:-200] + b"\xff" * 192 + whole[-8:],
    ):
        (tmp_path / "f.parquet").write_bytes(damaged)
        with pytest.raises(InputError, match=r"f\.parquet: corrupt"):
            mae("f.parquet")
    (tmp_path / "f.parquet").write_bytes(b"PARE\x28\0\0\0" + whole[8:-4] + b"PARE")
    with pytest.raises(InputError, match="is encrypted"):
        mae("f.parquet")


def test_a_panic_is_an_input_error(monkeypatch):
    def panic(*_):
        raise pl.exceptions.PanicException("index out of bounds")

    openpyxl.Workbook().save("f.xlsx")
    monkeypatch.setattr(python_calamine, "CalamineWorkbook", type("Book", (), {"from_filelike": panic}))
    monkeypatch.setattr(pl.LazyFrame, "collect", panic)
    for source in ("f.xlsx", pl.LazyFrame({"ds": [1]})):
        with pytest.raises(InputError, match="its reader failed: index out of bounds"):
            mae(source)


def test_so_is_a_lazy_frame_that_fails():
    with pytest.raises(InputError, match=r"forecasts: .*no_such_column"):
        mae(pl.from_arrow(TABLE).lazy().select("no_such_column"))


def test_so_is_a_damaged_archive(tmp_path):
    with zipfile.ZipFile("f.xlsx", "w") as book:
        book.writestr("xl/workbook.xml", "<workbook")
    with pytest.raises(InputError, match="not a workbook, or a corrupt one"):
        mae("f.xlsx")


def after(monkeypatch, module, name, job):
    """Let another program's `job` run just after a step of ours."""
    step = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given, **named: (step(*given, **named), job())[0])


def put(path, table=TABLE):
    duckdb.from_arrow(table).query("t", f"COPY t TO 'next.{path.split('.')[-1]}'")
    os.renames(f"next.{path.split('.')[-1]}", path)


@pytest.mark.parametrize("source", ["runs/f.parquet", "runs", "runs/*.parquet", pyarrow.dataset.dataset])
@pytest.mark.parametrize("new", [TABLE[:1], TABLE.select(["y"]), None], ids=["rows", "columns", "gone"])
def test_a_parquet_file_that_is_replaced_meanwhile(monkeypatch, tmp_path, source, new):
    put("runs/f.parquet")
    job = (lambda: put("runs/f.parquet", new)) if new else (tmp_path / "runs/f.parquet").unlink
    after(monkeypatch, sources, "recognise", job)
    with pytest.raises(InputError, match=r"runs/f\.parquet changed while it was being read"):
        mae(source("runs") if callable(source) else source)


def test_a_text_file_matters_only_until_it_is_copied(monkeypatch):
    put("f.csv")
    after(monkeypatch, sources, "recognise", lambda: put("f.csv", TABLE[:1]))
    assert mae("f.csv") == 1.5
    after(monkeypatch, reader, "convert", lambda: put("f.csv"))
    with pytest.raises(InputError, match=r"f\.csv changed"):
        mae("f.csv")


def test_a_folder_that_changes_as_it_is_listed(monkeypatch):
    put("runs/1.parquet")
    after(monkeypatch, reader, "find_parts", lambda: put("runs/2.parquet"))
    with pytest.raises(InputError, match="runs changed"):
        mae("runs")
