"""`--output` to .xlsx, as openpyxl and our own reader see it."""

import subprocess
import sys
from datetime import datetime

import openpyxl
import pytest
from python_calamine import CalamineWorkbook

from tsfm_sql._cli import workbook

# SQL, and the value of its cell.
CELLS = {
    "1.5::DOUBLE": 1.5,
    "0.1::FLOAT": 0.1,
    "12.25::DECIMAL(38, 10)": 12.25,
    "-999999999999999": -999_999_999_999_999,
    "9007199254740993": "9007199254740993",
    "12345678901234567.5": "12345678901234567.5",
    "true": True,
    "NULL": None,
    "'nan'::DOUBLE": None,
    "'-inf'::DOUBLE": "-inf",
    "1.7976931348623157e308": "1.7976931348623157e+308",
    "DATE '2024-02-29'": datetime(2024, 2, 29),
    "DATE '1900-03-01'": datetime(1900, 3, 1),
    "DATE '1899-12-31'": "1899-12-31",
    "DATE 'infinity'": "infinity",
    "TIMESTAMP '2024-02-29 23:59:59.5'": datetime(2024, 2, 29, 23, 59, 59, 500_000),
    "TIMESTAMP_NS '1969-07-20 20:17:00'": datetime(1969, 7, 20, 20, 17),
    "TIMESTAMP_S '2024-01-01 01:00:00'": datetime(2024, 1, 1, 1),
    "TIMESTAMPTZ '2024-10-27 00:30:00+00'": "2024-10-27 02:30:00+02",
    "'=1+1'": "=1+1",
    "'{=A1}'": "{=A1}",
    "'007'": "007",
    "' http://example.com '": " http://example.com ",
    "'<r>a & b</r>'": "<r>a & b</r>",
    "[0.1, NULL]": "[0.1, NULL]",
    "{a: 1}": "{'a': 1}",
}


def test_each_value_gets_the_cell_that_holds_it(run):
    query = "SET TimeZone = 'Europe/Berlin'; SELECT " + ", ".join(f'{sql} AS "=0"' for sql in CELLS)
    assert run("sql -o out.xlsx", query) == (0, "", "")
    header, row = openpyxl.load_workbook("out.xlsx").active
    assert [(cell.value, type(cell.value)) for cell in row] == [
        (value, type(value)) for value in CELLS.values()
    ]
    assert header[0].value == "=0"
    assert "f" not in {cell.data_type for cell in (*header, *row)}


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_control_characters_and_their_escapes_come_back(run):
    assert (
        run("sql -o out.xlsx", "SELECT unnest([chr(0) || chr(1) || e'\\r\\n\\t', '_x0041_', chr(65535)])")[0]
        == 0
    )
    _, *cells = CalamineWorkbook.from_path("out.xlsx").get_sheet_by_index(0).to_python()
    assert cells == [["\0\1\r\n\t"], ["_x0041_"], ["\uffff"]]


def test_a_full_sheet_is_written_in_order_and_one_more_row_is_refused(run, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 4)
    assert run("sql -o out.xlsx 'FROM range(3) t(i) ORDER BY i DESC'")[0] == 0
    assert run("sql -o out.xlsx 'FROM range(4)'")[0] == 2
    assert list(openpyxl.load_workbook("out.xlsx").active.values) == [("i",), (2,), (1,), (0,)]


@pytest.mark.parametrize("time", ["DATE '1900-02-20'", "TIMESTAMPTZ '2024-03-25 00:00:00+00'"])
def test_forecasts_and_points_are_read_back(run, time):
    actuals = f"""
        SELECT item, 9007199254740993 AS shop, ({time} + to_days(i::INT)) AS ds, hash(item, i) % 9 + 1 AS y
        FROM unnest(['007', '07', '=A1']) s(item), range(12) t(i)"""
    assert run("sql -o a.parquet", actuals)[0] == 0
    reading, scores = "a.parquet --id-col item,shop", []
    for kind in ("parquet", "xlsx"):
        assert run(f"backtest {reading} --horizon 2 --models naive,drift -o f.{kind}")[0] == 0
        assert run(f"points f.{kind} {reading} --season 1 -o p.{kind}")[0] == 0
        scores.append(run(f"evaluate f.{kind} {reading} --season 1")[:2])
        scores.append(run(f"evaluate p.{kind}")[:2])
    assert scores[0][0] == 0
    assert scores == scores[:1] * 4


def test_without_the_extra_it_is_refused_before_any_work(folder, without_extras):
    script = f"{without_extras}\nfrom tsfm_sql._cli import main\nsys.exit(main(sys.argv[1:]))"
    done = subprocess.run(
        [sys.executable, "-c", script, "evaluate", "gone.csv", "-o", "s.xlsx"], capture_output=True, text=True
    )
    assert done.returncode == 2
    assert "pip install 'tsfm-sql[excel]'" in done.stderr
