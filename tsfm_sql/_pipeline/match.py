"""Match: for each path and time its actual and what the history gives it, in one pass over the series."""

import numpy as np

from tsfm_sql._base.threads import in_threads
from tsfm_sql._engine.columns import numbers
from tsfm_sql._engine.lists import Array, Lists
from tsfm_sql._pipeline import baselines, timing
from tsfm_sql._pipeline.actuals import Actuals, Block, OwnTimes, Series, owners
from tsfm_sql._pipeline.calendar import Calendar
from tsfm_sql._pipeline.facts import Facts
from tsfm_sql._pipeline.history import History
from tsfm_sql._pipeline.judge import Judge
from tsfm_sql._pipeline.paths import Origins, Paths
from tsfm_sql._pipeline.read import Reading

SUMS = ("n_changes", "total_1", "total_2", "largest")


class Match:
    """`read` fills its arrays, in which NaN is NULL.

    series, owners: The table of the actuals' series, and each path's number among them, or -1.
    by_time: y, lead and y_made, each with a value for each of `origins.times`.
    by_path: season, fold_cutoff, and the rows of `History.naive_errors`.
    is_scored: For each path, whether it is more than counted.
    """

    def __init__(self, reading: Reading, paths: Paths, baseline: str | None, facts: Facts) -> None:
        self._reading, self.paths, self._baseline, self._facts = reading, paths, baseline, facts
        self._gaps, self._is_listing = reading.settings["gaps"], reading.needs("findings")
        self._is_scaled = reading.needs("scales") and reading.has_actuals
        self.is_scored = ~paths.is_unforecast | (reading.settings["unforecast"] == "zero")
        self._needs_calendar = bool(
            reading.season is None
            or baseline
            or self._is_scaled
            or self._gaps == "zero"
            or reading.needs("lead", "cutoff", "findings")
        )

    def read(self, given: Series | None) -> None:
        """It reads as little of the actuals as it can. Only the calendar tells why a time has no row."""
        self._read(given or self._actuals())
        is_given = self.origins.times.spread(~self.paths.is_unforecast)
        is_known = self.origins.times.spread(self.owners >= 0) & is_given
        if not self._needs_calendar and (self._is_empty & self._is_due & is_known).any():
            self._needs_calendar = True
            self._read(given or self._actuals())
        empty = self.origins.times.values[self._is_empty & is_given]
        self._facts.first_empty = np.fmin.reduce(empty, initial=np.nan)

    def _actuals(self) -> Series:
        paths, times = self.paths, self.paths.all_times.values
        if not self._reading.has_actuals:
            return OwnTimes(self._reading, paths)
        since = None if self._needs_calendar or not len(times) else times.min()
        return Actuals(self._reading, since, with_first=bool(paths.may_be_fitted.any()))

    def _read(self, series: Series) -> None:
        reading, facts = self._reading, self._facts
        self.series, self.owners = series.table, owners(reading, self.paths.table, series.table)
        first_actuals = np.append(numbers(self.series["first_actual"]), np.nan)[self.owners]
        self.origins = Origins.of(self.paths, first_actuals, reading.options)
        first = self.origins.times.at(np.zeros_like(self.owners))
        facts.are_fitted = set(np.isnan(first).tolist())
        facts.has_match = bool((self.paths.last_known >= first).any())
        facts.last_row = np.fmax.reduce(numbers(self.series["last"]), initial=np.nan)
        facts.latest = facts.last_row if self._gaps == "zero" else np.nan
        self._latest = np.fmax(facts.latest, facts.in_force.latest)
        self._calendar, self.judge = None, Judge(reading, self.paths, self.series)
        if self._needs_calendar:
            self._calendar = Calendar.of(series, reading.is_dated, self._gaps, reading.season, facts)
            if self._gaps == "zero" or self._baseline:
                self._calendar.count_absent(self.series, facts, self._latest)
                facts.require_fillable(reading)

        times = self.origins.times.values
        wanted = {"y": reading.has_actuals, "lead": reading.needs("lead"), "y_made": self._baseline}
        self.by_time = {name: np.full(len(times), np.nan) for name in wanted if wanted[name]}
        self.by_path = {name: np.full(len(self.owners), np.nan) for name in ("season", "fold_cutoff", *SUMS)}
        self.by_path["season"][:] = reading.season or np.nan
        # The times that have no row but could, and those that the actuals have reached.
        self._is_empty = np.full(len(times), reading.has_actuals)
        self._is_due = times <= np.fmax(facts.last_row, self._latest)
        if self._gaps == "zero" and reading.has_actuals:
            self.by_time["y"][self._is_due] = 0
        if "lead" in self.by_time:
            self._lead_without_history()

        order = np.lexsort([self.origins.origin, self.owners])
        order = order[self.owners[order] >= 0]
        in_order = self.owners[order]

        def take(block: Block) -> None:
            own = order[slice(*in_order.searchsorted([block.series.start, block.series.stop]))]
            self.judge.rows(block)
            if len(own):
                self._take(block, own, self.owners[own] - block.series.start)

        is_wanted = (np.bincount(in_order, minlength=len(self.series)) > 0) | self._is_listing
        in_threads(take, series.blocks(is_wanted), series.n_threads)
        self.judge.refuse_repeats()

    def _take(self, block: Block, paths: Array, series: Array) -> None:
        """The paths are in order of series and origin. `series` has each one's number in the block.

        Several blocks are taken at once, so it writes only to its own paths' places, and runs no query.
        """
        all_times = self.origins.times
        at = Lists.ranges(all_times.starts[paths], all_times.lengths[paths])
        times = at.holding(all_times.values[at.values])
        if self._reading.has_actuals:
            self._take_actuals(block, paths, series, times, at.values)
        if self._calendar is None:
            return
        history = History.of(block, self._calendar)
        self.by_path["season"][paths] = history.season[series]
        uses_values = self._is_scaled or self._baseline
        if not (uses_values or self._reading.needs("lead", "cutoff")):
            return
        origin = self.origins.origin[paths]
        if self._gaps == "zero":
            reach = block.by_series(np.fmax, np.fmax(times.at(times.lengths - 1), origin), series)
            history = history.with_zeros(np.minimum(np.nan_to_num(reach, nan=-1e18), self._latest))
        if self._reading.settings["skip_leading_zeros"]:
            history = history.from_first_nonzero()
        first = times.at(np.zeros_like(paths))
        origin_at = history.position_until(series, origin, np.where(first > origin, first, np.nan))
        if uses_values:
            used = np.where(self.is_scored[paths], origin, np.nan)
            self.judge.history(block, history, self._calendar, block.by_series(np.fmax, used, series))
            self.judge.cutoffs(history, paths, series, used)
        if self._is_scaled:
            for name, sums in zip(SUMS, history.naive_errors(series, origin_at), strict=True):
                self.by_path[name][paths] = sums
        if self._reading.needs("cutoff"):
            by_rows = self._reading.has_actuals and self._gaps != "zero"
            self.by_path["fold_cutoff"][paths] = history.time_until(series, origin, origin_at, by_rows)
        if self._baseline or self._reading.needs("lead"):
            targets = times.holding(history.positions_of(times.spread(series), times.values))
        if self._baseline:
            self.by_time["y_made"][at.values] = baselines.forecast(
                self._baseline, history, series, origin_at, targets
            )
        if self._reading.needs("lead"):
            start = history.grid[series].rank(self._starts(history, paths, series, origin_at, times))
            ranks = history.grid[times.spread(series)].rank(targets.values)
            self.by_time["lead"][at.values] = ranks - times.spread(start)

    def _take_actuals(self, block: Block, paths: Array, series: Array, times: Lists, at: Array) -> None:
        own, ys = times.spread(series), self.by_time["y"]
        rows, is_there = block.find(own, times.values)
        ys[at[is_there]], self._is_empty[at[is_there]] = block.ys.values[rows[is_there]], False
        missed = np.full(len(at), np.nan)
        if self._calendar and len(empty := np.flatnonzero(self._is_empty[at] & self._is_due[at])):
            grid = self._calendar.grid[block.series]
            is_sure = np.isin(
                grid.step[own[empty]], [*self._facts.sure_steps | self._facts.in_force.sure_steps]
            )
            off = empty[is_sure & timing.are_between(grid, block.times, own[empty], times.values[empty])]
            ys[at[off]], self._is_empty[at[off]], missed[off] = np.nan, False, grid.step[own[off]]
        if not (
            self._facts.has_match or np.isnan(ys[at[times.spread(~self.paths.is_unforecast[paths])]]).all()
        ):
            self._facts.has_match = True
        if len(block.repeats.values):
            is_twice = block.find(own, times.values, among=block.repeats)[1]
            self.judge.repeats(block, own[is_twice], times.values[is_twice])
        self.judge.spacing(block, paths, series, times, missed)

    def _lead_without_history(self) -> None:
        """A series that the actuals lack counts on the calendar of one with the table's step."""
        assert self._calendar
        lenders = np.flatnonzero(self._calendar.grid.step == self._facts.in_force.step)
        if len(lenders) and len(paths := np.flatnonzero(self.owners < 0)):
            times, grid = self.origins.times.take(paths), self._calendar.grid[lenders[:1].repeat(len(paths))]
            first = times.at(np.zeros_like(paths))
            shift = grid.time_at(grid.nearest_position(first)) - first
            start = np.where(self.paths.has_cutoff[paths], self.paths.c[paths], self.origins.origin[paths])
            start = grid.rank(
                grid.position_until(start + shift, np.where(first > start, first + shift, np.nan))
            )
            grid = grid[times.spread(np.arange(len(paths)))]
            ranks = grid.rank(grid.nearest_position(times.values + times.spread(shift)))
            self.by_time["lead"][self.origins.times.spread(self.owners < 0)] = ranks - times.spread(start)

    def _starts(self, history: History, paths: Array, series: Array, origin_at: Array, times: Lists) -> Array:
        """Where a lead counts from: the cutoff, or without one or a fold the last actual before the path."""
        starts, c, n_early = origin_at.copy(), self.paths.c[paths], self.origins.n_early[paths]
        if (own := c == -np.inf).any():
            starts[own] = history.last_known(series[own], origin_at[own])
        # A path with rows at or before its cutoff has its origin before them. Their leads are 0 and less.
        if (own := n_early > 0).any():
            starts[own] = history.position_until(series[own], c[own], times.at(n_early)[own])
        return starts
