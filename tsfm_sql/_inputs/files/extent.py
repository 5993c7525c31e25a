"""How far the cells of an xlsx sheet reach.

calamine allocates the whole rectangle around them, and where it cannot, it aborts the process.
"""

import re
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import reduce
from typing import IO
from xml.etree import ElementTree

from tsfm_sql._base.errors import InputError
from tsfm_sql._inputs.files.file import option
from tsfm_sql._inputs.files.paths import Part

_MAX_CELLS = 50_000_000
# Beyond this many cells, a tenth of the rectangle must be filled.
_MAX_SPARSE_CELLS = 5_000_000
# The column and row of a cell that has content, not just a style.
_CELL = re.compile(rb"""<(?:\w+:)?c\s(?:[^>]*?\s)?r=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>\s*<(?!/)""")
_CHUNK_BYTES = 1 << 22


def require_compact(part: Part, titles: Collection[str]) -> None:
    """Refuse a sheet that spans too many cells. Other formats, and damage, are left to calamine."""
    with (
        suppress(zipfile.BadZipFile, KeyError, ElementTree.ParseError, zlib.error),
        zipfile.ZipFile(part.path) as book,
    ):
        for title, member in _members(book):
            if title in titles:
                with book.open(member) as content:
                    _require_few_cells(f"{part.label}, sheet {title}", content)


def _members(book: zipfile.ZipFile) -> Iterator[tuple[str, str]]:
    """Each sheet's title, and the name of its XML in the archive."""
    links = ElementTree.fromstring(book.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.attrib["Target"] for link in links}
    for sheet in ElementTree.fromstring(book.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        link = next((value for name, value in sheet.items() if name.endswith("}id")), None)
        yield sheet.attrib["name"], "xl/" + re.sub(r"^/?xl/", "", targets[link])


def _require_few_cells(label: str, content: IO[bytes]) -> None:
    columns: set[bytes] = set()
    rows: set[bytes] = set()
    filled, rest = 0, b""
    while chunk := content.read(_CHUNK_BYTES):
        # The last row may be cut short, so it waits for the next chunk.
        whole, _, rest = (rest + chunk).rpartition(b"row>")
        found = _CELL.findall(whole)
        filled += len(found)
        columns.update(column for column, _ in found)
        rows.update(row for _, row in found)
    if not filled:
        return
    left, right = min(columns, key=_column_number), max(columns, key=_column_number)
    top, bottom = min(map(int, rows)), max(map(int, rows))
    cells = (_column_number(right) - _column_number(left) + 1) * (bottom - top + 1)
    limit = min(_MAX_CELLS, max(_MAX_SPARSE_CELLS, 10 * filled))
    if cells > limit:
        raise InputError(
            f"{label}: its {filled:,} filled cells span {left.decode()}{top}:{right.decode()}{bottom}, "
            f"or {cells:,} cells, and the limit is {limit:,}: delete any stray cell far from the table, "
            f"save the table as CSV, or choose another sheet with {option('sheet', 'NAME')}"
        )


def _column_number(letters: bytes) -> int:
    return reduce(lambda number, letter: 26 * number + letter - ord("A") + 1, letters, 0)
