"""Score forecasts, or a table of their points."""

from dataclasses import replace

import duckdb

from tsfm_sql._api.call import as_relation
from tsfm_sql._api.listing import refuse_reading
from tsfm_sql._api.opening import open_tables
from tsfm_sql._base.errors import warn
from tsfm_sql._base.findings import warnings
from tsfm_sql._inputs.sources import Source
from tsfm_sql._pipeline import Options, open_points, verbs

_OF_SCORING = ("metrics", "group_by", "baseline", "common_only", "weight_by", "options", "subtotals")


def scored(
    source: Source, actuals: Source | None, options: Options, con: duckdb.DuckDBPyConnection | None
) -> duckdb.DuckDBPyRelation:
    """`source` holds forecasts, or else it is a table of points."""
    with open_tables(source, actuals, options, con, take_points=True) as tables:
        if tables.are_points:
            options = replace(options, caller="ts_score")
            refuse_reading(options, _OF_SCORING)
            return as_relation(verbs.rescore(tables.con, tables.forecasts, options), con)
        with open_points(*tables.arguments) as points:
            table, found = verbs.scores(points, points.options)
    for line in warnings(found):
        warn(line)
    return as_relation(table, con)
