"""Match: for each path and time its actual and what the history gives it, in one pass over the series."""

import numpy as np

from tsfm_sql._base.constants import NULL_ID
from tsfm_sql._base.findings import Finding
from tsfm_sql._engine.columns import numbers
from tsfm_sql._engine.lists import Array, Lists
from tsfm_sql._pipeline import baselines
from tsfm_sql._pipeline.actuals import Actuals, Block, OwnTimes, Series, owners
from tsfm_sql._pipeline.calendar import Calendar
from tsfm_sql._pipeline.facts import Facts
from tsfm_sql._pipeline.history import History
from tsfm_sql._pipeline.paths import Origins, Paths
from tsfm_sql._pipeline.read import Reading

SUMS = ("n_changes", "total_1", "total_2", "largest")
_GAPS = ("gaps", "irregular_times")


class Match:
    """`read` fills its arrays, in which NaN is NULL.

    series, owners: The table of the actuals' series, and each path's number among them, or -1.
    by_time: y, lead and y_made, each with a value for each of `origins.times`.
    by_path: season, fold_cutoff, and the rows of `History.naive_errors`.
    """

    def __init__(self, reading: Reading, paths: Paths, baseline: str | None, facts: Facts) -> None:
        self._reading, self.paths, self._baseline, self._facts = reading, paths, baseline, facts
        self._gaps, self._is_listing = reading.settings["gaps"], reading.needs("findings")
        self._is_scaled = reading.needs("scales") and reading.has_actuals
        self._needs_calendar = bool(
            reading.season is None
            or baseline
            or self._is_scaled
            or reading.needs("lead", "cutoff", "findings")
        )
        # For each kind of finding: its count, and the series and the time, or the path, of its first.
        self._found: dict[str, tuple[int, int, float | None]] = {}

    def actuals(self) -> Series:
        """As much of the table as this needs."""
        paths, times = self.paths, self.paths.all_times.values
        if not self._reading.has_actuals:
            return OwnTimes(self._reading, paths)
        since = None if self._needs_calendar or not len(times) else times.min()
        return Actuals(self._reading, since, self._gaps == "zero" or bool(paths.may_be_fitted.any()))

    def read(self, series: Series) -> None:
        reading, facts = self._reading, self._facts
        self.series, self.owners = series.table, owners(reading, self.paths.table, series.table)
        first_actuals = np.append(numbers(self.series["first_actual"]), np.nan)[self.owners]
        self.origins = Origins.of(self.paths, first_actuals, reading.options)
        first = self.origins.times.at(np.zeros_like(self.owners))
        facts.are_fitted = set(np.isnan(first).tolist())
        facts.has_match = bool((self.paths.last_known >= first).any())
        if self._gaps == "zero":
            facts.latest = np.fmax.reduce(numbers(self.series["last"]), initial=np.nan)
        self._latest = np.fmax(facts.latest, facts.in_force.latest)
        self._calendar = None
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
        if self._gaps == "zero" and reading.has_actuals:
            self.by_time["y"][times <= self._latest] = 0

        order = np.lexsort([self.origins.origin, self.owners])
        order = order[self.owners[order] >= 0]
        in_order = self.owners[order]
        for block in series.blocks(
            (np.bincount(in_order, minlength=len(self.series)) > 0) | self._is_listing
        ):
            own = order[slice(*in_order.searchsorted([block.series.start, block.series.stop]))]
            self._note("duplicate_actuals", block, block.repeats)
            if len(own):
                self._take(block, own, self.owners[own] - block.series.start)

    def findings(self) -> list[Finding]:
        found = []
        for code, (n, number, t) in self._found.items():
            if t is None:
                example = self.paths.key_text(self._reading, number)
            else:
                example = self._reading.key_text(self.series["name"][number].as_py(), t)
            found.append(Finding(code, n, f"just before {example}" if code in _GAPS else example))
        return found

    def _take(self, block: Block, paths: Array, series: Array) -> None:
        """The paths are in order of series and origin. `series` has each one's number in the block."""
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
            reach = _by_series(np.fmax, np.fmax(times.at(times.lengths - 1), origin), series, block)
            history = history.with_zeros(np.minimum(np.nan_to_num(reach, nan=-1e18), self._latest))
        if self._reading.settings["skip_leading_zeros"]:
            history = history.from_first_nonzero()
        first = times.at(np.zeros_like(paths))
        origin_at = history.position_until(series, origin, np.where(first > origin, first, np.nan))
        if uses_values:
            self._judge_history(block, history, _by_series(np.fmax, origin, series, block))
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
        own = times.spread(series)
        rows, is_there = _find(block.times, own, times.values)
        ys = self.by_time["y"]
        ys[at[is_there]] = block.ys.values[rows[is_there]]
        self._facts.has_match |= not np.isnan(ys[at]).all()
        if not self._is_listing and (is_twice := _find(block.repeats, own, times.values)[1]).any():
            self._refuse_twice(block.series.start + own[is_twice][0], times.values[is_twice][0])
        # Paths whose closest times are half as far apart again as the actuals beside them are on average.
        first = _by_series(np.fmin, times.at(np.zeros_like(paths)), series, block)[series]
        last = _by_series(np.fmax, times.at(times.lengths - 1), series, block)[series]
        low = block.times.count_up_to(series, np.nextafter(first, -np.inf))
        n = block.times.count_up_to(series, last) - low
        rows = (block.times.starts[series] + low)[n > 1]
        spacing = (block.times.values[rows + n[n > 1] - 1] - block.times.values[rows]) / (n[n > 1] - 1)
        if len(wide := paths[n > 1][times.spans().reduce(np.fmin)[n > 1] > 1.5 * spacing]):
            self._count("wide_spacing", len(wide), int(wide.min()), None)

    def _judge_history(self, block: Block, history: History, until: Array) -> None:
        """A check looks at whole series, and an evaluation at the history that it uses."""
        assert self._calendar
        repeated = block.repeats.at(np.zeros_like(block.repeats.lengths))
        if self._is_listing:
            until = np.where(np.isnan(until), until, np.inf)
        elif len(twice := np.flatnonzero(repeated <= until)):
            self._refuse_twice(block.series.start + twice[0], repeated[twice[0]])
        if self._gaps != "rows":
            ends = history.gaps(self._calendar.shapes.usual[block.series], until)
            is_irregular = ends.spread(np.isnan(history.grid.step))
            self._note("gaps", block, ends.keep(~is_irregular))
            self._note("irregular_times", block, ends.keep(is_irregular))

    def _starts(self, history: History, paths: Array, series: Array, origin_at: Array, times: Lists) -> Array:
        """Where a lead counts from: the cutoff, or without one or a fold the last actual before the path."""
        starts, c, n_early = origin_at.copy(), self.paths.c[paths], self.origins.n_early[paths]
        if (own := c == -np.inf).any():
            starts[own] = history.last_known(series[own], origin_at[own])
        # A path with rows at or before its cutoff has its origin before them. Their leads are 0 and less.
        if (own := n_early > 0).any():
            starts[own] = history.position_until(series[own], c[own], times.at(n_early)[own])
        return starts

    def _refuse_twice(self, number: int, t: float) -> None:
        [row] = self.series.select(["name", "series"]).slice(number, 1).to_pylist()
        self._reading.refuse_twice(
            "actuals", self._reading.key_text(row["name"], t), row["series"] == NULL_ID
        )

    def _note(self, code: str, block: Block, times: Lists) -> None:
        if len(times.values):
            number = block.series.start + int(np.flatnonzero(times.lengths)[0])
            self._count(code, len(times.values), number, float(times.values[0]))

    def _count(self, code: str, n: int, number: int, t: float | None) -> None:
        so_far, number, t = self._found.get(code, (0, number, t))
        self._found[code] = so_far + n, number, t


def _find(times: Lists, series: Array, wanted: Array) -> tuple[Array, Array]:
    """Where each wanted time of a series is among all the values, and whether it is there at all."""
    if not len(times.values):
        return series, np.zeros(len(series), bool)
    counts = times.count_up_to(series, wanted)
    rows = times.starts[series] + counts - 1
    return rows, (counts > 0) & (times.values[rows] == wanted)


def _by_series(how: np.ufunc, values: Array, series: Array, block: Block) -> Array:
    """The values of the paths, folded for each series of the block."""
    return Lists(values, np.bincount(series, minlength=len(block.times.lengths))).reduce(how)
