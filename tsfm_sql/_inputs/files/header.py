"""Several header rows, as pandas saves columns with several levels, become one."""

import re
from collections.abc import Sequence
from itertools import takewhile

_MOST_LEVELS = 4


def flat_name(levels: Sequence[object]) -> str:
    """One name of a stem and a marker: ('y', 0.1) is `y_q0.1`, and ('y', 0.8, 'lower') `y_0.8_lower`."""
    parts = [text for level in levels if (text := str(level).strip())]
    if len(parts) > 1 and re.fullmatch(r"0\.\d*[1-9]\d*", parts[-1]):
        parts[-1] = f"q{parts[-1]}"
    return "_".join(parts)


def stacked_header(rows: Sequence[Sequence[str]]) -> tuple[int, list[str]] | None:
    """If the first rows are one header: how many they are, and the names.

    The levels leave the cells above the index blank. Its names, if it has any, follow in a row of their own.
    """
    rows = [[cell.strip() for cell in row] for row in rows]
    levels = [rows[0], *takewhile(lambda row: not row[0] and row[-1], rows[1:])] if rows and rows[0] else []
    if (
        not 1 < len(levels) <= min(_MOST_LEVELS, len(rows) - 1)
        or len({len(row) for row in rows[: len(levels) + 1]}) > 1
    ):
        return None
    width = len(list(takewhile(lambda cell: not cell, levels[-1])))
    top = levels[0]
    # A header of one row names each column once, and the data below it may lack an id.
    if not top[width] or (all(top) and len(set(top)) == len(top)) or (not top[0] and any(top[:width])):
        return None
    below = rows[len(levels)]
    if not any(below[:width]):
        return None
    has_index_names = not any(below[width:])
    # A workbook merges the cells of a level that repeats.
    for row in levels[:-1]:
        for at in range(width + 1, len(row)):
            row[at] = row[at] or (row[at - 1] if any(each[at] for each in levels[1:]) else "")
    names = [flat_name(column) for column in zip(*levels, strict=True)]
    return len(levels) + has_index_names, [*(below if has_index_names else names)[:width], *names[width:]]
