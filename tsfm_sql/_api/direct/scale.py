"""The scale stage, on the grid."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tsfm_sql._api.direct.arrays import Floats, Ints
from tsfm_sql._api.direct.calendar import Calendar
from tsfm_sql._api.direct.grid import Grid


def scales(grid: Grid, calendar: Calendar, owners: Ints, origins: Ints, lag: int, gaps: str) -> Floats:
    """Two rows: each path's mean absolute and mean squared change over `lag` steps up to its origin, or NaN.

    `owners` has the number of each path's series, or -1. The paths are in order of series and origin.
    """
    result = np.full((2, len(origins)), np.nan)
    (known,) = np.nonzero(owners >= 0)
    owners = owners[known]
    stops = np.clip((origins[known] - grid.series.first[owners]) // grid.step + 1, 0, grid.lengths[owners])
    used = np.zeros_like(grid.lengths)
    np.maximum.at(used, owners, stops)
    sums = np.zeros((4, len(owners)))
    for block in grid.blocks():
        calendar.see(block, used[block.series])
        cells = np.where(block.is_present, block.cells, 0) if gaps == "zero" else block.cells
        paths = slice(*np.searchsorted(owners, [block.series.start, block.series.stop]))
        sums[:, paths] = _stretch_sums(
            cells, block.starts[owners[paths] - block.series.start], stops[paths], lag
        )
    calendar.confirm()
    _accumulate(sums, owners)
    count, total_1, total_2, largest = sums
    with np.errstate(all="ignore"):
        for power, scale in ((1, total_1 / count), (2, total_2 / count)):
            is_usable = np.isfinite(scale) & (scale > 0) & (scale >= (1e-12 * largest) ** power)
            result[power - 1, known] = np.where(is_usable, scale, np.nan)
    return result


def _stretch_sums(cells: Floats, starts: Ints, stops: Ints, lag: int) -> Floats:
    """Four rows, for each path's cells since the origin before its own.

    They are the number of changes, their sum, the sum of their squares, and the largest size of a value.
    """
    previous = np.zeros_like(stops)
    previous[1:] = np.where(starts[1:] == starts[:-1], stops[:-1], 0)
    # One cell more, so that a stretch may end with the block.
    changes = np.zeros(len(cells) + 1)
    with np.errstate(all="ignore"):
        np.abs(cells[lag:] - cells[:-lag], out=changes[lag:-1])
        is_missing = np.isnan(changes)
        if has_missing := is_missing.any():
            # Infinity minus infinity is no missing value: it spoils the scale.
            is_missing[lag:-1] = np.isnan(cells[lag:]) | np.isnan(cells[:-lag])
            changes[is_missing] = 0
        firsts = np.minimum(np.maximum(previous, lag), stops)
        count = stops - firsts
        if has_missing:
            count = count - _reduce(np.add, is_missing.astype(np.int64), starts + firsts, starts + stops)
        totals = [
            _reduce(np.add, terms, starts + firsts, starts + stops) for terms in (changes, changes * changes)
        ]
        np.abs(cells, out=changes[:-1])
        largest = _reduce(np.fmax, changes, starts + previous, starts + stops)
    return np.array([count, *totals, np.where(np.isfinite(largest), largest, 0)])


def _reduce(how: np.ufunc, terms: NDArray[Any], lows: Ints, highs: Ints) -> NDArray[Any]:
    if not len(lows):
        return terms[:0]
    return np.where(highs > lows, how.reduceat(terms, np.column_stack([lows, highs]).ravel())[::2], 0)


def _accumulate(sums: Floats, owners: Ints) -> None:
    """Add to each path its series' earlier stretches. One running sum would carry rounding across series."""
    nth = np.arange(len(owners)) - np.searchsorted(owners, owners)
    order = np.argsort(nth, kind="stable")
    for later in np.split(order, np.cumsum(np.bincount(nth))[:-1])[1:]:
        sums[:3, later] += sums[:3, later - 1]
        sums[3, later] = np.maximum(sums[3, later], sums[3, later - 1])
