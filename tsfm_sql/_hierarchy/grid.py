"""Matrices of series by time. Summing their rows to nodes needs no hash table and no sort.

NaN is a missing value, and a cell without a row holds -0.0. Any value added to that gives something else,
so a sum tells by itself whether it has a part.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from tsfm_sql._engine.lists import Array, Lists

ABSENT = -0.0
_CELLS_PER_STEP = 1 << 16  # Each step's passes then stay in the cache.
_LONG_ROW = 256  # Such rows are added one by one, sooner than copied to be summed at once.


class NotPlainError(Exception):
    """The input is of a kind that is left to the SQL."""


def require(condition: object) -> None:
    if not condition:
        raise NotPlainError


def is_absent(cells: Array) -> Array:
    found: Array = cells.view(np.uint64) == 1 << 63
    return found


def filled(keys: Array, width: int, batches: Iterable[Iterable[Array]]) -> Array:
    """The matrix with a row for each key, from batches of (key, column, value) that name no cell twice."""
    cells, n_values = np.full(len(keys) * width, ABSENT), 0
    sorted_keys, row_of = np.unique(keys, return_index=True)
    require(len(sorted_keys) == len(keys))
    for key, column, value in batches:
        # A file in series order has long runs of one key, and each is looked up once.
        starts = np.flatnonzero(np.concatenate([[True], key[1:] != key[:-1]]))
        rows = row_of.take(sorted_keys.searchsorted(key[starts]), mode="clip")
        require((keys[rows] == key[starts]).all())
        cells[np.repeat(rows * width, np.diff(starts, append=len(key))) + column] = value + 0.0
        n_values += len(key)
    require(np.count_nonzero(is_absent(cells)) == len(cells) - n_values)
    return cells.reshape(-1, width)


def mark_holes(cells: Array) -> list[int]:
    """Make each series missing where it lacks a value within its span, and no part of a sum outside it.

    It gives the series that lack a row. None may be so sparse that its step could be another.
    """
    absent = is_absent(cells)
    spans = cells.shape[1] - absent.argmin(axis=1) - absent[:, ::-1].argmin(axis=1)
    counts = cells.shape[1] - np.count_nonzero(absent, axis=1)
    has_holes = (counts > 0) & (counts < spans)
    require((counts >= 0.75 * spans)[has_holes].all())
    for row in np.flatnonzero(has_holes | ~np.isfinite(cells.sum(axis=1))):
        values = cells[row]
        require(not np.isinf(values).any())
        known = ~(absent[row] | np.isnan(values))
        within = np.logical_or.accumulate(known) & np.logical_or.accumulate(known[::-1])[::-1]
        values[~known] = np.where(within, np.nan, ABSENT)[~known]
    return [int(row) for row in np.flatnonzero(has_holes)]


def sums(cells: Array, members: Lists) -> Iterator[Array]:
    """For each node the sum of the rows that are its `members`, in blocks of nodes."""
    step = max(1, _CELLS_PER_STEP // cells.shape[1])
    for first in range(0, len(members.lengths), step):
        starts, lengths = members.starts[first : first + step], members.lengths[first : first + step]
        block = cells[members.values[starts]]
        for node in np.flatnonzero(lengths > 1).tolist():
            total, others = block[node], members.values[starts[node] + 1 : starts[node] + lengths[node]]
            if len(total) < _LONG_ROW:
                total += cells[others].sum(axis=0, initial=ABSENT)
            else:
                for row in others.tolist():
                    total += cells[row]
        yield block


def trim(history: Array, absent_is_zero: bool, skip_leading_zeros: bool) -> None:
    """Make all that is no part of a series' history missing."""
    if not absent_is_zero:
        np.putmask(history, is_absent(history), np.nan)
    if skip_leading_zeros or absent_is_zero:
        begun = np.abs(history) > 0 if skip_leading_zeros else ~is_absent(history)
        firsts = np.where(begun.any(axis=1), begun.argmax(axis=1), history.shape[1])
        for row in np.flatnonzero(firsts).tolist():
            history[row, : firsts[row]] = np.nan


def naive_errors(history: Array, stops: Array, lag: int) -> Array:
    """(measure, series, stop): the count of changes before each stop, their summed sizes and squares, and the
    largest value. The stops rise, and the last is the history's length."""
    sizes = np.full_like(history, np.nan)
    np.subtract(history[:, lag:], history[:, :-lag], out=sizes[:, lag:])
    is_known = sizes == sizes
    np.fmax(np.abs(sizes, out=sizes), 0, out=sizes)
    starts = np.concatenate([[0], stops[:-1]])
    terms = [(np.add, is_known), (np.add, sizes), (np.add, sizes * sizes), (np.fmax, np.abs(history))]
    return np.array([how.accumulate(how.reduceat(each, starts, axis=1), axis=1) for how, each in terms])
