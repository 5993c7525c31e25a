"""Read a hierarchy's tables through the SQL stages, into matrices with a row for each part."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa

from tsfm_sql._api.call import run
from tsfm_sql._base.quoting import literal
from tsfm_sql._base.temporary import temporary_table
from tsfm_sql._engine.columns import numbers
from tsfm_sql._engine.lists import Array, Lists
from tsfm_sql._hierarchy import grid, queries
from tsfm_sql._hierarchy.grid import require

_ROWS_PER_BATCH = 1 << 16


@dataclass(frozen=True)
class Forecasts:
    """There is a column of `values` for each cutoff, time and model, in that order."""

    values: Array
    columns: str  # The table of what each stands for.
    places: Array  # Each one's place among the times of the actuals, perhaps past their end.
    starts: Array  # For each cutoff: its first column,
    stops: Array  # the length of its history,
    n_steps: Array  # and the number of times forecast.


class Reader:
    """Its tables last until the `cleanup`. Any step may raise `NotPlainError`.

    outline: The table of nodes and their parts.
    members: The rows that make each node.
    times: The steps that the actuals span.
    """

    def __init__(self, con: duckdb.DuckDBPyConnection, given: Mapping[str, Any], cleanup: ExitStack) -> None:
        self._con, self._given, self._cleanup = con, given, cleanup
        self._actuals = queries.hierarchy("_ts_keyed_actuals", given)
        self.times, self.season = self._clock()
        self.outline = self._keep(queries.hierarchy("_ts_outline", given))
        nodes, parts = self._columns(f"SELECT node, part FROM {self.outline} ORDER BY node ASC, part ASC")
        self.members = Lists(parts.astype(np.int64) - 1, np.bincount(nodes.astype(np.int64) - 1))

    def actuals(self) -> Array:
        """With a column for each of the `times`."""
        cells = f"{self._place()}, coalesce(y, 'nan') FROM ({self._actuals}) WHERE isfinite(t)"
        return self._matrix("in_actuals", cells, len(self.times))

    def takings(self, start: int, stop: int) -> Array:
        """The actuals times their price, for some of the `times`. A bad price gives NaN."""
        first, last = literal(self.times[start]), literal(self.times[stop - 1])
        cells = f"""
            {self._place()} - {start}, CASE WHEN price >= 0 THEN y * price ELSE 'nan' END
            FROM (
                WITH _ts_sold AS (FROM ({self._actuals}) WHERE t BETWEEN {first} AND {last} AND y <> 0)
                FROM _ts_priced('_ts_sold', {literal(self._given["price_col"])})
            )"""
        return self._matrix("in_actuals", cells, stop - start)

    def forecasts(self) -> Forecasts:
        """They must be of the actuals' steps, skip none, and have a history."""
        keyed = queries.hierarchy("_ts_keyed_forecasts", self._given)
        rows = self._keep(f"SELECT fingerprint, model, cutoff, c, ds, t, y_hat, samples FROM ({keyed})")
        columns = self._keep(f"FROM _ts_columns_ahead('{rows}')")
        cutoffs, times, origins, is_plain, places = self._columns(
            f"SELECT nth_cutoff, t, origin, is_plain, TRY({self._place()}) FROM {columns} ORDER BY nth ASC"
        )
        require(len(places) and is_plain.all() and (places > 0).all())
        places, starts = places.astype(np.int64), np.unique(cutoffs, return_index=True)[1]
        stops = self.times.searchsorted(origins[starts], side="right")
        within = places < len(self.times)
        require((self.times[places[within]] == times[within]).all())
        require((np.diff(places)[np.diff(cutoffs) == 0] <= 1).all())
        require((np.diff(stops, prepend=0) > 0).all())
        cells = f"nth, y_hat FROM {rows} JOIN {columns} USING (c, t, model)"
        n_steps = np.maximum.reduceat(places, starts) - places[starts] + 1
        return Forecasts(
            self._matrix("in_forecasts", cells, len(places)), columns, places, starts, stops, n_steps
        )

    def name(self, row: int) -> str:
        """The series of a row, as messages show it."""
        return str(
            self._con.sql(f"SELECT series FROM {self.outline} WHERE part = {row + 1}").fetchall()[0][0]
        )

    def _clock(self) -> tuple[Array, int]:
        settings = f"_ts_settings('{queries.CALLER}', season := {literal(self._given['season'])})"
        found = self._con.sql(f"""
            WITH _ts_all_times AS (SELECT DISTINCT ds FROM ({self._actuals}))
            FROM _ts_even_clock('_ts_all_times', {settings})""").fetchall()
        require(found)
        return np.array(found[0][0]), found[0][1]

    def _place(self) -> str:
        """SQL for the place of the time t. Rounding absorbs the lengths of months, and clock changes."""
        per_tick = (len(self.times) - 1) / (self.times[-1] - self.times[0])
        return f"((t - {literal(self.times[0])}) * {literal(per_tick)})::BIGINT"

    def _matrix(self, key: str, cells: str, width: int) -> Array:
        """`cells` is the rest of a query for (fingerprint, column, value), and `key` that in the outline."""
        query = f"SELECT {key} FROM {self.outline} WHERE tier_at = 1 ORDER BY part ASC"
        keys = _raw(run(self._con, query)[0].combine_chunks(), "uint64")
        # The matrix is held beside DuckDB's own memory, so it gets half as much.
        [(limit,)] = self._con.sql("SELECT parse_formatted_bytes(current_setting('memory_limit'))").fetchall()
        require(8 * len(keys) * width <= limit / 2)
        with self._con.sql(f"SELECT fingerprint, {cells}").to_arrow_reader(_ROWS_PER_BATCH) as batches:
            types = ("uint64", "int64", "float64")
            return grid.filled(keys, width, (map(_raw, batch.columns, types) for batch in batches))

    def _columns(self, query: str) -> list[Array]:
        return [numbers(column.combine_chunks()) for column in run(self._con, query).columns]

    def _keep(self, query: str) -> str:
        return self._cleanup.enter_context(temporary_table(self._con, query))


def _raw(column: pa.Array, dtype: str) -> Array:
    """Values of eight bytes, none NULL. `to_numpy` would import pandas."""
    return np.frombuffer(column.buffers()[1], dtype, len(column), 8 * column.offset)
