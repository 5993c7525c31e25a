"""Run a table macro whose first argument is a table of points."""

from collections.abc import Mapping, Sequence

import duckdb

from tsfm_sql._api.call import as_relation
from tsfm_sql._api.listing import open_listing
from tsfm_sql._base.quoting import named_arguments
from tsfm_sql._inputs.sources import Source
from tsfm_sql._pack.register import provide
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
        query = f"FROM {reading.caller}({named_arguments({'points': listing, **arguments})})"
        provide(worker, query)
        # The result may be as large as the points, and `fetch` would hold it twice.
        table = worker.sql(query).to_arrow_table()
    return as_relation(table, con)
