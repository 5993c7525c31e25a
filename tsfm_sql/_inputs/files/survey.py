"""What the XML of an xlsx or ods sheet shows and calamine does not.

That is how far the cells reach: calamine allocates the whole rectangle around them, and where it cannot, it
aborts the process. It also gives a formula that was never computed as empty, and knows no merged cell of ods.
"""

import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import reduce
from typing import IO
from xml.etree import ElementTree

from tsfm_sql._base.errors import InputError
from tsfm_sql._inputs.files.file import option
from tsfm_sql._inputs.files.paths import Part

_MAX_CELLS = 50_000_000
# Beyond this many cells, a tenth of the rectangle must be filled.
_MAX_SPARSE_CELLS = 5_000_000

# The column and row of an xlsx cell that has content, not just a style.
_CELL = re.compile(rb"""<(?:\w+:)?c\s(?:[^>]*?\s)?r=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>\s*<(?!/)""")
# The attributes of an xlsx cell that has a formula, the tag of its value, and that value.
_FORMULA = re.compile(
    rb"<(?:\w+:)?c(\s[^>]*)>\s*<(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</[^>]*>)\s*(?:(<(?:\w+:)?v\b[^>]*>)([^<\s]*))?"
)
_ADDRESS = re.compile(rb"""\sr=["']([A-Z]+)(\d+)""")
_CHUNK_BYTES = 1 << 22
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_DAMAGE = (zipfile.BadZipFile, zlib.error, ElementTree.ParseError, KeyError, ValueError)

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


def survey(part: Part, wanted: str | None) -> dict[str, Survey]:
    """The sheets that calamine would load, by title. One that spans too many cells is refused."""
    sheets = list(_surveys(part, wanted))
    for sheet in sheets:
        if not sheet.filled:
            continue
        height, width = (max(numbers) - min(numbers) + 1 for numbers in (sheet.rows, sheet.columns))
        limit = min(_MAX_CELLS, max(_MAX_SPARSE_CELLS, 10 * sheet.filled))
        if height * width > limit:
            raise InputError(
                f"{part.label}, sheet {sheet.title}: {sheet.filled:,} filled cells reach "
                f"row {max(sheet.rows):,} and column {max(sheet.columns):,}. They span {height * width:,} "
                f"cells, and the limit is {limit:,}: delete any stray cell, or save the table as CSV"
                + f", or choose a sheet with {option('sheet', 'NAME')}"
                * (wanted is None)
            )
    return {sheet.title: sheet for sheet in sheets}


def _surveys(part: Part, wanted: str | None) -> Iterator[Survey]:
    """Other formats, and damage, are left to calamine."""
    with suppress(*_DAMAGE), zipfile.ZipFile(part.path) as book:
        if "content.xml" in book.namelist():
            yield from _of_ods(book.open("content.xml"))
            return
        links = ElementTree.fromstring(book.read("xl/_rels/workbook.xml.rels"))
        members = {link.get("Id"): "xl/" + re.sub(r"^/?xl/", "", link.attrib["Target"]) for link in links}
        index = ElementTree.fromstring(book.read("xl/workbook.xml"))
        is_stale = index.find("{*}calcPr[@fullCalcOnLoad='1']") is not None
        for sheet in index.iterfind(".//{*}sheet"):
            title, is_visible = sheet.attrib["name"], sheet.get("state", "visible") == "visible"
            if is_visible if wanted is None else title.lower() == wanted.lower():
                link = next((value for name, value in sheet.items() if name.endswith("}id")), None)
                yield _of_xlsx(title, book.open(members[link]), is_stale)


def _of_xlsx(title: str, content: IO[bytes], is_stale: bool) -> Survey:
    """XlsxWriter saves 0 for every formula, and marks the workbook as stale."""
    sheet, rest = Survey(title), b""
    zeros: list[tuple[Address, Address]] = []
    while chunk := content.read(_CHUNK_BYTES):
        # The last row may be cut short, so it waits for the next chunk.
        whole, _, rest = (rest + chunk).rpartition(b"row>")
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


def _column_number(letters: bytes) -> int:
    return reduce(lambda number, letter: 26 * number + letter - ord("A") + 1, letters, 0)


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
