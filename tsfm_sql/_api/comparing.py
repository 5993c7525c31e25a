"""Summaries, rankings and tests of models."""

from collections.abc import Mapping, Sequence
from typing import Literal, TypeAlias

from duckdb import DuckDBPyConnection, DuckDBPyRelation

from tsfm_sql._api.call import Gaps, Names, forward
from tsfm_sql._api.evaluating import Time
from tsfm_sql._inputs.sources import Source

Missing: TypeAlias = Literal["error", "drop", "impute", "pairwise"]


def summarize(
    scores: Source,
    group_by: Names = (),
    weight_col: str | None = None,
    model_col: str | None = None,
    *,
    con: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """The mean, spread and range of each metric in `evaluate`'s output, per model and `group_by` value."""
    return forward("ts_summarize", locals())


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
        missing: For a task that some model lacks: stop, drop the task, impute the baseline's score, or
            compare each two models on the tasks that both have.
    """
    return forward("ts_leaderboard", locals())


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
    return forward("ts_pairwise", locals())


def rank_test(
    scores: Source,
    metric: str,
    task_cols: Names | None = None,
    missing: Literal["error", "drop", "impute"] = "error",
    alpha: float = 0.05,
    baseline: str | None = None,
    model_col: str | None = None,
    *,
    con: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """Friedman's test of the models' mean ranks, and Nemenyi's of which ones cannot be told from the best.

    The arguments are `leaderboard`'s, and `alpha` is the chance of parting any two equally good models.
    """
    return forward("ts_rank_test", locals())


def compare(
    forecasts: Source,
    actuals: Source | None = None,
    metric: str = "mae",
    horizon: int | None = None,
    season: int | None = None,
    level: float | None = None,
    baseline: str | None = None,
    common_only: bool = False,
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
    """The Diebold-Mariano test of each pair of models, on their mean difference in loss at each time.

    The arguments not listed here are `evaluate`'s.

    Args:
        metric: A mean of per-point losses, such as `mae`, `mse`, `mase`, `wis` or `crps`.
        horizon: The steps by which forecasts overlap. Default: the greatest lead, or 1 with one cutoff.
    """
    return forward("ts_compare", locals())


def pit(
    forecasts: Source,
    actuals: Source | None = None,
    bins: int = 10,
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
    """The share of actuals in each part of their forecast distribution: the PIT histogram.

    Samples have `bins` even bins, and quantiles those between their levels. The rest is as in `evaluate`.
    """
    return forward("ts_pit", locals())
