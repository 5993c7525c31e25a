"""Each table macro as a Python function."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, TypeAlias

from duckdb import DuckDBPyConnection, DuckDBPyRelation

from tsfm_sql._call import call
from tsfm_sql._sources import Source

Names: TypeAlias = str | Sequence[str]
Missing: TypeAlias = Literal["error", "drop", "impute"]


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
    return _forward("ts_evaluate", locals())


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
    return _forward("ts_join_actuals", locals())


def layout(
    forecasts: Source,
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
    """How each column of the forecasts is read: its role, model and level. The arguments are `evaluate`'s."""
    return _forward("ts_layout", locals())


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
    return _forward("ts_check", locals())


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
    return _forward("ts_reliability", locals())


def split(
    actuals: Source,
    horizon: int,
    test_multiplier: int = 3,
    id_col: Names | None = None,
    time_col: str | None = None,
    target_col: str | None = None,
    *,
    con: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """Add `split`: `test` for each series' last `horizon * test_multiplier` rows, else `train`."""
    return _forward("ts_split", locals())


def folds(
    actuals: Source,
    horizon: int,
    n_windows: int | None = 3,
    step_size: int | None = None,
    window_size: int | None = None,
    min_train_size: int = 1,
    gap: int = 0,
    id_col: Names | None = None,
    time_col: str | None = None,
    target_col: str | None = None,
    *,
    con: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """The backtest windows of each series, counted in rows back from its own end and numbered oldest first.

    Args:
        n_windows: How many of the latest windows to keep. None keeps all that fit.
        step_size: Rows between cutoffs. Default: the horizon.
        window_size: The training rows of a sliding window. Default: the window expands.
        min_train_size: The fewest training rows a window may have.
        gap: Rows skipped between the cutoff and the first one tested.
    """
    return _forward("ts_folds", locals())


def summarize(
    scores: Source,
    group_by: Names = (),
    weight_col: str | None = None,
    model_col: str | None = None,
    *,
    con: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """The mean, spread and range of each metric in `evaluate`'s output, per model and `group_by` value."""
    return _forward("ts_summarize", locals())


def leaderboard(
    scores: Source,
    metric: str,
    baseline: str | None = None,
    task_cols: Names | None = None,
    missing: Missing = "error",
    n_resamples: int = 1000,
    seed: int = 0,
    model_col: str | None = None,
    *,
    con: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """Rank models by their win rate over tasks, with skill against a baseline and bootstrap bounds.

    Args:
        scores: `evaluate`'s output at any grouping, or a table like it.
        task_cols: The columns that tell tasks apart. Default: all but model, metrics, counts and settings.
        missing: For a task that some model lacks: stop, drop the task, or impute the baseline's score.
    """
    return _forward("ts_leaderboard", locals())


def pairwise(
    scores: Source,
    metric: str,
    baseline: str | None = None,
    task_cols: Names | None = None,
    missing: Missing = "error",
    model_col: str | None = None,
    *,
    con: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """The win rate and skill of each model against each other one. The arguments are `leaderboard`'s."""
    return _forward("ts_pairwise", locals())


def _forward(macro: str, parameters: Mapping[str, Any]) -> DuckDBPyRelation:
    """Pass a function's parameters to the macro's parameters of the same names."""
    arguments = dict(parameters)
    con = arguments.pop("con")
    sources = {name: arguments.pop(name) for name in parameters if name in ("forecasts", "actuals", "scores")}
    for name in ("metrics", "group_by", "models", "task_cols", "id_col"):
        if isinstance(value := arguments.get(name), Iterable):
            arguments[name] = [value] if isinstance(value, str) else list(value)
    return call(macro, sources, arguments, con)
