"""The paths of the forecasts, each with what it takes from the history."""

from dataclasses import dataclass

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsfm_sql._api.direct.arrays import Ints, as_arrow, as_numpy
from tsfm_sql._api.direct.calendar import Calendar
from tsfm_sql._api.direct.grid import Grid, Series
from tsfm_sql._api.direct.read import Reading, Unusual, require
from tsfm_sql._api.direct.scale import scales
from tsfm_sql._api.notes import Note


@dataclass(frozen=True)
class Basis:
    """What holds for the whole input. Parts of an input that agree on it may be scored apart."""

    labels: list[str]
    season: int
    # None if no history was needed.
    step: int | None
    # The last time at which an absent row is 0, if any is.
    zero_until: int | None


@dataclass(frozen=True)
class Paths:
    """`table` has a row per path, in order.

    Its columns are series, c, unique_id, cutoff, sid, first_t, last_t, n, scale_1 and scale_2.
    """

    table: pa.Table
    basis: Basis
    notes: list[Note]


def find_paths(
    con: duckdb.DuckDBPyConnection, reading: Reading, season: int | None, gaps: str, is_scaled: bool
) -> Paths:
    table, labels = _even_paths(con, reading)
    first_t, spacing = as_numpy(table["first_t"]), as_numpy(table["spacing"])
    origins = as_numpy(table["c"]) if reading.has_cutoff else first_t - 1
    require((origins < first_t).all() and np.abs(first_t * float(reading.tick or 0)).max() < 2**52)
    found = np.full((2, len(table)), np.nan)
    step, zero_until, notes = None, None, []
    needs_history = is_scaled or season is None or gaps == "zero"
    # Forecasts one day or one number apart cannot be spaced more widely than their actuals.
    if needs_history or not reading.has_cutoff or spacing.max() > 1:
        series = Series.of(con, reading)
        owners = _numbers_among(table["series"], series.ids)
        zero_until = int(series.last.max()) if gaps == "zero" else None
        spacings = (series.last - series.first) / np.maximum(series.n - 1, 1)
        is_usual = (spacing <= 1.4 * spacings[owners]) & (
            reading.has_cutoff | (first_t > series.first[owners])
        )
        require(np.where(owners < 0, gaps != "zero", is_usual).all())
    if needs_history:
        grid = Grid(con, reading, series, to_the_end=gaps == "zero")
        calendar = Calendar(grid, reading.tick, gaps)
        step, season = grid.step, season or calendar.season
        found = scales(grid, calendar, owners, origins, season, gaps)
        if is_scaled and calendar.first_gap:
            number, t = calendar.first_gap
            key = f"series {series.ids[number]}, " * reading.has_ids + f"time {reading.time(t)}".replace(
                "+00:00", "+00"
            )
            notes.append(Note(finding="gaps", model=None, n=calendar.n_gaps, example=f"just before {key}"))
    for power, scale in enumerate(found, 1):
        table = table.append_column(f"scale_{power}", as_arrow(scale))
    assert season
    return Paths(table, Basis(labels, season, step, zero_until), notes)


def _even_paths(con: duckdb.DuckDBPyConnection, reading: Reading) -> tuple[pa.Table, list[str]]:
    """Every label must have each time of a path just once. `spacing` is the mean distance between those."""
    # Evenly spaced times get different bits, because 127 is prime. That clears most paths at half the cost.
    by_bits = "bit_count(bit_or(1::HUGEINT << (t % 127 + 127) % 127)) AS n_distinct, NULL AS times"
    by_lists = "list_unique(list(t)) AS n_distinct, list_sort(list(t), 'ASC') AS times"
    for times in [by_lists] if reading.has_labels else [by_bits, by_lists]:
        table = con.sql(f"""
            WITH by_label AS (
                SELECT
                    series, c, label, any_value(unique_id) AS unique_id, any_value(cutoff) AS cutoff,
                    min(t)::BIGINT AS first_t, max(t)::BIGINT AS last_t, count(*) AS n, {times}
                FROM ({reading.forecasts})
                GROUP BY series, c, label
            )
            SELECT
                series, c::BIGINT AS c, unique_id, cutoff, first_t, last_t, n,
                count(*) FILTER (n_distinct = n) AS n_labels,
                (last_t - first_t)::DOUBLE / greatest(n - 1, 1) AS spacing,
                dense_rank() OVER (ORDER BY hash(series::VARCHAR) ASC, series ASC)::INTEGER AS sid,
                if(row_number() OVER () = 1, (SELECT list(DISTINCT label) FROM by_label), NULL) AS labels
            FROM by_label
            GROUP BY series, c, unique_id, cutoff, first_t, last_t, n, times
            ORDER BY series ASC, c ASC""").to_arrow_table()
        labels = sorted(pc.list_flatten(table["labels"]).to_pylist())
        require(0 < len(labels) <= 1000 and not any(table[name].null_count for name in ("series", "c")))
        if (as_numpy(table["n_labels"]) == len(labels)).all():
            return table.drop_columns("labels"), labels
    raise Unusual


def _numbers_among(ids: pa.ChunkedArray, known: pa.Array) -> Ints:
    """The place of each id among the known ones, or -1."""
    return as_numpy(pc.index_in(ids, known).cast(pa.int64()).fill_null(as_arrow(np.array([-1]))[0]))
