"""Arithmetic on times, as in sql/calendar/steps.sql and grid.sql. NaN stands for NULL.

A tick is a number, or microseconds since 1970. A step is a number of ticks.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from tsfm_sql._engine.lists import Array, Lists

HOUR, DAY = 36e8, 864e8
# A step of months is held as that many average months.
MONTH = 2629746e6


@dataclass(frozen=True)
class Grid:
    """Turns times into whole numbers. Its arrays have an entry for each series, or for each time.

    Position p is the time p steps after `first`. A rank counts the open positions alone.
    A step of months may have a `month_day`, from `late_days`.
    Where anything is closed, `week` is the number of steps in one, `openings[week]` says which of those slots
    are open, and `first_slot` is that of the first row, counted from 1970.
    """

    first: Array
    step: Array
    is_dated: bool
    month_day: Array
    week: Array
    first_slot: Array
    openings: Mapping[int, Array]

    def __getitem__(self, at: Array | slice) -> "Grid":
        arrays = {
            name: getattr(self, name)[at] for name in ("first", "step", "month_day", "week", "first_slot")
        }
        return replace(self, **arrays)

    def time_at(self, positions: Array) -> Array:
        return later(self.first, positions, self.step, self.is_dated, self.month_day)

    def nearest_position(self, times: Array) -> Array:
        return rounded((times - self.first) / self.step)

    def position_until(self, times: Array, next_times: Array | float = np.nan) -> Array:
        """The last position at or before each time. Clock changes blur it, so the next is kept out."""
        nearest = self.nearest_position(times)
        found, allowed = self.time_at(nearest), slack(self.step, self.is_dated)
        positions: Array = nearest - ((found - times > allowed) | (np.abs(found - next_times) <= allowed))
        return positions

    def rank(self, positions: Array) -> Array:
        """A closed position has the rank of the open one before it."""
        ranks = positions.astype(np.float64)
        for week, is_open in self.openings.items():
            own = (self.week == week) & np.isfinite(positions)
            first = self.first_slot[own]
            ranks[own] = _n_open(first + positions[own], is_open) - _n_open(first, is_open)
        return ranks

    def repeats_after(self, lags: Array) -> Array:
        """Whether the time a lag before any open one is open too."""
        repeats = np.ones(len(lags), bool)
        for week, is_open in self.openings.items():
            for lag in set(lags[(self.week == week) & ~np.isnan(lags)].tolist()):
                repeats[(self.week == week) & (lags == lag)] = (np.roll(is_open, int(lag)) == is_open).all()
        return repeats

    def position_of_rank(self, ranks: Array) -> Array:
        positions = ranks.astype(np.float64)
        for week, is_open in self.openings.items():
            own = (self.week == week) & np.isfinite(ranks)
            first = self.first_slot[own]
            weeks, nth = np.divmod(ranks[own].astype(np.int64) + _n_open(first, is_open) - 1, is_open.sum())
            positions[own] = weeks * week + np.flatnonzero(is_open)[nth] - first
        return positions


def _n_open(slots: Array, is_open: Array) -> Array:
    """How many open slots there are from 1970 up to each of these."""
    weeks, within = np.divmod(slots.astype(np.int64), len(is_open))
    counts: Array = weeks * is_open.sum() + np.cumsum(is_open)[within]
    return counts


def rounded(values: Array) -> Array:
    """Half away from zero, as SQL rounds."""
    whole: Array = np.trunc(values + np.copysign(0.5, values))
    return whole


def is_multiple(values: Array, unit: Array | float) -> Array:
    multiple: Array = np.rint(values / unit) * unit == values
    return multiple


def later(
    times: Array,
    counts: Array | float,
    step: Array,
    is_dated: bool,
    day: Array | float,
    repeats: Array | int = 1,
) -> Array:
    """The time `counts` steps after each. A time, its step and its `day` serve `repeats` counts in a row."""
    in_months = is_dated & is_multiple(step, MONTH) & np.isfinite(times)
    if len(times) and in_months.all() and np.isfinite(counts).all():
        return _months_later(times, (counts * (step / MONTH).repeat(repeats)).astype(np.int64), day, repeats)
    moved: Array = times.repeat(repeats) + counts * step.repeat(repeats)
    if (rows := in_months.repeat(repeats) & np.isfinite(moved)).any():
        months = np.where(rows, counts * (step / MONTH).repeat(repeats), 0).astype(np.int64)
        moved = np.where(rows, _months_later(np.where(in_months, times, 0), months, day, repeats), moved)
    return moved


def _months_later(times: Array, months: Array, day: Array | float, repeats: Array | int) -> Array:
    """With no `day`, month ends are counted from the month starts a day later, or two, east of Greenwich."""
    clock = times - np.floor(times / DAY) * DAY
    month = month_of(times + 2 * DAY * np.isnan(day))
    low = month.min() + months.min(initial=0)
    starts = start_of(np.arange(low, month.max() + months.max(initial=0) + 2))
    # The time from the start of the month, which is negative at the end of the month before.
    offsets = np.where(np.isnan(day), times - starts[month - low], (day - 1) * DAY + clock)
    target = (month - low).repeat(repeats) + months
    moved: Array = starts[target] + offsets.repeat(repeats)
    if offsets.max() >= 28 * DAY:
        moved = np.minimum(moved, (starts[1:] - DAY)[target] + clock.repeat(repeats))
    return moved


def month_of(times: Array) -> Array:
    """Counted from January 1970."""
    months: Array = np.floor(times / DAY).astype(np.int64).astype("datetime64[D]").astype("datetime64[M]")
    return months.astype(np.int64)


def start_of(months: Array) -> Array:
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) * DAY


def day_of(times: Array) -> Array:
    """The day of the month, from 1."""
    days: Array = np.floor((times - start_of(month_of(times))) / DAY) + 1
    return days


def late_days(times: Lists, wanted: Array) -> Array:
    """Monthly times on the 28th that start in February begin as month ends do. This is their day."""
    found = np.full(len(wanted), np.nan)
    rows = np.flatnonzero(wanted)
    rows = rows[day_of(times.values[times.starts[rows]]) >= 27]
    own = times.take(rows)
    found[rows] = own.holding(day_of(own.values)).reduce(np.maximum)
    return found


def slack(step: Array, is_dated: bool) -> Array:
    """How far a time may lie from its step: a clock change for days and months, else rounding error."""
    return np.where(is_dated & (is_multiple(step, DAY) | is_multiple(step, MONTH)), HOUR, step * 1e-6)


def fits(times: Lists, step: Array, is_dated: bool, day: Array, wanted: Array) -> Array:
    """Whether each `wanted` series' times all lie a whole number of its steps after its first."""
    found = np.zeros(len(wanted), bool)
    if len(rows := np.flatnonzero(wanted & (times.lengths > 0))):
        own = times.take(rows)
        first, step = own.values[own.starts], step[rows]
        counts = np.rint((own.values - own.spread(first)) / own.spread(step))
        off = np.abs(own.values - later(first, counts, step, is_dated, day[rows], own.lengths))
        found[rows] = own.holding(off).reduce(np.maximum) <= slack(step, is_dated)
    return found


