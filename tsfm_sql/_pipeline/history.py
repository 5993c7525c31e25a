"""History: what each path takes from its series up to its origin, as in sql/stages/history.sql."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from tsfm_sql._engine.lists import Array, Lists
from tsfm_sql._pipeline import grid
from tsfm_sql._pipeline.actuals import Block
from tsfm_sql._pipeline.calendar import Calendar
from tsfm_sql._pipeline.grid import Grid


@dataclass(frozen=True)
class History:
    """The series of a block on their calendars.

    `ys` has a value for each of `times`, unless zeros were filled in. Their ranks are 0, 1, 2 ...
    but where a series `is_holed`: it lacks a row at an open time.
    """

    times: Lists
    ys: Lists
    grid: Grid
    season: Array
    lag: Array
    open_lag: Array
    is_holed: Array
    is_filled: bool = False

    @classmethod
    def of(cls, block: Block, calendar: Calendar) -> "History":
        at = block.series
        own = calendar.grid[at]
        is_holed = own.rank(own.nearest_position(calendar.shapes.last[at])) >= block.times.lengths
        return cls(
            block.times, block.ys, own, calendar.season[at], calendar.lag[at], calendar.open_lag[at], is_holed
        )

    @cached_property
    def positions(self) -> Lists:
        places, own = self.ys.places.astype(np.float64), self.grid
        if self.is_filled:
            return self.ys.holding(own[self.series].position_of_rank(places) if own.openings else places)
        if self.is_holed.any() or own.openings:
            found = np.rint((self.times.values - self.ys.spread(own.first)) / self.ys.spread(own.step))
            places = np.where(np.isnan(found), places, found)
        return self.ys.holding(places)

    @cached_property
    def series(self) -> Array:
        """The series of each value."""
        return self.ys.spread(np.arange(len(self.season)))

    @cached_property
    def ranks(self) -> Lists:
        if not self.is_holed.any():
            return self.ys.holding(self.ys.places.astype(np.float64))
        if not self.grid.openings:
            return self.positions
        return self.ys.holding(self.grid[self.series].rank(self.positions.values))

    def with_zeros(self, until: Array) -> "History":
        """With a 0 at each open position that has no row, up to a time for each series."""
        last_rank = self.grid.rank(self.grid.position_until(until))
        lengths = np.where(np.isnan(self.grid.step), self.ys.lengths, np.fmax(last_rank + 1, 1))
        ys = laid_out(self.ys, self.ranks.values, lengths.astype(np.int64), 0)
        return replace(self, ys=ys, is_holed=np.zeros_like(self.is_holed), is_filled=True)

    def from_first_nonzero(self) -> "History":
        ys = self.ys.holding(self.ys.values.copy())
        nonzero = np.append(np.flatnonzero(np.abs(ys.values) > 0), len(ys.values))
        n_before = np.minimum(nonzero[nonzero.searchsorted(ys.starts)] - ys.starts, ys.lengths)
        ys.values[Lists.ranges(ys.starts, n_before).values] = np.nan
        return replace(self, ys=ys)

    def count_until(self, series: Array, positions: Array) -> Array:
        """How many values of each of these series are at or before its position."""
        counts: Array = np.clip(self.grid[series].rank(positions) + 1, 0, self.ys.lengths[series])
        counts = counts.astype(np.int64)
        if (holed := self.is_holed[series]).any():
            counts[holed] = self.positions.count_up_to(series[holed], positions[holed])
        return counts

    def position_until(self, series: Array, times: Array, next_times: Array) -> Array:
        """The last position at or before each time, kept clear of its next row and of the `next_times`."""
        n_rows = self.times.count_up_to(series, times)
        following = np.fmin(self.times.at(n_rows, series), next_times)
        own = self.grid[series]
        return np.where(np.isnan(own.step), n_rows - 1, own.position_until(times, following))

    def positions_of(self, series: Array, times: Array) -> Array:
        """Where rows are counted, a time that is no row has the position of the next."""
        positions = self.grid[series].nearest_position(times)
        if (counted := np.isnan(positions)).any():
            positions[counted] = self.times.count_up_to(
                series[counted], np.nextafter(times[counted], -np.inf)
            )
        return positions

    def last_known(self, series: Array, positions: Array) -> Array:
        """The position of the last value that is not missing, up to each position. Else that position."""
        known = self.positions.keep(~np.isnan(self.ys.values))
        found = known.at(known.count_up_to(series, positions) - 1, series)
        return np.where(np.isnan(found), positions, found)

    def time_until(self, series: Array, origins: Array, origin_at: Array, by_rows: bool) -> Array:
        """The last time of each history: its last row, or the open step before the first forecast."""
        own, n_rows = self.grid[series], self.times.count_up_to(series, origins)
        is_row = np.isnan(own.step) | (by_rows & (n_rows > 0))
        last_open = own.time_at(own.position_of_rank(own.rank(origin_at)))
        return np.where(is_row, self.times.at(n_rows - 1, series), last_open)

    def naive_errors(self, series: Array, origin_at: Array) -> Array:
        """(4, path): the count of changes over one season up to each origin, their summed sizes and
        squares, and the largest magnitude of a value. The paths are in order of series and origin.

        Each change is read once: a path sums those since the origin before its own, and adds the rest.
        """
        ys, earlier = self.ys.values, self._a_season_earlier()
        stops = self.ys.starts[series] + self.count_until(series, origin_at)
        is_first = np.diff(series, prepend=-1) > 0
        starts = np.where(is_first, self.ys.starts[series], np.roll(stops, 1))
        unknown = np.flatnonzero(np.isnan(ys) | np.isnan(earlier))
        changes = np.abs(np.subtract(ys, earlier, out=earlier), out=earlier)
        changes[unknown] = 0
        count = stops - starts - (unknown.searchsorted(stops) - unknown.searchsorted(starts))
        total = _fold(np.add, changes, starts, stops)
        squares = _fold(np.add, np.square(changes, out=changes), starts, stops)
        largest = _fold(np.fmax, np.abs(ys, out=changes), starts, stops)
        largest[~np.isfinite(largest)] = 0
        by_series = Lists(stops, np.diff(np.flatnonzero(is_first), append=len(series))).holding
        sums = [by_series(each).accumulate(np.add) for each in (count, total, squares)]
        return np.array([*sums, by_series(largest).accumulate(np.fmax)])

    def gaps(self, usual: Array, until: Array) -> Lists:
        """The time just after each run of absent rows that begins by `until`.

        In an irregular series a gap is half as much again as the usual spacing, which allows for months.
        """
        times, is_irregular = self.times, np.isnan(self.grid.step)
        if not (self.is_holed | is_irregular).any():
            return Lists(np.empty(0), np.zeros_like(times.lengths))
        spans = self.ranks.spans().values if self.is_holed.any() else np.zeros(len(times.values))
        if is_irregular.any():
            own = times.take(np.flatnonzero(is_irregular))
            counts = own.values if self.grid.is_dated else np.fmin(grid.decoded(own).values, own.values)
            own = own.holding(counts).spans()
            spans[times.spread(is_irregular)] = own.values / own.spread(grid.commonest(own))
        rows = np.flatnonzero(spans > 1.5)
        series = times.starts.searchsorted(rows, side="right") - 1
        step = np.where(is_irregular, usual, self.grid.step)[series]
        is_used = (
            grid.later(times.values[rows], 1, step, self.grid.is_dated, self.grid.month_day[series])
            <= until[series]
        )
        return Lists(times.values[rows[is_used] + 1], np.bincount(series[is_used], minlength=len(usual)))

    def _a_season_earlier(self) -> Array:
        """For each value, the one a season before it, or NaN."""
        ys, by_time = self.ys, (self.is_holed | ~self.grid.repeats_after(self.lag)) & ~np.isnan(self.lag)
        shift = np.where(np.isnan(self.lag), self.season, self.open_lag).astype(np.int64)
        earlier = np.empty(len(ys.values))
        # Neighbours with one shift move together. Then each series' first season has nothing before it.
        firsts = np.flatnonzero(np.diff(shift, prepend=-1))
        for by, (low, high) in zip(shift[firsts], pairwise([*ys.starts[firsts], len(earlier)]), strict=True):
            earlier[low + by : high] = ys.values[low : max(high - by, low)]
        earlier[Lists.ranges(ys.starts, np.minimum(shift, ys.lengths)).values] = np.nan
        if by_time.any():
            # Positions that run on through the block. A long gap is cut to just over a season.
            rows = np.flatnonzero(ys.spread(by_time))
            lags = ys.spread(np.minimum(self.lag, self.positions.at(ys.lengths - 1) + 1))[rows]
            widths = np.fmin(self.positions.spans().values[rows], lags + 1)
            places = (np.cumsum(widths) - widths).astype(np.int64)
            partners = _values_at(places, rows, places - lags.astype(np.int64))
            earlier[rows] = np.where(partners >= ys.spread(ys.starts)[rows], ys.values[partners], np.nan)
        return earlier


def laid_out(values: Lists, places: Array, lengths: Array, fill: float) -> Lists:
    """Lists of these lengths, with each value at its place, if that is within its list."""
    cells = Lists(np.full(lengths.sum(), fill, np.float64), lengths)
    within = places < values.spread(lengths)
    cells.values[(values.spread(cells.starts) + places)[within].astype(np.int64)] = values.values[within]
    return cells


def _values_at(places: Array, values: Array, wanted: Array) -> Array:
    """The value at each wanted place, or -1. A table is far faster than a search, if it is small enough."""
    if (last := places.max(initial=0)) > 16 * len(places):
        found = places.searchsorted(wanted)
        return np.where(places[found] == wanted, values[found], -1)
    table = np.full(last + 2, -1)
    table[places] = values
    return table[np.maximum(wanted, -1)]


def _fold(how: np.ufunc, values: Array, starts: Array, stops: Array) -> Array:
    """Each stretch of the values folded, or 0 where it is empty. The stretches are in order."""
    folded, is_filled = np.zeros(len(starts)), stops > starts
    edges = np.column_stack([starts, stops])[is_filled].ravel()
    folded[is_filled] = how.reduceat(values, edges[edges < len(values)], dtype=np.float64)[::2]
    return folded
