"""A table as a file holds it: its header, and rows whose text is not yet read as numbers and times."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from tsfm_sql._base.errors import InputError, warn
from tsfm_sql._inputs.files.purpose import Purpose

# How far down a file its header may be.
HEAD_ROWS = 50
# The time that DuckDB takes to plan their conversion grows with the square of their number.
_MAX_COLUMNS = 5000


@dataclass(frozen=True)
class Sheet:
    """`rows` is a query. `locate(column, text)` says where a cell is, such as `sales.csv, line 7`."""

    label: str
    rows: str
    locate: Callable[[str, str], str]
    # The columns that the file itself has. The others come from the names of its folders.
    own_columns: Sequence[str]
    # Semicolons and UTF-16 come from spreadsheets of any locale, where 1.234 may be a thousand and more.
    any_locale: bool = False


def likeness_to_header(row: Sequence[str], purpose: Purpose) -> tuple[int, int]:
    """How many usual or passed column names a row has, then how many words."""
    cells = [cell.strip() for cell in row]
    return len(purpose.roles(cells)), sum(any(map(str.isalpha, cell)) for cell in cells)


def find_header(rows: Sequence[Sequence[str]], purpose: Purpose) -> int:
    """The place of the header among the first rows, below any title and notes."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    # A header has about as many cells as the rows below it, and a note such as "Date: today" has fewer.
    wide = [at for at, count in enumerate(filled) if count > min(max(filled) / 2, max(filled) - 1)]
    timed = [at for at in wide if purpose.time_column([cell.strip() for cell in rows[at]])]
    if timed:
        return max(timed, key=lambda at: likeness_to_header(rows[at], purpose))
    # pandas gives its index no name, so the header of a single column looks like a title.
    above = rows[wide[0] - 1] if wide[0] else []
    is_data = not any(cell.strip()[:1].isalpha() for cell in rows[wide[0]])
    return wide[0] - (is_data and len(above) == 2 and not above[0])


def warn_of_skipped(label: str, above: Sequence[Sequence[str]], header: Sequence[str]) -> None:
    """A title is no loss, but a row above the header that could be data must not go unmentioned."""
    for row in above:
        cells = [cell.strip() for cell in row if cell.strip()]
        if len(cells) >= min(3, len(header)) and any(cell[0].isdigit() for cell in cells):
            warn(f"{label}: what stands above the header is not read: {', '.join(cells)[:60]!r}")
            return


def column_names(label: str, header: Sequence[str], purpose: Purpose) -> list[str]:
    """Names without padding. A nameless column is called as pandas calls it, which is never a model."""
    if len(header) > _MAX_COLUMNS:
        raise InputError(
            f"{label}: it has {len(header):,} columns, and the limit is {_MAX_COLUMNS:,}; use parquet"
        )
    trimmed = [" ".join(cell.strip("\ufeff").splitlines()).strip() for cell in header]
    # A spreadsheet with decimal commas saves the quantile 0.1 as 0,1.
    names = [re.sub(r"^0,(?=\d+$)", "0.", name) or f"Unnamed: {at}" for at, name in enumerate(trimmed)]
    return purpose.distinct(label, names)
