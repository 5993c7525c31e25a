"""The forecasts' times against the actuals' calendar, by the rules of sql/stages/timing.sql."""

import numpy as np

from tsfm_sql._engine.lists import Array, Lists
from tsfm_sql._pipeline import grid
from tsfm_sql._pipeline.actuals import Block
from tsfm_sql._pipeline.grid import DAY, HOUR, MONTH, Grid
from tsfm_sql._pipeline.history import History

_MONDAY = 4  # The first in 1970, counted from 0.


def spacings(times: Lists, series: Array, cutoffs: Array) -> Array:
    """How far apart each path's closest times are. The paths are in order of series and origin.

    A path with one time has a spacing only if that time is as far from its cutoff as from the next path's,
    or the last's.
    """
    first = times.at(np.zeros_like(series))
    to_next = np.where(np.diff(series, append=-1) == 0, np.diff(first, append=np.nan), np.nan)
    to_next = np.where(np.isnan(to_next), np.roll(to_next, 1), to_next)
    ahead = np.where(times.lengths == 1, first - cutoffs, np.nan)
    found: Array = np.where(np.abs(ahead - to_next) <= 0.15 * ahead, ahead, times.spans().reduce(np.fmin))
    return found


def row_spacings(block: Block, series: Array, times: Lists) -> Array:
    """For each path, how far apart its series' rows are on average, over the times forecast."""
    first = block.by_series(np.fmin, times.at(np.zeros_like(series)), series)[series]
    last = block.by_series(np.fmax, times.at(times.lengths - 1), series)[series]
    low, high = (block.times.count_up_to(series, each) for each in (np.nextafter(first, -np.inf), last))
    span = block.times.at(high - 1, series) - block.times.at(low, series)
    return np.where(high - low > 1, span / (high - low - 1), np.nan)


def are_between(own: Grid, rows: Lists, series: Array, times: Array) -> Array:
    """Of times with no row: those between their series' steps, or beside a row but for rounding."""
    own, counts = own[series], rows.count_up_to(series, times)
    before, after = (rows.at(places, series) for places in (counts - 1, counts))
    is_off = np.abs(own.time_at(own.nearest_position(times)) - times) > grid.slack(own.step, own.is_dated)
    found: Array = is_off | (np.fmin(times - before, after - times) < own.step / 2)
    return found


def are_inside(history: History, series: Array, cutoffs: Array, is_zoned: bool) -> Array:
    """Whether each cutoff is after the first day and before the last of a period dated by its first day."""
    step = history.grid.step[series]
    last_rows = history.times.at(history.times.count_up_to(series, cutoffs) - 1, series)
    # In a zone, that day may begin the evening before in UTC.
    days = np.nan_to_num(np.floor((last_rows + 14 * HOUR * is_zoned) / DAY))
    is_first = grid.is_multiple(step, MONTH) & (grid.day_of(days * DAY) == 1)
    is_first |= (step == 7 * DAY) & (days % 7 == _MONDAY)
    ends = grid.later(last_rows, 1, step, True, np.nan)
    found: Array = is_first & (cutoffs - last_rows >= 23 * HOUR) & (ends - cutoffs > 25 * HOUR)
    return found


def step_changes(times: Lists, shortest: Array) -> Array:
    """For each series, the time at which its step changes, or NaN.

    It begins or ends with a run of longer spans, all alike, and where it has its shortest it has little else.
    """
    found, n = np.full(len(shortest), np.nan), times.lengths
    for is_start in (False, True):
        edge = np.zeros_like(n) if is_start else n - 2
        coarse = times.at(edge + 1) - times.at(edge)
        rows = np.flatnonzero((coarse > 1.5 * shortest) & (n > 12))
        for nth in range(
            1, 12
        ):  # Sparse sales may well be two days apart six times running, but hardly three.
            if not len(rows):
                break
            at = edge[rows] + (nth if is_start else -nth)
            is_alike = (
                np.abs(times.at(at + 1, rows) - times.at(at, rows) - coarse[rows]) <= 0.15 * coarse[rows]
            )
            rows = rows[is_alike | ((nth >= 6) & (coarse[rows] > 2.5 * shortest[rows]))]
        for row in rows.tolist():
            own = times.values[times.starts[row] :][: n[row]]
            fine = np.flatnonzero(np.diff(own) <= 1.15 * shortest[row])
            if len(fine) >= max(6, 0.75 * (fine[-1] - fine[0] + 1)):
                found[row] = own[fine[0] if is_start else fine[-1] + 1]
    return found
