"""Forecasts beside their actuals: scores, joined rows and findings."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Literal, TypeAlias

import numpy as np
from duckdb import DuckDBPyConnection, DuckDBPyRelation

from tsfm_sql._api.call import Gaps, Names, as_relation, forward, split_parameters
from tsfm_sql._api.scoring import score
from tsfm_sql._base.errors import warn
from tsfm_sql._inputs.sources import Source, open_layout

Time: TypeAlias = date | np.datetime64 | str | float


def evaluate(
    forecasts: Source,
    actuals: Source | None = None,
    metrics: Names | None = None,
    group_by: Names | None = None,
    season: int | None = None,
    level: float | None = None,
    baseline: str | None = None,
    common_only: bool = False,
    weight_col: str | None = None,
    options: Mapping[str, object] | None = None,
    id_col: Names | None = None,
    time_col: str | None = None,
    target_col: str | None = None,
    cutoff_col: str | None = None,
    model_col: str | None = None,
    models: Names | None = None,
    gaps: Gaps = "missing",
    cutoff: Time | None = None,
    keep_fitted: bool = False,
    weight_by: str | Sequence[float] | None = None,
    skip_leading_zeros: bool = False,
    transform: Literal["log1p", "sqrt"] | None = None,
    *,
    con: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """Score forecasts against actuals: one row per model and `group_by` value, one column per metric.

    What is left out or looks wrong gives a `UserWarning`.

    Args:
        forecasts: A path, glob, table name, frame, Arrow table or relation, or a list of them.
        actuals: The same. It may be left out when the forecasts hold the actual; there is then no history.
        metrics: Names without `ts_`, and the counts `n_unmatched`, `n_fitted` and `n_incomplete`.
        group_by: Any of `unique_id`, `cutoff`, `step`, `lead`, `ds`, or another column of either table.
        season: The lag of the naive error that scales MASE. Default: each series' own, from its calendar.
        level: The interval to score, as 0.8 or 80. Default: each model's widest.
        baseline: A model in the forecasts, or `naive`, `seasonal_naive`, `drift` or `naive2`.
        common_only: Score only the points that every model forecast.
        weight_col: The weights of `weighted_mae`.
        options: The metrics' own parameters, such as `{"norm": "mean"}`.
        id_col, time_col, target_col, cutoff_col, model_col: Columns whose names are not the usual ones.
        models: The models to score. Default: all.
        gaps: What an absent row of the actuals is: `missing`, `zero`, or nothing, so that lags count `rows`.
        cutoff: The last time known, for forecasts with no cutoff column.
        keep_fitted: Score fitted values, at or before their cutoff, too.
        weight_by: A column, or a list of weights by step, that weighs every metric.
        skip_leading_zeros: Start each history at its first value that is not 0.
        transform: `log1p` or `sqrt`, applied to actuals and forecasts before they are scored.
        con: The connection to work on. Default: a private one.

    Raises:
        InputError: The data or the arguments are wrong.
    """
    sources, arguments, _ = split_parameters(locals())
    with open_layout(con, sources, arguments) as opened:
        scores, warnings = score(opened.con, arguments | opened.settled, opened.layout)
    for warning in warnings:
        warn(warning)
    return as_relation(scores, con)


def join_actuals(
    forecasts: Source,
    actuals: Source | None = None,
    level: float | None = None,
    id_col: Names | None = None,
    time_col: str | None = None,
    target_col: str | None = None,
    cutoff_col: str | None = None,
    model_col: str | None = None,
    models: Names | None = None,
    group_by: Names | None = None,
    gaps: Gaps = "missing",
    cutoff: Time | None = None,
    keep_fitted: bool = False,
    *,
    con: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """One row per model, series, cutoff and time that has an actual. The arguments are `evaluate`'s."""
    return forward("ts_join_actuals", locals())


def check(
    forecasts: Source,
    actuals: Source | None = None,
    season: int | None = None,
    id_col: Names | None = None,
    time_col: str | None = None,
    target_col: str | None = None,
    cutoff_col: str | None = None,
    model_col: str | None = None,
    models: Names | None = None,
    gaps: Gaps = "missing",
    cutoff: Time | None = None,
    weight_col: str | None = None,
    metrics: Names | None = None,
    *,
    con: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """What is wrong with the data: one row per finding, none if clean. The arguments are `evaluate`'s."""
    return forward("ts_check", locals())


def reliability(
    forecasts: Source,
    actuals: Source | None = None,
    group_by: Names | None = None,
    id_col: Names | None = None,
    time_col: str | None = None,
    target_col: str | None = None,
    cutoff_col: str | None = None,
    model_col: str | None = None,
    models: Names | None = None,
    gaps: Gaps = "missing",
    cutoff: Time | None = None,
    keep_fitted: bool = False,
    *,
    con: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """The share of actuals at or below each forecast quantile. The arguments are `evaluate`'s."""
    return forward("ts_reliability", locals())
