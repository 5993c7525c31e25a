"""A workbook that is too large is refused before calamine allocates its cells. The limits here are small."""

import struct
import zipfile

import openpyxl
import pytest

import tsfm_sql
from tsfm_sql import File, InputError
from tsfm_sql._inputs.files import survey

HEADER = "".join(f'<c t="inlineStr"><is><t>{name}</t></is></c>' for name in ("ds", "y", "m"))
ONE = "<c><v>1</v></c>"


@pytest.fixture(autouse=True)
def _small(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(survey, "_MAX_CELLS", 1000)
    monkeypatch.setattr(survey, "_CHUNK_BYTES", 4096)


def workbook(*sheets, **others):
    """An xlsx file with these rows in its sheets."""
    book = openpyxl.Workbook()
    for _ in sheets[1:]:
        book.create_sheet()
    book.save("empty.xlsx")
    parts = {
        f"xl/worksheets/sheet{at}.xml": f"<worksheet><sheetData>{rows}</sheetData></worksheet>"
        for at, rows in enumerate(sheets, 1)
    }
    with zipfile.ZipFile("empty.xlsx") as empty:
        parts = {name: empty.read(name) for name in empty.namelist()} | parts
    return archive("f.xlsx", parts | {f"xl/{name}.xml": text for name, text in others.items()})


def archive(path, parts):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as book:
        for name, content in parts.items():
            book.writestr(name, content)
    return path


def table(n):
    """Its cells have no addresses."""
    return f"<row>{HEADER}</row>" + "".join(
        f"<row><c><v>{t}</v></c>{ONE}<c><v>3</v></c></row>" for t in range(n)
    )


def score(source):
    return tsfm_sql.evaluate(source, metrics="mae").select("n, mae").fetchall()


def test_the_limit_is_exact():
    assert score(workbook(table(332))) == [(332, 2)]
    with pytest.raises(InputError, match=r"limit (of|is) 1,000"):
        score(workbook(table(333)))


def test_it_holds_for_the_sheets_together():
    path = workbook(table(200), table(200))
    with pytest.raises(InputError, match="more filled cells than the limit of 1,000"):
        score(path)
    assert score(File(path, sheet="Sheet1")) == [(200, 2)]
    corners = f'<row>{ONE}</row><row r="600">{ONE}</row>'
    with pytest.raises(InputError, match="limit is 400 of the workbook's 1,000"):
        score(workbook(corners, corners))


@pytest.mark.parametrize(
    "far",
    [
        f'<row r="1048576">{ONE}</row>',
        f"{'<row/>' * 400}<row>{ONE}</row>",
        f"<row>{'<c/>' * 400}{ONE}</row>",
        f'<row><c r="ZZ3"/>{ONE}</row>',
        '<row><c s="0"\nr = "zz3" ><v>1</v></c></row>',
    ],
    ids=range(5),
)
def test_a_far_cell_however_it_is_addressed(far):
    with pytest.raises(InputError, match="delete any stray cell"):
        score(workbook(table(1) + far))


def test_texts_that_unpack_to_too_much(monkeypatch):
    monkeypatch.setattr(survey, "_MAX_HELD_BYTES", 100_000)
    with pytest.raises(InputError, match=r"sharedStrings\.xml unpacks to 170,011 bytes"):
        score(workbook(table(1), sharedStrings=f"<sst>{'<si><t>x</t></si>' * 10_000}</sst>"))


def test_ods_and_xlsb():
    cells = "<t:table-cell>1</t:table-cell>" * 2000
    with pytest.raises(InputError, match="more filled cells than the limit"):
        score(archive("f.ods", {"content.xml": cells}))
    # A row's record has its number, and that of a real number its column, its style and its value.
    records = (struct.pack("<BBIBBIId", 0, 4, at, 5, 16, at, 0, 1) for at in (0, 9999))
    with pytest.raises(InputError, match="2 filled cells reach row 10,000 and column 10,000"):
        score(archive("f.xlsb", {"xl/workbook.bin": b"", "xl/worksheets/sheet1.bin": b"".join(records)}))
