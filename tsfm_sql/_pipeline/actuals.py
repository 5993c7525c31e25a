"""The actuals as ragged arrays: each series' rows in time order, a few series at a time."""

import mmap
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Protocol

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsfm_sql._base.quoting import literal
from tsfm_sql._base.temporary import temporary_view
from tsfm_sql._base.threads import in_threads
from tsfm_sql._engine.columns import doubles, integers, numbers
from tsfm_sql._engine.lists import Array, Lists
from tsfm_sql._pack.running import Scratch, batches, run
from tsfm_sql._pipeline.paths import Paths
from tsfm_sql._pipeline.read import Reading

# Rows are held a part at a time, which bounds their memory, and worked on in blocks that stay in the cache.
_PART, _BLOCK = 64_000_000, 250_000
_NUMBERS = "u?(tinyint|smallint|integer|bigint|hugeint)|float|double|decimal"


@dataclass(frozen=True)
class Block:
    """The rows of a run of `series`. A time that is given again is among the `repeats`, and has one value."""

    series: slice
    times: Lists
    ys: Lists
    repeats: Lists

    @classmethod
    def of(cls, series: slice, times: Lists, ys: Array) -> "Block":
        """From rows in any order, which it sorts in place."""
        if not (is_time := np.isfinite(times.values)).all():
            times, ys = times.keep(is_time), ys[is_time]
        is_repeat = times.sort(ys)
        if not is_repeat.any():
            return cls(series, times, times.holding(ys), Lists(np.empty(0), np.zeros_like(times.lengths)))
        distinct = times.keep(~is_repeat)
        return cls(series, distinct, distinct.holding(ys[~is_repeat]), times.keep(is_repeat))

    def by_series(self, how: np.ufunc, values: Array, series: Array) -> Array:
        """Values in order of their `series`, folded for each series of the block."""
        return Lists(values, np.bincount(series, minlength=len(self.times.lengths))).reduce(how)

    def find(self, series: Array, wanted: Array, among: Lists | None = None) -> tuple[Array, Array]:
        """Where each wanted time of a series is among the times, and whether it is there at all."""
        times = among or self.times
        places = times.count_up_to(series, wanted) - 1
        return times.starts[series] + places, times.at(places, series) == wanted

    def fresh(self) -> "Block":
        """On the same arrays. What `Lists` caches then goes with this copy, and is not held with the rows."""
        return Block(self.series, *(own.holding(own.values) for own in (self.times, self.ys, self.repeats)))


class Series(Protocol):
    """Numbered series, from 0.

    table: A row for each: its `series` and its `name` as text, the `first_actual` time that has a value, its
        `last` time, and the `own_season` that a column gives it.
    """

    @property
    def table(self) -> pa.Table: ...

    @property
    def n_threads(self) -> int:
        """How many blocks may be worked on at once."""

    def blocks(self, wanted: Array) -> Iterator[Block]:
        """In order, those that hold any of the series that are `wanted`."""


class Rows:
    """Series from a query of `rows` (key, t, y). `table` also has their `key`, and the `n` rows `within`."""

    def __init__(
        self, con: duckdb.DuckDBPyConnection, rows: str, table: pa.Table, within: str = "isfinite(t)"
    ) -> None:
        self._con, self._rows, self.table, self._within = con, rows, table, within
        self._ends = np.concatenate([[0], np.cumsum(numbers(self.table["n"]))]).astype(np.int64)
        self._size, self.n_threads = _limits(con)
        self._held: tuple[int, list[Block]] = -1, []

    def blocks(self, wanted: Array) -> Iterator[Block]:
        for low, high in self._runs(0, len(self.table), self._size):
            if wanted[low:high].any():
                if self._held[0] != low:
                    self._held = -1, []  # Freed before the next is read.
                    self._held = low, self._read(low, high)
                yield from (block.fresh() for block in self._held[1] if wanted[block.series].any())

    def _runs(self, low: int, high: int, size: int) -> Iterator[tuple[int, int]]:
        """The series `low` to `high`, in runs of about `size` rows."""
        edges = self._ends.searchsorted(np.arange(self._ends[low], self._ends[high], size)[1:])
        return pairwise(sorted({low, *edges.tolist(), high}))

    def _read(self, low: int, high: int) -> list[Block]:
        """Each series has its place, as its rows have been counted. So they may come in any order."""
        ends = self._ends[low : high + 1] - self._ends[low]
        times, ys, free = _empty(ends[-1]), _empty(ends[-1]), ends[:-1].copy()
        keys = pa.table({"key": self.table["key"][low:high], "nth": integers(np.arange(high - low))})
        with temporary_view(self._con, keys) as view:
            query = f"""
                SELECT nth::INTEGER, t, y
                FROM ({self._rows}) AS a JOIN {view} AS s ON a.key IS NOT DISTINCT FROM s.key
                WHERE {self._within}"""
            for nth, t, y in (batch.columns for batch in batches(self._con, query, len(times))):
                series = np.frombuffer(nth.buffers()[1], np.int32, len(nth), 4 * nth.offset)
                rows, places = _next_places(series, free)
                if (free > ends[1:]).any():
                    break
                times[places], ys[places] = numbers(t)[rows], numbers(y)[rows]
        if (free != ends[1:]).any():
            raise duckdb.InvalidInputException("the actuals changed while they were being read")

        def block(run: tuple[int, int]) -> Block:
            own = ends[run[0] - low : run[1] - low + 1]
            at = slice(own[0], own[-1])
            return Block.of(slice(*run), Lists(times[at], np.diff(own)), ys[at])

        return in_threads(block, self._runs(low, high, _BLOCK), self.n_threads)


