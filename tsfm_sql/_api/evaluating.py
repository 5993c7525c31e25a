"""Forecasts beside their actuals: scores, joined rows and findings."""

from collections.abc import Mapping

from duckdb import DuckDBPyConnection, DuckDBPyRelation

from tsfm_sql._api.call import Names, forward
from tsfm_sql._inputs.sources import Source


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
    *,
    con: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """Score forecasts against actuals: one row per model and `group_by` value, one column per metric.

    Args:
        forecasts: A path, glob, table name, frame, Arrow table or relation, or a list of them.
        actuals: The same. It may be left out when the forecasts hold the actual; there is then no history.
        metrics: Names without `ts_`. Default: mae, rmse, smape, wape, bias, mase, wql, coverage.
        group_by: Any of `unique_id`, `cutoff`, `step`, `ds`, or another column of either table.
        season: The lag of the naive error that scales MASE. Default: from the spacing of the times.
        level: The interval to score, as 0.8 or 80. Default: each model's widest.
        baseline: A model in the forecasts, or `naive`, `seasonal_naive`, `drift` or `naive2`.
        common_only: Score only the points that every model forecast.
        weight_col: The weights of `weighted_mae`.
        options: The metrics' own parameters, such as `{"norm": "mean"}`.
        id_col, time_col, target_col, cutoff_col, model_col: Columns whose names are not the usual ones.
        models: The models to score. Default: all.
        con: The connection to work on. Default: a private one.

    Raises:
        InputError: The data or the arguments are wrong.
    """
    return forward("ts_evaluate", locals())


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
    *,
    con: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """The share of actuals at or below each forecast quantile. The arguments are `evaluate`'s."""
    return forward("ts_reliability", locals())
