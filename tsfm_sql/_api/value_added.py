"""What each step of a forecasting process does to the score."""

import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Unpack

import numpy as np
from duckdb import DuckDBPyConnection, DuckDBPyRelation

from tsfm_sql._api.call import as_relation
from tsfm_sql._api.comparing import Better
from tsfm_sql._api.listing import open_listing
from tsfm_sql._api.over_points import PointOptions
from tsfm_sql._base.errors import warn
from tsfm_sql._inputs.sources import Source
from tsfm_sql._metrics import EVALUATED
from tsfm_sql._pack.running import fetch
from tsfm_sql._pipeline import Options, verbs
from tsfm_sql._pipeline.options import Function, Names, as_list, metric_name


def value_added(
    points: Source,
    steps: Names,
    metric: str | Function = "wape",
    group_by: Names | None = None,
    weight_by: str | Sequence[float] | None = None,
    options: Mapping[str, object] | None = None,
    better: Better | None = None,
    *,
    actuals: Source | None = None,
    con: DuckDBPyConnection | None = None,
    **reading: Unpack[PointOptions],
) -> DuckDBPyRelation:
    """Forecast value added: one row per group and step, with its score and what it added to the one before.

    It also takes forecasts in place of points, with `actuals` and the other arguments of `points` by keyword.

    Args:
        steps: The models in the order in which a forecast passes through them.
            One with no value for a point keeps the previous step's.
        metric: Any of `evaluate`'s, or one of your own. The first step is the baseline, if it needs one.
        group_by, weight_by, options: As in `evaluate`.
        better: Which scores are good. Default: by the metric's name, or else `lower`.
    """
    groups, given = as_list(group_by), Options("ts_value_added", **reading)
    columns = groups + ([weight_by] if isinstance(weight_by, str) else [])
    arguments = {"group_by": groups, "weight_by": weight_by, "options": options, "better": better}
    with (
        open_listing(points, actuals, given, con, columns) as (worker, listing),
        in_sql(worker, metric) as entry,
    ):
        table = fetch(worker, given.caller, {"points": listing, "steps": steps, "metric": entry, **arguments})
    if not better and (known := EVALUATED.get(str(metric).lower())) and known.better == "target":
        warn(f"{metric} is best at a target value, so added is only its fall. For a gain, use its distance")
    return as_relation(table, con)


@contextmanager
def in_sql(con: DuckDBPyConnection, metric: str | Function) -> Iterator[str]:
    """A metric as SQL takes it. A function becomes a UDF for as long as the block lasts."""
    if not callable(metric):
        yield metric
        return
    name, udf = metric_name(metric), f"_ts_own_{uuid.uuid4().hex}"

    def score(actual: list[float], predicted: list[float]) -> float:
        return verbs.score_with(name, metric, np.array(actual, float), np.array(predicted, float))

    con.create_function(udf, score)
    try:
        order = "ORDER BY unique_id ASC, cutoff ASC, ds ASC"
        yield f"{name} = {udf}(list(y {order}), list(y_hat {order}))"
    finally:
        con.remove_function(udf)
