"""What a source reaches: globs, URLs, and the far cells and fine times of workbooks."""

import zipfile
from datetime import datetime, timedelta
from pathlib import Path

import openpyxl
import pytest

import tsfm_sql
from tsfm_sql import File, InputError


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("a.csv", "ds,y\n1,10\n2,20\n3,30\n")


@pytest.fixture
def score(db):
    def score(forecasts, actuals="a.csv"):
        return tsfm_sql.evaluate(forecasts, actuals, metrics=["mae"], con=db).select("n, mae").fetchall()

    return score


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


def workbook(rows, **strays):
    """A sheet of forecasts, and a sheet of notes. Each of `strays` is a sheet and its cells to fill."""
    book = openpyxl.Workbook()
    book.active.title = "forecasts"
    book.create_sheet("notes")
    for row in rows:
        book.active.append(row)
    for title, cells in strays.items():
        for cell in cells:
            book[title][cell] = "x"
    book.save("f.xlsx")
    return "f.xlsx"


def test_a_wildcard_passes_over_hidden_folders_but_a_named_one_is_read(score):
    write("_runs/day/p.csv", "ds,m\n2,21\n")
    write("_runs/day/_temporary/p.csv", "ds,m\n3,35\n")
    write("_runs/_temporary/0/p.csv", "half a fi")
    assert score("_runs/**/*.csv") == score("_runs/**") == score("_runs/*") == [(1, 1)]
    assert score("_runs/*/_temporary/*.csv") == score("_runs/day/_t*/p.csv") == [(1, 5)]


def test_a_glob_into_a_delta_table_is_refused(score):
    write("runs/table/day=1/p.csv", "ds,m\n2,21\n")
    write("runs/table/_delta_log/0.json", "{}")
    with pytest.raises(InputError, match="table is a Delta table"):
        score("runs/**/*.csv")


def test_a_url_is_a_source(score, tmp_path):
    write("f.csv", "ds,m\n2,21\n3,33\n")
    assert score((tmp_path / "f.csv").as_uri(), (tmp_path / "a.csv").as_uri()) == [(2, (1 + 3) / 2)]


@pytest.mark.parametrize("strays", [{"notes": ["XFD1048576"]}, {"forecasts": ["XFD2"]}])
def test_a_far_cell_that_spans_little_does_no_harm(score, strays):
    assert score(workbook([["ds", "m"], [2, 21]], **strays)) == [(1, 1)]


@pytest.mark.parametrize("title", ["forecasts", "notes"])
def test_a_sheet_that_spans_too_much_is_refused(score, title):
    path = workbook([["ds", "m"], [2, 21]], **{title: ["A4", "XFD20000"]})
    with pytest.raises(
        InputError, match=rf"sheet {title}: .* row 20,000 and column 16,384.* limit is 5,000,000"
    ):
        score(path)
    if title == "notes":
        assert score(File(path, sheet="forecasts")) == [(1, 1)]


def test_so_is_an_ods_sheet(score):
    cell = '<t:table-cell o:value-type="float" o:value="1"/>'
    rows = [cell, "<t:table-cell/>", f'<t:table-cell t:number-columns-repeated="999"/>{cell}']
    table = "".join(
        f'<t:table-row t:number-rows-repeated="{count}">{row}</t:table-row>'
        for count, row in zip((1, 9998, 1), rows, strict=True)
    )
    urn = "urn:oasis:names:tc:opendocument:xmlns"
    with zipfile.ZipFile("f.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        names = f'xmlns:t="{urn}:table:1.0" xmlns:o="{urn}:office:1.0"'
        book.writestr("content.xml", f'<t:table {names} t:name="plan">{table}</t:table>')
    with pytest.raises(InputError, match=r"sheet plan: 2 filled .* span 10,000,000 cells"):
        score("f.ods")


def test_an_error_names_the_row_below_empty_ones(score):
    with pytest.raises(InputError, match="sheet forecasts, row 6: 'soon'"):
        score(workbook([[], [], [None, "ds", "m"], [None, 2, 21], [], [None, "soon", 31]]))


@pytest.mark.parametrize(
    ("saved", "meant"),
    [
        ([-0.005, 3600.004, 7200], [0, 3600, 7200]),
        ([3599.999], [3600]),
        ([0, 0.25, 1.05], [0, 0.25, 1.05]),
        ([0, 0.01, 0.02], [0, 0.01, 0.02]),
    ],
)
@pytest.mark.filterwarnings("ignore:forecasts have no cutoff")
def test_times_a_hair_off_the_second_are_on_it(score, saved, meant):
    def times(seconds):
        return [datetime(2024, 1, 2) + timedelta(seconds=each) for each in seconds]

    write("a.csv", "ds,y\n" + "".join(f"{time},10\n" for time in times(meant)))
    assert score(workbook([["ds", "m"], *([time, 11] for time in times(saved))])) == [(len(meant), 1)]


def test_a_workbook_with_two_header_rows(score):
    rows = [[None, "m", None], [None, "a", "b"], ["ds"], [2, 21, 25], [3, 33, 35]]
    assert score(workbook(rows)) == [(2, (1 + 3) / 2), (2, 5)]


def test_each_of_many_columns_is_read_in_its_own_way(db):
    header = "ds,y," + ",".join(f"m{at}" for at in range(40))
    write("f.csv", f'{header}\n1,1000,{"1001," * 38}NA,"1,001.5"\n2,1000,{"1001," * 38}1002.5,1001.5\n')
    scores = dict(tsfm_sql.evaluate("f.csv", metrics=["mae"], con=db).select("model, mae").fetchall())
    assert scores == {f"m{at}": 1 for at in range(38)} | {"m38": 2.5, "m39": 1.5}


def test_too_many_columns_are_refused(score):
    write("f.csv", "ds," + ",".join(f"m{at}" for at in range(5000)))
    with pytest.raises(InputError, match="5,001 columns, and the limit is 5,000"):
        score("f.csv")
