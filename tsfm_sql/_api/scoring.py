"""Score forecasts, or a table of their points."""

from dataclasses import replace

import duckdb

from tsfm_sql._api.call import as_relation
from tsfm_sql._api.listing import refuse_reading
from tsfm_sql._base.errors import warn
from tsfm_sql._base.findings import warnings
from tsfm_sql._inputs.sources import Source, open_layout
from tsfm_sql._pipeline import Options, open_points, verbs

_OF_SCORING = ("metrics", "group_by", "baseline", "common_only", "weight_by", "options", "subtotals")


def scored(
    source: Source, actuals: Source | None, options: Options, con: duckdb.DuckDBPyConnection | None
) -> duckdb.DuckDBPyRelation:
    """`source` holds forecasts, or else it is a table of points."""
    with open_layout(
        con, {"forecasts": source, "actuals": actuals}, options.for_opening(), take_points=True
    ) as opened:
        settled = dict(opened.settled)
        forecasts, known = settled.pop("forecasts"), settled.pop("actuals")
        if opened.layout.forecasts is None:
            options = replace(options, caller="ts_score")
            refuse_reading(options, _OF_SCORING)
            return as_relation(verbs.rescore(opened.con, forecasts, options), con)
        with open_points(opened.con, forecasts, known, replace(options, **settled)) as points:
            table, found = verbs.scores(points, points.options)
    for line in warnings(found):
        warn(line)
    return as_relation(table, con)