class Actuals(Rows):
    """The series of a table, whose `table` also has their `key`.

    Blocks may lack the rows before the time `since`. `first_actual` is NULL unless `with_first`.
    """

    def __init__(self, reading: Reading, since: float | None = None, with_first: bool = True) -> None:
        within = "t IS NOT NULL" if since is None else reading.is_since(since)
        name, names = "any_value(unique_id)", map(literal, (reading.season_column, reading.options.caller))
        season = f"_ts_own_season(own_season, {name}, {', '.join(names)})"
        first = "min(CASE WHEN y IS NOT NULL THEN t END)" if with_first else "NULL::DOUBLE"
        query = f"""
            SELECT
                key, {reading.series} AS series, {name}::VARCHAR AS name,
                count(CASE WHEN {within} THEN 1 END) AS n,
                {first} AS first_actual, max(CASE WHEN isfinite(t) THEN t END) AS last,
                {season if reading.season_column else "NULL::BIGINT"} AS own_season
            FROM ({reading.actual_rows()})
            GROUP BY key
            ORDER BY series ASC"""
        super().__init__(reading.con, reading.actual_rows(keeps_nan=True), run(reading.con, query), within)


class OwnTimes:
    """With no table of actuals, the times forecast give each series its calendar."""

    n_threads = 1

    def __init__(self, reading: Reading, paths: Paths) -> None:
        firsts = np.flatnonzero(np.diff(numbers(paths.table["sid"]), prepend=np.nan))
        lengths = Lists(paths.all_times.lengths, np.diff(firsts, append=len(paths.table))).total()
        times = Lists(paths.all_times.values.copy(), lengths.astype(np.int64))
        block = Block.of(slice(0, len(firsts)), times, np.full(len(times.values), np.nan))
        self._block = replace(block, repeats=Lists(np.empty(0), np.zeros_like(times.lengths)))
        own = paths.table.select(["series", "name"]).take(integers(firsts))
        seasons = unknown = doubles(np.full(len(firsts), np.nan))
        if reading.season_column:
            given = Actuals(reading).table
            seasons = given["own_season"].take(pc.index_in(own["series"], given["series"]))
        ends = {"first_actual": unknown, "last": doubles(block.times.at(block.times.lengths - 1))}
        self.table = pa.table({"series": own["series"], "name": own["name"], "own_season": seasons} | ends)

    def blocks(self, wanted: Array) -> Iterator[Block]:
        return iter([self._block] if wanted.any() else [])


def _empty(length: int) -> Array:
    """From 4 MB numpy asks for huge pages, which can take a virtual machine longer than reading the rows."""
    if length < 500_000:
        return np.empty(length)
    return np.frombuffer(mmap.mmap(-1, 8 * length + 8, access=mmap.ACCESS_COPY), np.float64, length)


def _limits(con: duckdb.DuckDBPyConnection) -> tuple[int, int]:
    """The rows to hold and the threads to use. Rows take 16 bytes each, and get half as much as DuckDB."""
    query = "SELECT TRY(parse_formatted_bytes(current_setting('memory_limit'))), current_setting('threads')"
    [(memory, n_threads)] = con.execute(query).fetchall()
    return min(_PART, max(int(memory or 32 * _PART) // 32, _BLOCK)), n_threads


def _next_places(series: Array, free: Array) -> tuple[Array | slice, Array]:
    """The rows in order of their series, and for each the next place that is `free`, which is moved on.

    Writing in that order is twice as fast where the series take turns, as in a table ordered by time.
    """
    starts = _run_starts(series)
    owners, lengths = series[starts].astype(np.int64), np.diff(starts, append=len(series))
    rows: Array | slice = slice(None)
    if (owners[1:] < owners[:-1]).any():
        # Sorting one number for each run is much faster than an argsort.
        keys = np.sort(owners << 32 | np.arange(len(starts)))
        order, owners = keys & 0xFFFFFFFF, keys >> 32
        runs, firsts = Lists.ranges(starts[order], lengths[order]), _run_starts(owners)
        rows, owners, lengths = runs.values, owners[firsts], np.add.reduceat(runs.lengths, firsts)
    free[owners] += lengths
    return rows, Lists.ranges(free[owners] - lengths, lengths).values


def _run_starts(values: Array) -> Array:
    return np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1]]))


def owners(reading: Reading, paths: pa.Table, series: pa.Table) -> Array:
    """For each path the number of its series among the actuals', or -1."""
    own = paths["series"]
    forecasts, actuals = (
        [bool(re.fullmatch(_NUMBERS, type_)) for _, type_ in side.ids]
        for side in (reading.forecasts, reading.actuals)
    )
    if forecasts != actuals:
        with Scratch(reading.con) as scratch:
            f, a = (scratch.view(table.select(["series"])) for table in (paths, series))
            query = f"""
                WITH _ts_own AS (SELECT series COLLATE C AS series FROM {f}),
                _ts_known AS (SELECT series COLLATE C AS series FROM {a}),
                _ts_kinds(f, a) AS (SELECT {{ids_are_numbers: {forecasts}}}, {{ids_are_numbers: {actuals}}})
                FROM _ts_aliases_of('_ts_own', '_ts_known', '_ts_kinds')"""
            aliases = run(reading.con, query)
        own = pc.coalesce(aliases["actual_series"].take(pc.index_in(own, aliases["series"])), own)
    return numbers(pc.index_in(own, series["series"]), null=-1).astype(np.int64)
