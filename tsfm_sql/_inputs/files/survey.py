"""What the parts of an xlsx, xlsb or ods workbook show and calamine does not.

That is how far the cells reach: calamine allocates the whole rectangle around them, and where it cannot, it
aborts the process. It also gives a formula that was never computed as empty, and knows no merged cell of ods.
"""

import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import reduce
from typing import IO
from xml.etree import ElementTree

from tsfm_sql._base.errors import InputError
from tsfm_sql._inputs.files.file import option
from tsfm_sql._inputs.files.paths import Part

# Of all the sheets that are read.
_MAX_CELLS = 50_000_000
# Beyond this many cells, a tenth of a sheet's rectangle must be filled.
_MAX_SPARSE_CELLS = 5_000_000
# Unpacked: a sheet in XML, and any part that is held whole, such as the workbook's texts.
_MAX_SHEET_BYTES, _MAX_HELD_BYTES = 10**10, 10**9
_LONGEST_ROW = 1 << 26

# The column and row of an xlsx cell that has content, not just a style.
_CELL = re.compile(rb"""<(?:\w+:)?c\s(?:[^>]*?\s)?r\s*=\s*["']([A-Za-z]+)(\d+)["'][^>]*(?<!/)>\s*<(?!/)""")
# The attributes of an xlsx cell that has a formula, the tag of its value, and that value.
_FORMULA = re.compile(
    rb"<(?:\w+:)?c(\s[^>]*)>\s*<(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</[^>]*>)\s*(?:(<(?:\w+:)?v\b[^>]*>)([^<\s]*))?"
)
# Addresses may be left out: a row or a cell then follows the one before it.
_ROW = re.compile(rb"""<(?:\w+:)?row\b(?:[^>]*?\sr\s*=\s*["'](\d+))?""")
_ADDRESS = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]+)(\d+)""")
_CHUNK_BYTES = 1 << 22
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, ElementTree.ParseError, struct.error),
    *(LookupError, ValueError, EOFError, NotImplementedError, RuntimeError),
)

# A row and a column, which count from 1.
Address = tuple[int, int]


@dataclass
class Survey:
    """The count of a sheet's filled cells, and the numbers of rows and columns that hold one."""

    title: str
    filled: int = 0
    rows: set[int] = field(default_factory=set)
    columns: set[int] = field(default_factory=set)
    # Blocks of cells, each as its first and its last.
    merged: list[tuple[Address, Address]] = field(default_factory=list)
    uncomputed: list[tuple[Address, Address]] = field(default_factory=list)


class _TooLargeError(Exception):
    """Says which limit a workbook is past."""


def survey(part: Part, wanted: str | None) -> dict[str, Survey]:
    """The sheets that calamine would load, by title. If they span too many cells, they are refused."""
    choose = f", or choose a sheet with {option('sheet', 'NAME')}" * (wanted is None)
    try:
        sheets = list(_surveys(part, wanted))
    except _TooLargeError as error:
        raise InputError(f"{part.label}: {error}: save the table as CSV or parquet{choose}") from None
    except _DAMAGE as error:
        raise InputError(f"{part.label}: not a workbook, or a corrupt one: {error}") from None
    room = _MAX_CELLS
    for sheet in filter(lambda sheet: sheet.filled, sheets):
        height, width = (max(numbers) - min(numbers) + 1 for numbers in (sheet.rows, sheet.columns))
        limit = min(room, max(_MAX_SPARSE_CELLS, 10 * sheet.filled))
        if height * width > limit:
            shared = f" of the workbook's {_MAX_CELLS:,}" * (limit == room < _MAX_CELLS)
            raise InputError(
                f"{part.label}, sheet {sheet.title}: {sheet.filled:,} filled cells reach "
                f"row {max(sheet.rows):,} and column {max(sheet.columns):,}. They span {height * width:,} "
                f"cells, and the limit is {limit:,}{shared}: "
                f"delete any stray cell, or save the table as CSV{choose}"
            )
        room -= height * width
    return {sheet.title: sheet for sheet in sheets}


