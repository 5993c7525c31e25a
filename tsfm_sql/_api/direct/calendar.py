"""The calendar stage for its simplest case: every series has the grid's step, and nothing is closed."""

import numpy as np

from tsfm_sql._api.direct.arrays import Ints
from tsfm_sql._api.direct.grid import Block, Grid
from tsfm_sql._api.direct.read import DAY, require


class Calendar:
    """Show it every block, then `confirm` that the case is this one. It counts the gaps on the way."""

    def __init__(self, grid: Grid, tick: int | None, gaps: str) -> None:
        self._grid, self._gaps = grid, gaps
        self._span = grid.step * (tick or 0)
        # Numbers such as 202401 may stand for months, and so may steps of four weeks and more.
        require(tick or not ((grid.series.first > 190_000) & (grid.series.last < 22_000_000)).any())
        require(self._span < 27 * DAY)
        has_slots = self._span >= 60_000_000 and DAY % self._span == 0
        self._is_open = np.zeros(7 * DAY // self._span if has_slots else 0, bool)
        self._has_step = False
        self.n_gaps = 0
        # The number of a series, and the time of the row after its gap.
        self.first_gap: tuple[int, int] | None = None

    @property
    def season(self) -> int:
        if 0 < self._span <= DAY // 24:
            return int(DAY / self._span + 0.5)
        require(self._span in (0, DAY, 7 * DAY) or DAY // 23 < self._span < 0.9 * DAY)
        return {DAY: 7, 7 * DAY: 52}.get(self._span, 1)

    def see(self, block: Block, used: Ints) -> None:
        """The first `used` cells of each series are some path's history."""
        if not self._is_open.all():
            self._note_open(block)
        n = self._grid.series.n[block.series]
        is_complete = n.sum() == len(block.cells)
        n_adjacent = n - 1 if is_complete else _count_adjacent(block)
        require(is_complete or self._gaps != "rows")
        if self._gaps == "zero":
            self._has_step |= bool(n_adjacent.any())
            return
        require((n_adjacent[n >= 4] > 0).all())
        self._has_step |= bool(((n >= 4) & (2 * n_adjacent >= n - 1)).any())
        if not is_complete:
            self._note_gaps(block, used)

    def confirm(self) -> None:
        require(self._has_step)
        if len(self._is_open):
            series = self._grid.series
            days = ((series.last - series.first).max() // self._grid.step + 1) * self._span / DAY
            is_open = self._is_open.reshape(7, -1)
            require((days < 14 or is_open.any(axis=1).all()) and (days < 2 or is_open.any(axis=0).all()))

    def _note_open(self, block: Block) -> None:
        week = len(self._is_open)
        firsts = np.floor(self._grid.series.first[block.series] / self._grid.step + 0.55 * (week == 7))
        slots = np.repeat(firsts.astype(np.int64) - block.starts[:-1], np.diff(block.starts))
        self._is_open[(slots + np.arange(len(slots)))[block.is_present] % week] = True

    def _note_gaps(self, block: Block, used: Ints) -> None:
        begins = np.flatnonzero(block.is_present[:-1] & ~block.is_present[1:]) + 1
        counts = np.searchsorted(begins, block.starts[:-1] + used) - np.searchsorted(
            begins, block.starts[:-1]
        )
        self.n_gaps += int(counts.sum())
        if counts.any() and not self.first_gap:
            at = int((counts > 0).argmax())
            is_present = block.is_present[block.starts[at] :]
            end = int((~is_present[:-1] & is_present[1:]).argmax()) + 1
            number = block.series.start + at
            self.first_gap = number, int(self._grid.series.first[number]) + end * self._grid.step


def _count_adjacent(block: Block) -> Ints:
    """For each series, how many of its rows are one step after another."""
    follows = block.is_present.copy()
    follows[1:] &= block.is_present[:-1]
    follows[block.starts[:-1]] = False
    counts: Ints = np.add.reduceat(follows, block.starts[:-1], dtype=np.int64)
    return counts
