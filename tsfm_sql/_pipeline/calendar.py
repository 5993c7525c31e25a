"""Calendar: each series' step, closed times and season, by the rules of sql/stages/calendar.sql.

A series' own times do not tell all. So they are read for its shape, and again for the table's open times.
"""

from collections import Counter
from dataclasses import dataclass, fields

import numpy as np
import pyarrow as pa

from tsfm_sql._base.threads import in_threads
from tsfm_sql._engine.columns import numbers
from tsfm_sql._engine.lists import Array, Lists
from tsfm_sql._pipeline import grid
from tsfm_sql._pipeline.actuals import Series
from tsfm_sql._pipeline.facts import Facts, Seen
from tsfm_sql._pipeline.grid import DAY, HOUR, MONTH, Grid


@dataclass(frozen=True)
class Shapes:
    """What each series' own times say, as in `_ts_histories_of`. `n` counts them."""

    first: Array
    last: Array
    n: Array
    shortest: Array
    usual: Array
    finest: Array
    is_coded: Array
    month_day: Array

    @classmethod
    def of(cls, series: Series, is_dated: bool) -> "Shapes":
        blocks = series.blocks(np.ones(len(series.table), bool))
        parts = in_threads(lambda block: cls._of(block.times, is_dated), blocks, series.n_threads)
        parts = parts or [cls._of(Lists(np.empty(0), np.empty(0, np.int64)), is_dated)]
        return cls(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(cls)))

    @classmethod
    def _of(cls, times: Lists, is_dated: bool) -> "Shapes":
        spans, n = times.spans(), times.lengths
        least, most = spans.reduce(np.fmin), spans.reduce(np.fmax)
        unit, is_uneven = np.full(len(n), np.nan), least < most
        day = np.full(len(n), np.nan)
        if is_dated:
            is_coded = np.zeros(len(n), bool)
            is_monthly = grid.fits(times, months := np.full(len(n), MONTH), True, day, least > 27 * DAY)
            day = grid.late_days(times, (least > 27 * DAY) & ~is_monthly)
            is_monthly |= grid.fits(times, months, True, day, ~np.isnan(day))
            unit[is_monthly], day[~is_monthly] = MONTH, np.nan
            may_be_days = (least >= 23 * HOUR) & is_uneven & (unit != MONTH)
            unit[grid.fits(times, np.full(len(n), DAY), True, day, may_be_days)] = DAY
        else:
            is_coded = ~np.isnan(grid.decoded(times).at(np.zeros_like(n)))
        shortest = _in_units(least, unit)
        is_uneven = shortest < _in_units(most, unit)
        usual, uneven = shortest.copy(), spans.take(np.flatnonzero(is_uneven))
        usual[is_uneven] = grid.commonest(
            uneven.holding(_in_units(uneven.values, uneven.spread(unit[is_uneven])))
        )
        is_doubtful = is_uneven & (unit != shortest) & ~is_coded
        is_finest = ~is_coded & (~is_doubtful | grid.fits(times, shortest, is_dated, day, is_doubtful))
        first, last = times.at(np.zeros_like(n)), times.at(n - 1)
        return cls(first, last, n, shortest, usual, np.where(is_finest, shortest, np.nan), is_coded, day)

    @property
    def has_own_step(self) -> Array:
        found: Array = (self.n >= 4) & (self.usual < self.finest * (1 + 1e-6))
        return found

    def votes(self, gaps: str) -> Counter[tuple[float, float]]:
        """For the table's step. Where an absent row is 0, a sparse series' own misleads: the finest wins."""
        has_own = self.has_own_step
        steps = self.finest if gaps == "zero" else np.where(has_own, self.finest, self.usual)
        ranks = -steps if gaps == "zero" else has_own
        is_cast = ~np.isnan(steps) & ~self.is_coded
        return Counter(zip(ranks[is_cast].tolist(), steps[is_cast].tolist(), strict=True))


