"""Summaries, rankings and tests of models."""

from collections.abc import Mapping, Sequence
from typing import Literal, TypeAlias

from duckdb import DuckDBPyConnection, DuckDBPyRelation

from tsfm_sql._api.call import as_relation, call, run_verb, with_name_lists
from tsfm_sql._base.errors import warn
from tsfm_sql._base.quoting import literal, named_arguments
from tsfm_sql._inputs.sources import Source, open_sources
from tsfm_sql._pack.running import fetch, run
from tsfm_sql._pipeline.options import Gaps, Names, Options, Time, Transform

Missing: TypeAlias = Literal["error", "drop", "impute", "pairwise"]
Better: TypeAlias = Literal["lower", "higher"]
_NO_RATIO = (
    "{columns} NULL where a ratio of scores is undefined or negative: on task {task}, {model} scores "
    "{score:g} and {other} scores {other_score:g}. Leave out such tasks ({n_tasks} in all), or use win_rate"
)


def summarize(
    scores: Source,
    group_by: Names = (),
    weight_col: str | None = None,
    model_col: str | None = None,
    *,
    con: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """The mean, spread and range of each metric in `evaluate`'s output, per model and `group_by` value."""
    return call(
        "ts_summarize", {"scores": scores}, con, group_by=group_by, weight_col=weight_col, model_col=model_col
    )


def leaderboard(
    scores: Source,
    metric: str,
    baseline: str | None = None,
    task_cols: Names | None = None,
    missing: Missing = "error",
    n_resamples: int = 1000,
    seed: int = 0,
    model_col: str | None = None,
    better: Better | None = None,
    group_by: Names | None = None,
    *,
    con: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """Rank models by their win rate over tasks, with skill against a baseline and bootstrap bounds.

    Args:
        scores: `evaluate`'s output at any grouping, or a table like it.
        task_cols: The columns that tell tasks apart. Default: all but model, metrics, counts and settings.
        missing: For a task that some model lacks: stop, drop the task, impute the baseline's score, or
            compare each two models on the tasks that both have.
        better: Which scores win. Default: what is known of the metric's name, or else the lower.
        group_by: Columns of the scores. Each group gets a board of its own.
    """
    contest = _contest(metric, baseline, task_cols, missing, model_col, better, group_by)
    return _with_skill("ts_leaderboard", scores, contest, {"n_resamples": n_resamples, "seed": seed}, con)


def pairwise(
    scores: Source,
    metric: str,
    baseline: str | None = None,
    task_cols: Names | None = None,
    missing: Missing = "error",
    model_col: str | None = None,
    better: Better | None = None,
    group_by: Names | None = None,
    *,
    con: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """The win rate and skill of each model against each other one. The arguments are `leaderboard`'s."""
    contest = _contest(metric, baseline, task_cols, missing, model_col, better, group_by)
    return _with_skill("ts_pairwise", scores, contest, {}, con)


def rank_test(
    scores: Source,
    metric: str,
    task_cols: Names | None = None,
    missing: Literal["error", "drop", "impute"] = "error",
    alpha: float = 0.05,
    baseline: str | None = None,
    model_col: str | None = None,
    better: Better | None = None,
    group_by: Names | None = None,
    *,
    con: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """Friedman's test of the models' mean ranks, and Nemenyi's of which ones cannot be told from the best.

    The arguments are `leaderboard`'s, and `alpha` is the chance of parting any two equally good models.
    """
    contest = _contest(metric, baseline, task_cols, missing, model_col, better, group_by)
    return call("ts_rank_test", {"scores": scores}, con, **contest, alpha=alpha)


def _contest(*values: object) -> dict[str, object]:
    """The arguments that say which models meet on which tasks, by name."""
    names = ("metric", "baseline", "task_cols", "missing", "model_col", "better", "group_by")
    return with_name_lists(dict(zip(names, values, strict=True)))


def _with_skill(
    macro: str,
    scores: Source,
    contest: dict[str, object],
    own: dict[str, object],
    con: DuckDBPyConnection | None,
) -> DuckDBPyRelation:
    """`call`, with a warning where a task leaves `skill` NULL. A stream can be opened only once."""
    is_board = macro == "ts_leaderboard"
    rival = contest["baseline"] if is_board else None
    with open_sources(con, {"scores": scores}, contest) as (worker, names):
        table = fetch(worker, macro, contest | own | names)
        skill = table.column(-5 if is_board else -1)  # By place, as a group may have its name.
        if skill.null_count and (rival is not None or not is_board):
            cells = f"FROM _ts_task_scores({named_arguments(contest | names)}, caller := '{macro}')"
            query = f"WITH _ts_cells AS ({cells}) FROM _ts_undefined_ratio('_ts_cells', {literal(rival)})"
            for found in run(worker, query).to_pylist():
                warn(_NO_RATIO.format(**found, columns="relative and skill are" if is_board else "skill is"))
    return as_relation(table, con)


def compare(
    forecasts: Source,
    actuals: Source | None = None,
    metric: str = "mae",
    horizon: int | None = None,
    season: int | str | None = None,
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
    transform: Transform | None = None,
    *,
    con: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """The Diebold-Mariano test of each pair of models, on their mean difference in loss at each time.

    The arguments not listed here are `evaluate`'s.

    Args:
        metric: A mean of per-point losses, such as `mae`, `mse`, `mase`, `wis` or `crps`.
        horizon: The steps by which forecasts overlap. Default: the greatest lead, or 1 with one cutoff.
    """
    given = Options(
        "ts_compare", metrics=[metric], season=season, level=level, baseline=baseline,
        common_only=common_only, options=options,
        id_col=id_col, time_col=time_col, target_col=target_col, cutoff_col=cutoff_col, model_col=model_col,
        models=models, gaps=gaps, cutoff=cutoff, keep_fitted=keep_fitted, weight_by=weight_by,
        skip_leading_zeros=skip_leading_zeros, transform=transform, keep="lead",
    )  # fmt: skip
    return run_verb(f"_ts_comparing_sql(o, {literal(horizon)})", forecasts, actuals, given, con)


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
    given = Options(
        "ts_pit", metrics="wql", season=1,
        id_col=id_col, time_col=time_col, target_col=target_col, cutoff_col=cutoff_col, model_col=model_col,
        models=models, gaps=gaps, cutoff=cutoff, keep_fitted=keep_fitted,
    )  # fmt: skip
    return run_verb(f"_ts_pit_sql({literal(bins)})", forecasts, actuals, given, con)
