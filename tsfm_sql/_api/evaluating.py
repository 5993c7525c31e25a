"""Forecasts beside their actuals: scores, points and findings."""

from collections.abc import Mapping, Sequence
from typing import Unpack

from duckdb import DuckDBPyConnection, DuckDBPyRelation

from tsfm_sql._api.call import as_relation, run_verb, warn_of
from tsfm_sql._api.listing import LISTING, for_listing
from tsfm_sql._api.opening import open_tables
from tsfm_sql._api.scoring import scored
from tsfm_sql._base.findings import ROUTE
from tsfm_sql._inputs.sources import Source
from tsfm_sql._pipeline import Options, open_points, verbs
from tsfm_sql._pipeline.options import (
    Gaps,
    How,
    Label,
    Metrics,
    Names,
    ReadingOptions,
    Release,
    Time,
    Transform,
    Unforecast,
)


def evaluate(
    forecasts: Source,
    actuals: Source | None = None,
    metrics: Metrics | None = None,
    group_by: Names | None = None,
    season: int | str | None = None,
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
    transform: Transform | None = None,
    subtotals: bool = False,
    unforecast: Unforecast = "ignore",
    *,
    resample: How | None = None,
    label: Label | None = None,
    release: Release | None = None,
    as_of_col: str | None = None,
    time_zone: str | None = None,
    con: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """Score forecasts against actuals: one row per model and `group_by` value, one column per metric.

    What is left out or looks wrong gives a `UserWarning`.

    Args:
        forecasts: A path, glob, table name, frame, Arrow table or relation, or a list of them.
        actuals: The same. It may be left out when the forecasts hold the actual; there is then no history.
        metrics: Names without `ts_`, or the counts `n_unmatched`, `n_fitted`, `n_incomplete`, `n_unforecast`.
            One of your own is `"name = SQL"`, or a function of two arrays, `(actual, predicted)`.
        group_by: Any of `unique_id`, `cutoff`, `step`, `lead`, `fold`, `ds`, or a column of either table.
        season: The lag of the naive error that scales MASE, or a column of the actuals that holds it.
            Default: each series' own, from its calendar.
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
        subtotals: Add the rows of each shorter prefix of `group_by`, and the column `depth`.
        unforecast: With `zero`, an actual whose series has no forecast from a cutoff is scored against 0.
        resample: First take the actuals' `sum` or `mean` by the periods that the forecasts' times stand for.
        label: Whether those times are each period's `start` or `end`. Default: the start, but for month ends.
        release: Which revision of the actuals to score, as in `vintage`. Default: the latest, with a warning.
        as_of_col: The actuals' column of publication dates, or "" for none. Default: as in `vintage`.
        time_zone: The zone whose days the periods follow. Default: as in `resample`.
        con: The connection to work on. Default: a private one.

    Raises:
        InputError: The data or the arguments are wrong.
    """
    given = Options(
        metrics=metrics, group_by=group_by, season=season, level=level, baseline=baseline,
        common_only=common_only, weight_col=weight_col, options=options,
        id_col=id_col, time_col=time_col, target_col=target_col, cutoff_col=cutoff_col, model_col=model_col,
        models=models, gaps=gaps, cutoff=cutoff, keep_fitted=keep_fitted, weight_by=weight_by,
        skip_leading_zeros=skip_leading_zeros, transform=transform, subtotals=subtotals,
        unforecast=unforecast,
        resample=resample, label=label, release=release, as_of_col=as_of_col, time_zone=time_zone,
    )  # fmt: skip
    return scored(forecasts, actuals, given, con)


def points(
    forecasts: Source,
    actuals: Source | None = None,
    keep: Names | None = None,
    season: int | str | None = None,
    level: float | None = None,
    baseline: str | None = None,
    id_col: Names | None = None,
    time_col: str | None = None,
    target_col: str | None = None,
    cutoff_col: str | None = None,
    model_col: str | None = None,
    models: Names | None = None,
    gaps: Gaps = "missing",
    cutoff: Time | None = None,
    keep_fitted: bool = False,
    skip_leading_zeros: bool = False,
    transform: Transform | None = None,
    unforecast: Unforecast = "ignore",
    *,
    resample: How | None = None,
    label: Label | None = None,
    release: Release | None = None,
    as_of_col: str | None = None,
    time_zone: str | None = None,
    con: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """One row per model, series, cutoff and time forecast, with its actual and its scales, ready for `score`.

    `keep` names more columns of either table to have. The other arguments and the warnings are `evaluate`'s.
    """
    given = Options(
        "ts_points", keep=keep, season=season, level=level, baseline=baseline,
        id_col=id_col, time_col=time_col, target_col=target_col, cutoff_col=cutoff_col, model_col=model_col,
        models=models, gaps=gaps, cutoff=cutoff, keep_fitted=keep_fitted,
        skip_leading_zeros=skip_leading_zeros, transform=transform, unforecast=unforecast,
        resample=resample, label=label, release=release, as_of_col=as_of_col, time_zone=time_zone,
    )  # fmt: skip
    return run_verb(LISTING, forecasts, actuals, for_listing(given), con)


def score(
    points: Source,
    metrics: Metrics | None = None,
    group_by: Names | None = None,
    baseline: str | None = None,
    common_only: bool = False,
    weight_by: str | Sequence[float] | None = None,
    options: Mapping[str, object] | None = None,
    subtotals: bool = False,
    *,
    actuals: Source | None = None,
    con: DuckDBPyConnection | None = None,
    **reading: Unpack[ReadingOptions],
) -> DuckDBPyRelation:
    """What `evaluate` gives, from a table of `points` that you may have filtered, or joined more columns to.

    It also takes forecasts in their place, with `actuals` and the other arguments of `points` by keyword.
    """
    given = Options(
        "ts_score", metrics=metrics, group_by=group_by, baseline=baseline, common_only=common_only,
        weight_by=weight_by, options=options, subtotals=subtotals, **reading,
    )  # fmt: skip
    return scored(points, actuals, given, con)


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
    given = Options(
        "ts_join_actuals", level=level, keep=group_by, season=1,
        id_col=id_col, time_col=time_col, target_col=target_col, cutoff_col=cutoff_col, model_col=model_col,
        models=models, gaps=gaps, cutoff=cutoff, keep_fitted=keep_fitted, needs=["step", "carried"],
    )  # fmt: skip
    return run_verb("_ts_joining_sql(_ts_kept(_ts_groups(o['keep'])))", forecasts, actuals, given, con)


def check(
    forecasts: Source,
    actuals: Source | None = None,
    season: int | str | None = None,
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
    given = Options(
        "ts_check", metrics=metrics, season=season, weight_col=weight_col,
        id_col=id_col, time_col=time_col, target_col=target_col, cutoff_col=cutoff_col, model_col=model_col,
        models=models, gaps=gaps, cutoff=cutoff, needs=["findings", "scales"],
    )  # fmt: skip
    with open_tables(forecasts, actuals, given, con) as tables, open_points(*tables.arguments) as made:
        table = verbs.check(made)
        if ROUTE.get() != "command":  # It prints the table, so they need no second telling.
            warn_of(made)
    return as_relation(table, con)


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
    given = Options(
        "ts_reliability", metrics="wql", group_by=group_by, season=1,
        id_col=id_col, time_col=time_col, target_col=target_col, cutoff_col=cutoff_col, model_col=model_col,
        models=models, gaps=gaps, cutoff=cutoff, keep_fitted=keep_fitted,
    )  # fmt: skip
    return run_verb("_ts_reliability_sql(_ts_groups(o['group_by']))", forecasts, actuals, given, con)
