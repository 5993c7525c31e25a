"""New forecasts that learn from the track record: combinations, and calibrated quantiles."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, Literal, TypeAlias, Unpack

from duckdb import DuckDBPyConnection, DuckDBPyRelation

from tsfm_sql._api.over_points import PointOptions, over_points
from tsfm_sql._base.errors import warn
from tsfm_sql._base.findings import ROUTE, wording
from tsfm_sql._inputs.sources import Source
from tsfm_sql._pipeline import Options
from tsfm_sql._pipeline.options import Names

Method: TypeAlias = Literal["mean", "median", "best", "inverse_error"]
_SHORT_PAST = """points with too short a past have NULL quantiles: {n:,}, at cutoffs up to {latest}.
    The level {level:g} needs {needed:,} or more points of the same {pool},
    with actuals known by the cutoff"""
_NO_SCALE = """points with no scale (naive_mae) have NULL quantiles: {n:,}, at cutoffs up to {latest}.
    Their history is short or flat. Make the points with more history, or with a shorter <season>"""


def combine(
    points: Source,
    method: Method = "mean",
    models: Names | None = None,
    name: str | None = None,
    *,
    actuals: Source | None = None,
    con: DuckDBPyConnection | None = None,
    **reading: Any,
) -> DuckDBPyRelation:
    """The points of one new model that combines others. Each cutoff uses only the actuals known by then.

    It also takes forecasts in place of points, with `actuals` and the other arguments of `points` by keyword.

    Args:
        method: `mean`, `median`, the `best` so far on each series, or a mean weighted by `inverse_error`.
        models: Those to combine. Default: all.
        name: The new model's. Default: `combined_` and the method.
    """
    arguments = {"method": method, "models": models, "name": name}
    return over_points(points, actuals, Options("ts_combine", **reading), con, arguments)


def calibrate(
    points: Source,
    levels: float | Sequence[float] = (80, 95),
    per_series: bool = False,
    *,
    actuals: Source | None = None,
    con: DuckDBPyConnection | None = None,
    **reading: Unpack[PointOptions],
) -> DuckDBPyRelation:
    """The points again, as models called `NAME_calibrated`, with quantiles that are set by past errors.

    A point with too short a past, or with no scale, gets NULL quantiles and a `UserWarning`.
    It also takes forecasts in place of points, with `actuals` and the other arguments of `points` by keyword.

    Args:
        levels: Central intervals in percent, as `[80]`, or quantiles, as `[0.1, 0.9]`.
        per_series: Learn from each series' own errors, and not from those of all the series.
    """
    arguments = {"levels": levels, "per_series": per_series}
    calibrated = over_points(points, actuals, Options("ts_calibrate", **reading), con, arguments)
    _warn_of_null_quantiles(calibrated, per_series)
    return calibrated


def _warn_of_null_quantiles(calibrated: DuckDBPyRelation, per_series: bool) -> None:
    pool = "model, series and lead" if per_series else "model and lead"
    lacking = calibrated.filter("y_hat IS NOT NULL AND list_count(quantiles) < len(levels)").aggregate(
        "coalesce(naive_mae > 0, false) AS has_scale, count(*), max(cutoff)::VARCHAR, any_value(levels)"
    )
    for has_scale, n, latest, levels in sorted(lacking.fetchall()):
        level = max(levels, key=_needed)
        text = wording(_SHORT_PAST if has_scale else _NO_SCALE, ROUTE.get())
        warn(text.format(n=n, latest=latest, level=level, needed=_needed(level), pool=pool))


def _needed(level: float) -> int:
    """The fewest scores among which a level has a rank."""
    tail = min(Fraction(str(level)), 1 - Fraction(str(level)))
    return math.ceil(1 / tail) - 1