def _surveys(part: Part, wanted: str | None) -> Iterator[Survey]:
    """An xls workbook is no archive, and its sheets are small. calamine finds a part in any letter case."""
    with part.path.open("rb") as content:
        if content.read(2) != b"PK":
            return
    with zipfile.ZipFile(part.path) as book:
        members = {each.filename.lower().replace("\\", "/"): each for each in book.infolist()}
        for name, member in members.items():
            if re.fullmatch(r"xl/(\w+\.xml|(worksheets/)?\w+\.bin)", name):
                _require_size(member, _MAX_HELD_BYTES)
        if "content.xml" in members:
            _count_cells(book, [members["content.xml"]], b"table-cell>")
            yield from _of_ods(book.open(members["content.xml"]))
        elif "xl/workbook.bin" in members:
            for name in filter(re.compile(r"xl/worksheets/\w+\.bin").fullmatch, members):
                yield _of_xlsb(name[14:-4], book.open(members[name]))
        elif "xl/workbook.xml" in members:
            links = ElementTree.parse(book.open(members["xl/_rels/workbook.xml.rels"])).getroot()
            targets = {link.get("Id"): re.sub(r"^/?xl/", "", link.attrib["Target"].lower()) for link in links}
            index, sheets = ElementTree.parse(book.open(members["xl/workbook.xml"])), {}
            is_stale = index.find("{*}calcPr[@fullCalcOnLoad='1']") is not None
            for sheet in index.iterfind(".//{*}sheet"):
                title, is_visible = sheet.attrib["name"], sheet.get("state", "visible") == "visible"
                if is_visible if wanted is None else title.lower() == wanted.lower():
                    link = next((value for name, value in sheet.items() if name.endswith("}id")), None)
                    sheets[title] = members[f"xl/{targets[link]}"]
            _count_cells(book, list(sheets.values()), b"c>")
            yield from (_of_xlsx(title, book.open(member), is_stale) for title, member in sheets.items())


def _require_size(member: zipfile.ZipInfo, limit: int) -> None:
    if member.file_size > limit:
        raise _TooLargeError(
            f"{member.filename} unpacks to {member.file_size:,} bytes, and the limit is {limit:,}"
        )


def _count_cells(book: zipfile.ZipFile, sheets: list[zipfile.ZipInfo], tag: bytes) -> None:
    """Counting the cells' closing tags is many times as quick as a survey, and stops at the limit."""
    for sheet in sheets:
        _require_size(sheet, _MAX_SHEET_BYTES)
    if sum(sheet.file_size for sheet in sheets) < _MAX_CELLS:
        return
    count = 0
    for content in map(book.open, sheets):
        while chunk := content.read(_CHUNK_BYTES):
            prefix = re.search(rb"</(\w+:)?" + tag, chunk)
            count += chunk.count(prefix[0]) if prefix else 0
            if count > _MAX_CELLS:
                raise _TooLargeError(f"it has more filled cells than the limit of {_MAX_CELLS:,}")


def _of_xlsx(title: str, content: IO[bytes], is_stale: bool) -> Survey:
    """XlsxWriter saves 0 for every formula, and marks the workbook as stale."""
    sheet, rest, row = Survey(title), b"", 0
    zeros: list[tuple[Address, Address]] = []
    while chunk := content.read(_CHUNK_BYTES):
        # The last row may be cut short, so it waits for the next chunk.
        whole, _, rest = (rest + chunk).rpartition(b"row>")
        if len(rest) > _LONGEST_ROW:
            # Rows that are empty but for a style, and what follows the last row, are no loss.
            if re.search(rb"</(\w+:)?c>", rest):
                raise _TooLargeError(f"a row of sheet {title} is past the limit of {_LONGEST_ROW:,} bytes")
            rest = rest[-_CHUNK_BYTES:]
        cells = _CELL.findall(whole)
        if cells and len(cells) >= whole.count(b"/c>") + whole.count(b":c>"):
            row = int(cells[-1][1])
        else:
            whole, row = _addressed(whole, row)
            cells = _CELL.findall(whole)
        sheet.filled += len(cells)
        sheet.rows.update(map(int, {row for _, row in cells}))
        sheet.columns.update(map(_column_number, {letters for letters, _ in cells}))
        for attributes, tag, value in _FORMULA.findall(whole) if b"<f" in whole or b":f" in whole else []:
            is_computed = value or (tag and re.search(rb"""\st=["']str""", attributes))
            if is_computed and value != b"0":
                is_stale = False
            elif (is_stale or not is_computed) and (found := _ADDRESS.search(attributes)):
                at = int(found[2]), _column_number(found[1])
                (zeros if is_computed else sheet.uncomputed).append((at, at))
    sheet.uncomputed += zeros if is_stale else []
    return sheet


