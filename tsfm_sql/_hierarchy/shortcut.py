"""Sum a large hierarchy with numpy, in place of sql/hierarchy/sums.sql and weights.sql.

SQL still reads the tables, makes the nodes and scores them. This serves the plain case alone: actuals on one
clock, and point forecasts of the same steps for all of them. The rest, errors included, is left to the SQL.
"""

from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa

from tsfm_sql._api.call import run
from tsfm_sql._api.notes import Note
from tsfm_sql._base.quoting import literal
from tsfm_sql._base.temporary import temporary_view
from tsfm_sql._engine.columns import doubles
from tsfm_sql._engine.lists import Array, Lists
from tsfm_sql._hierarchy import grid, queries
from tsfm_sql._hierarchy.grid import NotPlainError, is_absent, require
from tsfm_sql._hierarchy.reading import Forecasts, Reader
from tsfm_sql._metrics import baselines

LEAST_TERMS = 1_000_000  # Rows times tiers. With fewer, the further queries cost more than they save.
_MEASURES = ("n_changes", "total_1", "total_2", "largest")


def node_scores(
    con: duckdb.DuckDBPyConnection, given: Mapping[str, Any]
) -> tuple[pa.Table, list[Note]] | None:
    """The table `_ts_node_scores` and the notes on the parts, or None if the input is small or not plain."""
    try:
        with ExitStack() as cleanup:
            require(_may_serve(con, given))
            reader = Reader(con, given, cleanup)
            forecasts = reader.forecasts()
            points, paths, holed = _sums(reader, forecasts, given)
            tables = [cleanup.enter_context(temporary_view(con, table)) for table in (points, paths)]
            arguments = map(literal, [*tables, forecasts.columns, reader.outline, given["weighting"]])
            own = {"actuals": None, "cutoff": None, "season": reader.season, "scales": "_ts_node_scales"}
            query = f"FROM _ts_scores_of_sums({', '.join(arguments)}, {queries.scoring({**given, **own})})"
            examples = [f"in series {reader.name(row)}" for row in holed[:1]]
            notes = [Note(finding="gaps", model=None, n=len(holed), example=each) for each in examples]
            return run(con, query), notes
    except NotPlainError:
        return None


def _may_serve(con: duckdb.DuckDBPyConnection, given: Mapping[str, Any]) -> bool:
    """Whether the history is long, and nothing but the scales and the weights needs it."""
    [(n_rows,)] = con.sql(f"SELECT count(*) FROM query(_ts_open({literal(given['actuals'])}))").fetchall()
    return (
        n_rows * len(given["tiers"]) > LEAST_TERMS
        and given["gaps"] in ("missing", "zero")
        and given["transform"] is None
        and given["baseline"] not in [metric.name for metric in baselines.family.metrics]
        and "lead" not in [name.lower() for name in given["group_by"] or []]
    )


def _sums(
    reader: Reader, forecasts: Forecasts, given: Mapping[str, Any]
) -> tuple[pa.Table, pa.Table, list[int]]:
    """The nodes' points and paths, as `_ts_scores_of_sums` takes them, and the parts that lack rows."""
    absent_is_zero = given["gaps"] == "zero"
    actuals = reader.actuals()
    require(not absent_is_zero or np.isfinite(actuals.sum()))
    holed = [] if absent_is_zero else grid.mark_holes(actuals)
    _require_pairs(forecasts, actuals, absent_is_zero)
    volumes = _summed(_volumes(reader, forecasts, given["weighting"]), reader.members)
    observed, measures = [], []
    for sums in grid.sums(actuals, reader.members):
        observed.append(sums.take(forecasts.places, axis=1, mode="clip"))
        history = sums[:, : forecasts.stops[-1]]
        grid.trim(history, absent_is_zero, bool(given["skip_leading_zeros"]))
        measures.append(grid.naive_errors(history, forecasts.stops, reader.season))
    y, y_hat = np.concatenate(observed), _summed(forecasts.values, reader.members)
    y[is_absent(y)] = 0 if absent_is_zero else np.nan
    y[:, forecasts.places >= len(reader.times)] = np.nan
    is_given = ~is_absent(y_hat)
    by_cutoff = dict(zip(_MEASURES, np.concatenate(measures, axis=1), strict=True))
    paths = _rows(is_given[:, forecasts.starts], volume=volumes, **by_cutoff)
    return _rows(is_given, y=y, y_hat=y_hat), paths, holed


def _require_pairs(forecasts: Forecasts, actuals: Array, absent_is_zero: bool) -> None:
    """From each cutoff a series has all the forecasts or none, and it has them where it has actuals."""
    is_given = ~is_absent(forecasts.values)
    has_all, has_any = (how.reduceat(is_given, forecasts.starts, axis=1) for how in (np.minimum, np.maximum))
    require((has_all == has_any).all())
    within = forecasts.places < actuals.shape[1]
    is_given, has_actual = is_given[:, within], ~is_absent(actuals.take(forecasts.places[within], axis=1))
    require((has_actual <= is_given if absent_is_zero else has_actual == is_given).all())


def _volumes(reader: Reader, forecasts: Forecasts, weighting: str) -> Array:
    """(part, cutoff)"""
    if weighting == "equal":
        return np.zeros((len(forecasts.values), len(forecasts.stops)))
    starts = np.maximum(forecasts.stops - forecasts.n_steps, 0)
    takings = reader.takings(starts.min(), forecasts.stops[-1])
    windows = zip(starts - starts.min(), forecasts.stops - starts.min(), strict=True)
    volumes = np.stack([takings[:, start:stop].sum(axis=1) for start, stop in windows], axis=1)
    require(np.isfinite(volumes).all())
    return volumes


def _summed(cells: Array, members: Lists) -> Array:
    return np.concatenate(list(grid.sums(cells, members)))


def _rows(wanted: Array, **matrices: Array) -> pa.Table:
    """The `wanted` cells of some matrices of nodes, each with its `node` and its column, `nth`."""
    nodes, nths = np.nonzero(wanted)
    columns = {"node": nodes + 1, "nth": nths} | {name: cells[wanted] for name, cells in matrices.items()}
    return pa.table({name: doubles(values) for name, values in columns.items()})