@dataclass(frozen=True)
class Calendar:
    """A row per series. `lag` and `open_lag` are the season in positions and in ranks, or NaN for rows."""

    shapes: Shapes
    grid: Grid
    season: Array
    lag: Array
    open_lag: Array

    @classmethod
    def of(cls, series: Series, is_dated: bool, gaps: str, season: int | None, facts: Facts) -> "Calendar":
        shapes = Shapes.of(series, is_dated)
        facts.votes = shapes.votes(gaps)
        step = _steps(series, shapes, is_dated, gaps, facts.in_force.step)
        # A few sparse sales may be two days apart by chance.
        is_likely = (step == DAY) | (step >= 7 * DAY) if is_dated else step <= 1
        facts.sure_steps = set(step[(shapes.n >= np.where(is_likely, 4, 12)) & ~np.isnan(step)].tolist())
        # Only a step that divides a day, from a minute up, has closed times. A slot is one in the week.
        per_day = np.where(
            is_dated & (step >= 6e7) & grid.is_multiple(np.full(len(step), DAY), step), DAY / step, 0
        )
        first_slot = np.floor(shapes.first / step)
        hour = np.where(per_day == 1, np.floor(shapes.first / HOUR) - 24 * first_slot, 0).astype(np.int64)
        openings, open_per_day, open_per_week = {}, np.zeros(len(step)), np.zeros(len(step))
        for count in sorted(set(per_day[per_day > 0].astype(int).tolist())):
            own = per_day == count
            facts.seen |= _seen(series, shapes, own, first_slot, hour, count)
            is_open, next_day_from = _openings(facts.seen | facts.in_force.seen, count)
            first_slot[own] += hour[own] >= next_day_from
            if not is_open.all():
                openings[7 * count] = is_open.ravel()
                open_per_day[own], open_per_week[own] = is_open.any(axis=0).sum(), is_open.sum()
        is_closed, week = open_per_week > 0, 7 * per_day

        days = np.where(np.isnan(step), shapes.usual, step) / DAY
        usual = _season_of_spacing(days) if is_dated else np.ones(len(step))
        usual = np.where(is_closed & (usual > 1), np.where(per_day == 1, open_per_week, open_per_day), usual)
        own_season = numbers(series.table["own_season"])
        m = np.full(len(step), float(season)) if season else np.where(np.isnan(own_season), usual, own_season)
        if gaps == "rows":
            step, openings = np.full(len(step), np.nan), {}
        # Where anything is closed, whole weeks or days are a span of time, however they were counted.
        lags = [
            (np.isnan(step), np.nan, np.nan),
            (~is_closed, m, m),
            (grid.is_multiple(m, week), m, m / week * open_per_week),
            (grid.is_multiple(m, open_per_week), m / open_per_week * week, m),
            ((per_day > 1) & grid.is_multiple(m, per_day), m, m / per_day * open_per_day),
            ((per_day > 1) & grid.is_multiple(m, open_per_day), m / open_per_day * per_day, m),
        ]
        holds, lag, open_lag = zip(*lags, strict=True)
        on_grid = Grid(
            shapes.first, step, is_dated, shapes.month_day, np.where(is_closed, week, 0), first_slot, openings
        )
        return cls(shapes, on_grid, m, np.select(holds, lag, np.nan), np.select(holds, open_lag, np.nan))

    def count_absent(self, series: pa.Table, facts: Facts, latest: float) -> None:
        """Tell the facts how many rows there are to fill: within each series, and up to any `latest` time."""
        first, ends = self.shapes.first, np.fmax(self.shapes.last, latest)
        n_absent = np.nan_to_num(self.grid.rank(self.grid.nearest_position(ends)) + 1 - self.shapes.n)
        if n_absent.any():
            at, facts.n_absent = int(n_absent.argmax()), n_absent.sum()
            facts.emptiest = n_absent[at], series["name"][at].as_py(), first[at], ends[at]


def _in_units(spans: Array, unit: Array) -> Array:
    return np.where(np.isnan(unit), spans, grid.rounded(spans / unit) * unit)


def _steps(series: Series, shapes: Shapes, is_dated: bool, gaps: str, common: float) -> Array:
    """A series without a step of its own takes the table's, if its times fit that. Else it is irregular."""
    has_own = shapes.has_own_step & (gaps != "zero")
    step = np.where(
        has_own, shapes.finest, np.where(shapes.is_coded | (shapes.shortest < common / 2), np.nan, common)
    )
    is_doubtful = ~np.isnan(step) & (step != shapes.finest)
    for block in series.blocks(is_doubtful):
        own = is_doubtful[block.series]
        step[block.series][
            own & ~grid.fits(block.times, step[block.series], is_dated, shapes.month_day[block.series], own)
        ] = np.nan
    return step


def _seen(series: Series, shapes: Shapes, own: Array, first_slot: Array, hour: Array, per_day: int) -> Seen:
    """What the series of one step add to `Facts.seen`. Daily series are told apart by their `hour`."""
    step, seen = DAY / per_day, np.zeros((24, 7, per_day), bool)
    for block in series.blocks(own):
        rows = np.flatnonzero(own[block.series])
        at = rows + block.series.start
        # With no row absent, a series' first week shows all.
        is_whole = (shapes.last - shapes.first)[at] < (shapes.n[at] - 0.5) * step
        lengths = np.where(is_whole, np.minimum(shapes.n[at], 7 * per_day), shapes.n[at])
        times = block.times.take(rows).part(0, lengths)
        slots = np.rint((times.values - times.spread(shapes.first[at])) / step).astype(np.int64)
        slots += times.spread(first_slot[at].astype(np.int64))
        slots -= slots // (7 * per_day) * (7 * per_day)  # Several times as fast as %.
        seen.put(slots + times.spread(7 * hour[at]), True)
        if seen.any(axis=(0, 1)).all() and (seen.sum(axis=2) > 0).all(axis=1).any():
            break
    days = (shapes.last - shapes.first + step)[own].max() / DAY
    found = {"weekday": seen.any(axis=2), "time": seen.any(axis=(0, 1)), "days": np.arange(15) <= days}
    return {(per_day, kind, at) for kind, is_seen in found.items() for at in np.flatnonzero(is_seen).tolist()}


def _openings(seen: Seen, per_day: int) -> tuple[Array, int]:
    """(weekday, time of day): which are open for the series of one step. It takes two of each to tell.

    A day's time may be the evening before in UTC, as midnight is east of Greenwich. So daily times count for
    the next day from some hour on, which is also returned: the one that leaves the fewest weekdays open.
    """
    days = [divmod(at, 7) for step, kind, at in seen if (step, kind) == (per_day, "weekday")]
    choices = {first: {(day + (hour >= first)) % 7 for hour, day in days} for first in range(1, 25)}
    best = min(choices, key=lambda first: len(choices[first]))
    weekdays = [at in choices[best] or (per_day, "days", 14) not in seen for at in range(7)]
    times = [(per_day, "time", at) in seen or (per_day, "days", 2) not in seen for at in range(per_day)]
    return np.outer(weekdays, times), best


def _season_of_spacing(days: Array) -> Array:
    # A day is 23 or 25 hours when the clocks change, and a month may end on its last working day.
    spans = {7: (0.95, 1.05), 52: (6.95, 7.05), 12: (27, 34), 4: (87, 95)}
    holds = [(low <= days) & (days <= high) for low, high in spans.values()]
    return np.select([days < 1.001 / 24, *holds], [grid.rounded(1 / days), *spans], 1)