def _addressed(rows: bytes, number: int) -> tuple[bytes, int]:
    """Rows with an address in every cell, and the number of the last. `number` is that of the row before."""
    column = 0

    def address(tag: re.Match[bytes]) -> bytes:
        nonlocal number, column
        if row := _ROW.match(tag[0]):
            number, column = int(row[1] or number + 1), 0
        elif own := _ADDRESS.search(tag[0]):
            column = _column_number(own[1])
        else:
            column += 1
            return b'%s r="%s%d"%s' % (tag[1], _letters(column), number, tag[2])
        return tag[0]

    return re.sub(rb"(<(?:\w+:)?(?:row|c)\b)([^>]*)", address, rows), number


def _letters(column: int) -> bytes:
    return _letters((column - 1) // 26) + bytes([ord("A") + (column - 1) % 26]) if column else b""


def _column_number(letters: bytes) -> int:
    return reduce(lambda number, letter: 26 * number + letter - ord("A") + 1, letters.upper(), 0)


def _of_ods(content: IO[bytes]) -> Iterator[Survey]:
    """Every sheet, as calamine loads them all. A cell has no address, and may stand for a run of them."""
    sheet, row = Survey(""), 0
    for _, element in ElementTree.iterparse(content):
        if element.tag == f"{_ODS}table-row":
            height, column = int(element.get(f"{_ODS}number-rows-repeated", 1)), 0
            for cell in element:
                width = int(cell.get(f"{_ODS}number-columns-repeated", 1))
                first = row + 1, column + 1
                has_value = any(name.endswith("}value-type") for name in cell.attrib)
                is_uncomputed = f"{_ODS}formula" in cell.attrib and not has_value and len(cell) == 0
                if is_uncomputed:
                    sheet.uncomputed.append((first, (row + height, column + width)))
                down, across = (
                    int(cell.get(f"{_ODS}number-{way}-spanned", 1)) for way in ("rows", "columns")
                )
                if down * across > 1:
                    sheet.merged.append((first, (row + down, column + across)))
                if has_value or is_uncomputed:
                    sheet.filled += height * width
                    sheet.rows |= {row + 1, row + height}
                    sheet.columns |= {column + 1, column + width}
                column += width
            row += height
            element.clear()
        elif element.tag == f"{_ODS}table":
            sheet.title = element.get(f"{_ODS}name", "")
            yield sheet
            sheet, row = Survey(""), 0


def _of_xlsb(title: str, content: IO[bytes]) -> Survey:
    """A record is its kind, its size and its fields. Kind 0 starts a row, and 2 to 11 are filled cells."""
    sheet, data, at, row = Survey(title), content.read(), 0, 0
    while at < len(data):
        kind, at = _varint(data, at)
        size, at = _varint(data, at)
        if kind == 0:
            row = 1 + struct.unpack_from("<I", data, at)[0]
        elif 2 <= kind <= 11:
            sheet.filled += 1
            sheet.rows.add(row)
            sheet.columns.add(1 + struct.unpack_from("<I", data, at)[0])
        at += size
    return sheet


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """A number of seven bits to a byte, and the place after it."""
    if data[at] < 128:
        return data[at], at + 1
    rest, end = _varint(data, at + 1)
    return data[at] - 128 + 128 * rest, end
