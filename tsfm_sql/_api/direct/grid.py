"""The history on a grid: the series end to end, with a cell for each step.

So nothing is sorted, whatever the order of the rows, and a gap is a cell left empty.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import duckdb
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from tsfm_sql._api.direct.arrays import Floats, Ints, as_arrow, as_numpy
from tsfm_sql._api.direct.read import Reading, require
from tsfm_sql._base.quoting import literal
from tsfm_sql._base.temporary import temporary_view

# The grid is filled in parts, which bounds its memory, and read in blocks that stay in the cache.
_PART, _BLOCK = 64_000_000, 100_000
# A NaN that no data has. A row whose actual is missing is an ordinary NaN.
_ABSENT = 0x7FF8_0000_0000_0AB5


@dataclass(frozen=True)
class Series:
    """Every series of the actuals, in order: its id, its first and last time, and its number of rows."""

    ids: pa.Array
    first: Ints
    last: Ints
    n: Ints

    @classmethod
    def of(cls, con: duckdb.DuckDBPyConnection, reading: Reading) -> "Series":
        table = con.sql(f"""
            SELECT series, min(t)::BIGINT, max(t)::BIGINT, count(*)
            FROM ({reading.actuals})
            WHERE t IS NOT NULL
            GROUP BY series
            ORDER BY series ASC""").to_arrow_table()
        require(len(table) and not table["series"].null_count)
        return cls(table["series"].combine_chunks(), *map(as_numpy, table.columns[1:]))


@dataclass(frozen=True)
class Block:
    """The cells of some `series`. Each begins at one of `starts`, which ends with the number of cells."""

    series: slice
    starts: Ints
    cells: Floats
    is_present: NDArray[np.bool_]


class Grid:
    """All series must have one step. With `to_the_end`, each reaches the table's latest time."""

    def __init__(
        self, con: duckdb.DuckDBPyConnection, reading: Reading, series: Series, to_the_end: bool
    ) -> None:
        self._con, self._reading, self.series = con, reading, series
        require(series.first.min() > -(2**52) and series.last.max() < 2**52)
        self.step = self._likely_step()
        self.lengths = ((series.last.max() if to_the_end else series.last) - series.first) // self.step + 1
        require(self.lengths.max() <= 50_000_000 and self.lengths.sum() <= 50 * series.n.sum() + 1000)
        self._starts = np.concatenate([[0], np.cumsum(self.lengths)])

    def blocks(self) -> Iterator[Block]:
        for first, last in self._runs(0, len(self.lengths), _PART):
            part = self._fill(first, last)
            for low, high in self._runs(first, last, _BLOCK):
                starts = self._starts[low : high + 1] - self._starts[first]
                cells = part[starts[0] : starts[-1]].copy()
                is_present = cells.view(np.int64) != _ABSENT
                # A time that is repeated leaves a row without a cell.
                require(np.count_nonzero(is_present) == self.series.n[low:high].sum())
                yield Block(slice(low, high), starts - starts[0], cells, is_present)
            del part

    def _likely_step(self) -> int:
        """That of the series with most rows. Filling the grid confirms it for the others."""
        series = self.series
        at = int(series.n.argmax())
        if series.last[at] - series.first[at] < 2 * (series.n[at] - 1):
            return 1
        times = self._con.sql(f"""
            SELECT t::BIGINT FROM ({self._reading.actuals})
            WHERE series = {literal(series.ids[at].as_py())} AND t IS NOT NULL""").to_arrow_table()
        step = int(np.gcd.reduce(as_numpy(times[0]) - series.first[at]))
        require(step > 0)
        return step

    def _runs(self, low: int, high: int, size: int) -> Iterator[tuple[int, int]]:
        """The series `low` to `high`, in runs of about `size` cells."""
        edges = np.searchsorted(self._starts, np.arange(self._starts[low], self._starts[high], size))
        return pairwise(sorted({*edges.tolist(), high}))

    def _fill(self, low: int, high: int) -> Floats:
        starts = self._starts[low : high + 1] - self._starts[low]
        cells = np.full(starts[-1], _ABSENT).view(np.float64)
        places = {
            "series": self.series.ids[low:high],
            "first": as_arrow(self.series.first[low:high]),
            "start": as_arrow(starts[:-1]),
        }
        reading = self._reading
        if high - low < len(self.lengths):
            reading = reading.between(self.series.ids[low].as_py(), self.series.ids[high - 1].as_py())
        offset = "t - first"
        if self.step > 1:
            offset = f"CASE WHEN ({offset}) % {self.step} = 0 THEN ({offset}) // {self.step} END"
        is_on_grid = True
        with temporary_view(self._con, pa.table(places)) as view:
            rows = self._con.sql(f"""
                SELECT start + {offset}, coalesce(y, 'nan'::DOUBLE)
                FROM ({reading.actuals}) JOIN {view} USING (series)
                WHERE t IS NOT NULL""")
            for at, values in (batch.columns for batch in rows.to_arrow_reader(250_000)):
                if is_on_grid := is_on_grid and not at.null_count:
                    cells[as_numpy(at)] = as_numpy(values)
        require(is_on_grid)
        return cells
