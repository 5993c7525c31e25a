"""The cells of a workbook's sheets, as a reader sees them: merged cells and formulas included."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

from tsfm_sql._base.errors import InputError, panics_refused, warn
from tsfm_sql._inputs.files.paths import Part
from tsfm_sql._inputs.files.purpose import Purpose
from tsfm_sql._inputs.files.survey import Address, Survey, survey

# What stands in the cell of a formula that has no saved value. XML cannot hold this character.
UNCOMPUTED = "\0"
RECOMPUTE = "open the workbook in a spreadsheet program and save it, which computes its formulas"

# The rows that hold anything, by their numbers.
_Rows = dict[int, list[Any]]


@dataclass(frozen=True)
class Grid:
    """`columns` are the numbers of the columns that the rows have. Both count from 1."""

    rows: _Rows
    columns: list[int]
    merged: list[tuple[Address, Address]]
    has_uncomputed: bool


def load(part: Part, wanted: str | None) -> dict[str, Grid]:
    """The cells of the wanted sheet, or of every visible one."""
    with panics_refused(part.label):
        return _load(part, wanted)


def _load(part: Part, wanted: str | None) -> dict[str, Grid]:
    try:
        import python_calamine as calamine
    except ImportError:
        raise InputError(
            f"{part.label}: reading workbooks needs an extra: pip install 'tsfm-sql[excel]'"
        ) from None
    surveys = survey(part, wanted)
    try:
        with part.path.open("rb") as content:
            book = calamine.CalamineWorkbook.from_filelike(content)
        visible = calamine.SheetVisibleEnum.Visible
        titles = [
            sheet.name
            for sheet in book.sheets_metadata
            if (sheet.visible == visible if wanted is None else sheet.name.lower() == wanted.lower())
        ]
        if wanted is not None and not titles:
            raise InputError(
                f"{part.label} has no sheet {wanted!r}. Sheets found: {', '.join(book.sheet_names)}"
            )
        return {
            title: _grid(*_sheet(calamine, book, title), surveys.get(title, Survey(title)))
            for title in titles
        }
    except calamine.PasswordError:
        raise InputError(f"{part.label}: the workbook has a password: save a copy without one") from None
    except calamine.CalamineError as error:
        raise InputError(f"{part.label}: not a workbook, or a corrupt or locked one: {error}") from None


def _sheet(calamine: Any, book: Any, title: str) -> tuple[Any, list[tuple[Address, Address]]]:
    """A sheet and its merged cells. Newer releases want to be asked for those, and refuse that for ods."""
    refusal = getattr(calamine, "MergedCellsNotSupported", ())
    try:
        sheet = book.get_sheet_by_name(title, **({"load_merged_cells": True} if refusal else {}))
    except refusal:
        return book.get_sheet_by_name(title, load_merged_cells=False), []
    return sheet, [((a + 1, b + 1), (c + 1, d + 1)) for (a, b), (c, d) in sheet.merged_cell_ranges or []]


def _grid(sheet: Any, merged: list[tuple[Address, Address]], found: Survey) -> Grid:
    """Without the empty rows and columns, of which one stray cell can make thousands."""
    top, left = (at + 1 for at in sheet.start or (0, 0))
    rows = {number: row for number, row in enumerate(sheet.to_python(), top) if _is_filled(row)}
    if found.uncomputed:
        rows, left = _with_formulas(rows, left, found)
    filled = list(map(_is_filled, zip(*rows.values(), strict=True)))
    return Grid(
        rows if all(filled) else {number: list(compress(row, filled)) for number, row in rows.items()},
        list(compress(range(left, left + len(filled)), filled)),
        merged + found.merged,
        bool(found.uncomputed),
    )


def _with_formulas(rows: _Rows, left: int, found: Survey) -> tuple[_Rows, int]:
    """The rows with their uncomputed formulas, and the number of their first column."""
    first = min(left, *found.columns) if rows else min(found.columns)
    rows = {number: [""] * (left - first) + row for number, row in rows.items()}
    width = max([max(found.columns) + 1 - first, *map(len, rows.values())])
    rows = {number: row + [""] * (width - len(row)) for number, row in rows.items()}
    for (top, start), (bottom, end) in found.uncomputed:
        for number in range(top, bottom + 1):
            row = rows.get(number) or rows.setdefault(number, [""] * width)
            row[start - first : end + 1 - first] = [UNCOMPUTED] * (end + 1 - start)
    return dict(sorted(rows.items())), first


def _is_filled(cells: Sequence[Any]) -> bool:
    return cells.count("") < len(cells) and any(str(cell).strip() for cell in cells)


def fill_merged(label: str, grid: Grid, body: _Rows, names: list[str], purpose: Purpose) -> None:
    """A merged cell of the `body` holds for each of its rows.

    Text across columns is a caption, such as Total, and stays in the first. A number holds for them all.
    """
    numbers, actuals, doubtful = list(body), purpose.columns("actual", names), []
    for (top, left), (bottom, right) in sorted(grid.merged):
        start, end = bisect_left(grid.columns, left), bisect_right(grid.columns, right)
        if top not in body or grid.columns[start : start + 1] != [left]:
            continue
        value = body[top][start]
        is_number = type(value) in (int, float)
        empty = [
            (number, at)
            for number in numbers[bisect_left(numbers, top) : bisect_right(numbers, bottom)]
            for at in range(start, end if is_number else start + 1)
            if body[number][at] == ""
        ]
        for number, at in empty:
            body[number][at] = value
        if is_number and any(at > start or names[at] in actuals for _, at in empty):
            doubtful.append(f"row {top}: the number in column {names[start]!r}")
    if doubtful:
        warn(
            f"{label}, {doubtful[0]} is merged over several cells, and is read as the value of each, "
            f"not as their sum; merged numbers like this: {len(doubtful):,}"
        )


def clear_formulas(label: str, body: _Rows, names: list[str], purpose: Purpose) -> None:
    """Empty the formulas that have no saved value, and tell of those that a score may depend on."""
    time, kinds = purpose.time_column(names), purpose.kinds(names)
    # A row with no time, such as one of totals, is not read.
    read = {number for number, row in body.items() if time is None or row[names.index(time)] != ""}
    lost: list[str] = []
    for at, name in enumerate(names):
        numbers = [number for number, row in body.items() if row[at] == UNCOMPUTED]
        for number in numbers:
            body[number][at] = ""
        if numbers := [number for number in numbers if number in read]:
            problem = f"{label}, row {numbers[0]}: the formula in column {name!r} has no saved value"
            if kinds[name] != "other":
                raise InputError(f"{problem}: {RECOMPUTE}")
            if lost or _may_be_scored(name, names, purpose):
                lost += [problem] * len(numbers)
    if lost:
        warn(f"{lost[0]}; cells like this are read as empty: {len(lost):,}. To read them, {RECOMPUTE}")


def _may_be_scored(name: str, names: list[str], purpose: Purpose) -> bool:
    if purpose.side == "actuals":
        return not (purpose.time_column(names) and purpose.columns("actual", names))
    return purpose.scores_numbers_in(name, names)
