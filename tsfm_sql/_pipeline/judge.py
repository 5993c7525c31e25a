"""What is wrong with the series and their paths, found block by block as the match goes through them."""

from itertools import groupby
from operator import itemgetter

import numpy as np
import pyarrow as pa

from tsfm_sql._base.constants import MISSING_CODES, NULL_ID
from tsfm_sql._base.findings import Finding
from tsfm_sql._engine.lists import Array, Lists
from tsfm_sql._pipeline import timing
from tsfm_sql._pipeline.actuals import Block
from tsfm_sql._pipeline.calendar import Calendar
from tsfm_sql._pipeline.grid import DAY
from tsfm_sql._pipeline.history import History
from tsfm_sql._pipeline.paths import Paths
from tsfm_sql._pipeline.read import Reading
from tsfm_sql._pipeline.twice import refuse_twice

_GAPS = ("gaps", "irregular_times")


class Judge:
    """Its methods take a block's paths in order of series and origin, with each one's `series` in the block.

    Blocks may come in any order, from several threads.

    may_have_codes: Whether some series' least or greatest value looks like a code for a missing one.
    """

    def __init__(self, reading: Reading, paths: Paths, series: pa.Table) -> None:
        self._reading, self._paths, self._series = reading, paths, series
        self._is_listing, self.may_have_codes = reading.needs("findings"), False
        # A note has a code, the series and time (or the path) of its first case, and a count.
        self._notes: list[tuple[str, int, float | None, int]] = []
        self._repeats: list[tuple[int, float]] = []

    def findings(self) -> list[Finding]:
        found = []
        for code, notes in groupby(sorted(self._notes), itemgetter(0)):
            _, (number, *_), (t, *_), counts = zip(*notes, strict=True)
            if t is None:
                example = self._paths.key_text(self._reading, number)
            else:
                example = self._reading.key_text(self._series["name"][number].as_py(), t)
            found.append(Finding(code, sum(counts), f"just before {example}" if code in _GAPS else example))
        return found

    def refuse_repeats(self) -> None:
        """Refuse the first time that is used and that the actuals have twice. A check lists them."""
        if self._repeats and not self._is_listing:
            number, t = min(self._repeats)
            [row] = self._series.select(["name", "series"]).slice(number, 1).to_pylist()
            key = self._reading.key_text(row["name"], t)
            refuse_twice(self._reading, "actuals", key, row["series"] == NULL_ID)

    def rows(self, block: Block) -> None:
        self._note("duplicate_actuals", block, block.repeats)
        extremes = [block.ys.reduce(np.fmin), block.ys.reduce(np.fmax)]
        if np.isin(extremes, MISSING_CODES).any():
            self.may_have_codes = True

    def repeats(self, block: Block, series: Array, times: Array) -> None:
        """Note these times that are used, and that the actuals have twice."""
        if len(series):
            self._repeats.append((block.series.start + int(series[0]), float(times[0])))

    def spacing(self, block: Block, paths: Array, series: Array, times: Lists, missed: Array) -> None:
        """`missed` has the series' step for each time that lies between its steps, and else NaN."""
        cutoffs = np.where(self._paths.has_cutoff[paths], self._paths.c[paths], np.nan)
        spacings = timing.spacings(times, series, cutoffs)
        is_given = ~self._paths.is_unforecast[paths]
        is_wide = is_given & (spacings > 1.5 * timing.row_spacings(block, series, times))
        self._count_paths("wide_spacing", paths[is_wide])
        if (is_off := ~np.isnan(missed) & times.spread(is_given)).any():
            is_fine, owners = times.spread(spacings) < missed / 1.5, times.spread(series)
            for code, holds in (("fine_spacing", is_off & is_fine), ("off_calendar", is_off & ~is_fine)):
                counts = np.bincount(owners[holds], minlength=len(block.times.lengths))
                self._note(code, block, Lists(times.values[holds], counts))

    def history(self, block: Block, history: History, calendar: Calendar, until: Array) -> None:
        """A check looks at whole series, and an evaluation at the history that it uses, `until` some time."""
        repeated = block.repeats.at(np.zeros_like(block.repeats.lengths))
        twice = np.flatnonzero(repeated <= until)
        self.repeats(block, twice, repeated[twice])
        if self._reading.settings["gaps"] == "rows":
            return
        until = np.where(np.isnan(until) | (not self._is_listing), until, np.inf)
        changes = timing.step_changes(block.times, calendar.shapes.shortest[block.series])
        has_changed = (changes <= until) & ~calendar.shapes.is_coded[block.series]
        self._note("step_changes", block, Lists(changes[has_changed], has_changed.astype(np.int64)))
        ends = history.gaps(calendar.shapes.usual[block.series], np.where(has_changed, np.nan, until))
        is_irregular = ends.spread(np.isnan(history.grid.step))
        self._note("gaps", block, ends.keep(~is_irregular))
        self._note("irregular_times", block, ends.keep(is_irregular))

    def cutoffs(self, history: History, paths: Array, series: Array, origins: Array) -> None:
        if history.grid.is_dated and (history.grid.step >= 7 * DAY).any():
            cutoffs = np.where(
                self._paths.has_cutoff[paths] & (origins == self._paths.c[paths]), origins, np.nan
            )
            are_inside = timing.are_inside(history, series, cutoffs, self._reading.examples["is_zoned"])
            self._count_paths("cutoff_in_period", paths[are_inside])

    def _note(self, code: str, block: Block, times: Lists) -> None:
        if len(times.values):
            number = block.series.start + int(np.flatnonzero(times.lengths)[0])
            self._notes.append((code, number, float(times.values[0]), len(times.values)))

    def _count_paths(self, code: str, paths: Array) -> None:
        if len(paths):
            self._notes.append((code, int(paths.min()), None, len(paths)))
