"""How far the cells of an xlsx or ods sheet reach.

calamine allocates the whole rectangle around them, and where it cannot, it aborts the process.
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
_CHUNK_BYTES = 1 << 22
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_DAMAGE = (zipfile.BadZipFile, zlib.error, ElementTree.ParseError, KeyError, ValueError)


@dataclass
class _Extent:
    """The count of a sheet's filled cells, and the numbers of rows and columns that hold one."""

    title: str
    filled: int = 0
    rows: set[int] = field(default_factory=set)
    columns: set[int] = field(default_factory=set)


def require_compact(part: Part, wanted: str | None) -> None:
    """Refuse a workbook if a sheet that calamine would load spans too many cells."""
    for sheet in _extents(part, wanted):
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


def _extents(part: Part, wanted: str | None) -> Iterator[_Extent]:
    """Other formats, and damage, are left to calamine."""
    with suppress(*_DAMAGE), zipfile.ZipFile(part.path) as book:
        if "content.xml" in book.namelist():
            yield from _of_ods(book.open("content.xml"))
            return
        links = ElementTree.fromstring(book.read("xl/_rels/workbook.xml.rels"))
        members = {link.get("Id"): "xl/" + re.sub(r"^/?xl/", "", link.attrib["Target"]) for link in links}
        for sheet in ElementTree.fromstring(book.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
            title, is_visible = sheet.attrib["name"], sheet.get("state", "visible") == "visible"
            if is_visible if wanted is None else title.lower() == wanted.lower():
                link = next((value for name, value in sheet.items() if name.endswith("}id")), None)
                yield _of_xlsx(title, book.open(members[link]))


def _of_xlsx(title: str, content: IO[bytes]) -> _Extent:
    extent, rest = _Extent(title), b""
    while chunk := content.read(_CHUNK_BYTES):
        # The last row may be cut short, so it waits for the next chunk.
        whole, _, rest = (rest + chunk).rpartition(b"row>")
        cells = _CELL.findall(whole)
        extent.filled += len(cells)
        extent.rows.update(map(int, {row for _, row in cells}))
        extent.columns.update(map(_column_number, {letters for letters, _ in cells}))
    return extent


def _column_number(letters: bytes) -> int:
    return reduce(lambda number, letter: 26 * number + letter - ord("A") + 1, letters, 0)


def _of_ods(content: IO[bytes]) -> Iterator[_Extent]:
    """Every sheet, as calamine loads them all. A cell has no address, and may stand for a run of them."""
    extent, row = _Extent(""), 0
    for _, element in ElementTree.iterparse(content):
        if element.tag == f"{_ODS}table-row":
            height, column = int(element.get(f"{_ODS}number-rows-repeated", 1)), 0
            for cell in element:
                width = int(cell.get(f"{_ODS}number-columns-repeated", 1))
                if any(name.endswith("}value-type") for name in cell.attrib):
                    extent.filled += height * width
                    extent.rows |= {row + 1, row + height}
                    extent.columns |= {column + 1, column + width}
                column += width
            row += height
            element.clear()
        elif element.tag == f"{_ODS}table":
            extent.title = element.get(f"{_ODS}name", "")
            yield extent
            extent, row = _Extent(""), 0
