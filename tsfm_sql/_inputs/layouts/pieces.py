"""Actuals with a row per series, whose times lie in several files: by year, or as history and test period."""

import os
import re
from pathlib import Path

from tsfm_sql._base.errors import InputError
from tsfm_sql._base.quoting import literal
from tsfm_sql._inputs.files.folders import FILE
from tsfm_sql._inputs.layouts.table import POSITION, Table, listed

# How the name of a file, or of its folder, says that it holds the history or what follows it.
_HISTORY = re.compile(r"(?i)(?<![a-z])(train|hist|in[-_ ]?sample)")
_SEQUEL = re.compile(r"(?i)(?<![a-z])(test|hold[-_ ]?out|future|out[-_ ]?(of[-_ ])?sample)")


def are_split(table: Table, keys: list[str]) -> bool:
    """Whether the `keys` tell apart the rows of each file, and some recur in another."""
    return (
        FILE in table.types and bool(keys) and table.count(keys) < table.count([*keys, FILE]) == table.count()
    )


def joined(table: Table, rows: str, keys: list[str], is_numbered: bool) -> str:
    """`rows`, with one for each series. Numbered `_ts_cells` are in order.

    Where files disagree on a numbered column, the test period counts from the start again, as M4's does.
    """
    grouped = f"""(
        SELECT {listed(keys)}, min({POSITION}) AS {POSITION},
            list({FILE} ORDER BY {FILE} ASC) AS _ts_files, list(_ts_cells ORDER BY {FILE} ASC) AS _ts_rows
        FROM {rows} GROUP BY {listed(keys)}
    )"""
    overlaps = table.con.sql(f"""
        SELECT _ts_files, [sum(list_count(_ts_rows[1])), sum(list_count(_ts_rows[2]))],
            bool_or(_ts_rows[1][1] + _ts_rows[2][1] IS NOT NULL)
        FROM {grouped} GROUP BY _ts_files
        HAVING bool_or({_overlaid("least")} IS DISTINCT FROM {_overlaid("greatest")})
        ORDER BY _ts_files ASC
    """).fetchall()
    cells = _overlaid("least")
    for files, sizes, both_start in overlaps:
        first, second = _order(files, sizes, is_numbered and both_start)
        # Empty cells at the end of a history only pad it.
        history = f"_ts_rows[{first}]"
        last = f"list_max([_ts_at FOR _ts_cell, _ts_at IN {history} IF _ts_cell IS NOT NULL])"
        cells = f"if(_ts_files = {literal(files)}, {history}[:{last}] || _ts_rows[{second}], {cells})"
    return f"(SELECT {listed(keys)}, {POSITION}, {cells} AS _ts_cells FROM {grouped})"


def _overlaid(pick: str) -> str:
    """A series' rows as one, with `pick` to choose between two values."""
    pairs = f"[{pick}(_ts_pair[1], _ts_pair[2]) FOR _ts_pair IN list_zip(_ts_one, _ts_next)]"
    return f"list_reduce(_ts_rows, lambda _ts_one, _ts_next: {pairs})"


def _order(files: list[str], sizes: list[int], may_go_on: bool) -> tuple[int, int]:
    """The places among `files` of the history and its sequel. A longer test file may repeat the history."""
    folder = os.path.commonpath([Path(file).absolute() for file in files])
    names = [os.path.relpath(file, folder) for file in files]
    may_go_on = may_go_on and len(files) == 2
    for first, second in ((0, 1), (1, 0)) if may_go_on else ():
        if _HISTORY.search(names[first]) and _SEQUEL.search(names[second]) and sizes[first] >= sizes[second]:
            return first + 1, second + 1
    advice = "if the shorter goes on from the longer, put train and test in their names; else " * may_go_on
    raise InputError(
        f"duplicate actuals: {' and '.join(files)} give a series different values in one column; "
        f"{advice}leave one of them out"
    )
