"""Excel and OpenDocument workbooks, through calamine."""

import re
import uuid
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import islice
from typing import Any, NamedTuple

import pyarrow as pa

from tsfm_sql._base.errors import InputError
from tsfm_sql._inputs.files.file import File, option
from tsfm_sql._inputs.files.grid import RECOMPUTE, UNCOMPUTED, clear_formulas, fill_merged, load
from tsfm_sql._inputs.files.header import stacked_header
from tsfm_sql._inputs.files.paths import Part
from tsfm_sql._inputs.files.purpose import Purpose
from tsfm_sql._inputs.files.scratch import Scratch
from tsfm_sql._inputs.files.sheet import HEAD_ROWS, Sheet, column_names, find_header, warn_of_skipped

_HAIR = timedelta(seconds=0.1)


class _Header(NamedTuple):
    """The rows of a grid that the header takes, and its names."""

    start: int
    end: int
    cells: list[str]


def read(part: Part, file: File, purpose: Purpose, scratch: Scratch) -> Sheet:
    """The sheet that is asked for, or else the one that holds the table."""
    grids = {title: grid for title, grid in load(part, file.sheet).items() if grid.rows}
    if not grids:
        raise InputError(f"{part.label}: the {'sheet' if file.sheet else 'workbook'} is empty")
    heads = {
        title: [list(map(_text, _on_the_second(row))) for row in islice(grid.rows.values(), HEAD_ROWS)]
        for title, grid in grids.items()
    }
    headers = {title: _header(head, purpose) for title, head in heads.items()}
    title = _choose(part.label, {title: header.cells for title, header in headers.items()}, purpose)
    label, header = f"{part.label}, sheet {title}", headers[title]
    warn_of_skipped(label, heads[title][: header.start], header.cells)
    if any(UNCOMPUTED in row for row in heads[title][header.start : header.end]):
        raise InputError(f"{label}: a formula in the header has no saved value: {RECOMPUTE}")
    names = column_names(label, header.cells, purpose)
    body = dict(islice(grids[title].rows.items(), header.end, None))
    fill_merged(label, grids[title], body, names, purpose)
    if grids[title].has_uncomputed:
        clear_formulas(label, body, names, purpose)
    columns = {name: _column([row[place] for row in body.values()]) for place, name in enumerate(names)}
    for key, value in part.place.columns(names).items():
        columns[key] = pa.array([value] * len(body), pa.string())

    def locate(column: str, text: str) -> str:
        for number, row in body.items() if column in names else []:
            if _text(row[names.index(column)]).strip() == text:
                return f"{label}, row {number}"
        return label

    view = f"_ts_sheet_{uuid.uuid4().hex}"
    scratch.con.register(view, pa.table(columns))
    return Sheet(label, f"FROM {view}", locate, names, any_locale=True)


def _header(head: list[list[str]], purpose: Purpose) -> _Header:
    if stacked := stacked_header(head):
        return _Header(0, *stacked)
    at = find_header(head, purpose)
    return _Header(at, at + 1, head[at])


def _choose(label: str, headers: dict[str, list[str]], purpose: Purpose) -> str:
    """The only sheet with a time column. Among several, one may be called forecasts or actuals."""
    tables = [title for title, row in headers.items() if purpose.time_column([cell.strip() for cell in row])]
    candidates = tables or list(headers)
    named = [title for title in candidates if title.strip().lower() in (purpose.side, purpose.side[:-1])]
    if len(candidates) == 1 or len(named) == 1:
        return (named or candidates)[0]
    raise InputError(
        f"{label}: the {purpose.side} could be on the sheets {', '.join(candidates)}; "
        f"choose with {option('sheet', 'NAME')}"
    )


def _column(cells: Sequence[Any]) -> pa.Array:
    """Numbers if the workbook holds nothing else there, and otherwise text."""
    values = [None if cell == "" else cell for cell in cells]
    numbers = [value for value in values if value is not None]
    if not numbers or any(type(value) not in (int, float) for value in numbers):
        return pa.array([_mixed_as_text(cell) or None for cell in _on_the_second(cells)], pa.string())
    floats = pa.array(values, pa.float64())
    return floats.cast(pa.int64()) if all(map(_is_whole, numbers)) else floats


def _on_the_second(cells: Sequence[Any]) -> Sequence[Any]:
    """A sheet holds a time as a fraction of a day, and a formula such as A2 + 1/24 leaves it a hair off.

    Times stay as they are if some lie well between two seconds, or if they all share one.
    """
    times = {cell for cell in cells if isinstance(cell, datetime)}
    whole = {
        time: (time + timedelta(seconds=0.5)).replace(microsecond=0) for time in times if time.microsecond
    }
    is_finer = len(times) > 1 and len({whole.get(time, time) for time in times}) == 1
    if not whole or is_finer or any(abs(time - second) >= _HAIR for time, second in whole.items()):
        return cells
    return [whole.get(cell, cell) for cell in cells]


def _mixed_as_text(cell: Any) -> str:
    """A number among text gets a fourth decimal, so that 1.234 cannot pass for a thousand and more."""
    return re.sub(r"\.\d{3}$", r"\g<0>0", _text(cell)) if isinstance(cell, float) else _text(cell)


def _text(cell: Any) -> str:
    return str(int(cell) if isinstance(cell, float) and _is_whole(cell) else cell)


def _is_whole(number: float) -> bool:
    return abs(number) < 2**53 and number == int(number)