def decoded(times: Lists) -> Lists:
    """Numbers that all read as yyyymm, yyyyww or yyyymmdd, as a count of months, weeks or days. Else NaN."""
    t, first, last = times.values, times.at(np.zeros_like(times.lengths)), times.at(times.lengths - 1)
    is_short, is_long = (first > 190000) & (last < 220000), (first > 19000000) & (last < 22000000)
    if not (is_short | is_long).any():
        return times.holding(np.full(len(t), np.nan))
    whole = np.where(times.spread(is_short | is_long) & (t % 1 == 0), t, 0).astype(np.int64)
    head, part = np.divmod(whole, 100)
    per_year = times.spread(np.where(times.holding(part).reduce(np.maximum) > 12, 52, 12))
    month = ((head // 100 - 1970) * 12 + head % 100 - 1).astype("datetime64[M]")
    day = month.astype("datetime64[D]") + (part - 1)
    is_day = (head % 100 >= 1) & (head % 100 <= 12) & (day.astype("datetime64[M]") == month)
    is_valid = (part >= 1) & np.where(times.spread(is_short), part <= 53, is_day)
    counts = np.where(times.spread(is_short), head * per_year + part, day.astype(np.int64))
    return times.holding(
        np.where(times.spread(times.holding(is_valid).reduce(np.minimum) > 0), counts, np.nan)
    )


def commonest(spans: Lists) -> Array:
    """The commonest of each list's numbers, the smallest on a tie. Mostly the smallest wins outright."""
    spans = spans.keep(spans.values > 0)
    found = spans.reduce(np.minimum)
    rows = np.flatnonzero(2 * spans.holding(spans.values == spans.spread(found)).total() < spans.lengths)
    if len(rows):
        own = spans.take(rows)
        own = own.holding(own.values[own.order()])
        is_last = own.spans().values != 0
        values = own.keep(is_last)
        counts = values.holding(-np.diff(np.flatnonzero(is_last), prepend=-1))
        is_most = counts.values == counts.spread(counts.reduce(np.minimum))
        found[rows] = values.keep(is_most).reduce(np.minimum)
    return found
