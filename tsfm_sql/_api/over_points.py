"""Run a table macro whose first argument is a table of points."""

from collections.abc import Mapping, Sequence

import duckdb

from tsfm_sql._api.call import as_relation
from tsfm_sql._api.listing import open_listing
from tsfm_sql._inputs.sources import Source
from tsfm_sql._pack.running import fetch
from tsfm_sql._pipeline import Options
from tsfm_sql._pipeline.options import ReadingOptions


class PointOptions(ReadingOptions, total=False):
    """All the arguments of `points`, for a function that has no `baseline` of its own."""

    baseline: str | None


def over_points(
    points: Source,
    actuals: Source | None,
    reading: Options,
    con: duckdb.DuckDBPyConnection | None,
    arguments: Mapping[str, object],
    columns: Sequence[str] = (),
) -> duckdb.DuckDBPyRelation:
    """The macro is `reading.caller`. Forecasts are first made into points that have these `columns`."""
    with open_listing(points, actuals, reading, con, columns) as (worker, listing):
        table = fetch(worker, reading.caller, {"points": listing, **arguments})
    return as_relation(table, con)
