"""Summaries, rankings and tests of models."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias

from duckdb import DuckDBPyConnection, DuckDBPyRelation

from tsfm_sql._api.call import as_relation, call, run_verb, with_name_lists
from tsfm_sql._base.errors import warn
from tsfm_sql._base.findings import ROUTE, wording
from tsfm_sql._base.quoting import literal, named_arguments
from tsfm_sql._inputs.sources import Source, open_sources
from tsfm_sql._pack.running import fetch, run
from tsfm_sql._pipeline.options import Gaps, How, Label, Names, Options, Release, Time, Transform, Unforecast

Missing: TypeAlias = Literal["error", "drop", "impute", "pairwise"]
Better: TypeAlias = Literal["lower", "higher"]
_NO_RATIO = (
    "{columns} NULL where a ratio of scores is undefined or negative: on task {task}, {model} scores "
    "{score:g} and {other} scores {other_score:g}. Leave out such tasks ({n_tasks} in all), or use win_rate"
)
_UNEVEN = """the models are scored on different points: on task {task}, n is {n:,.0f} for {model} and
    {other_n:,.0f} for {other}. For a fair contest on such tasks ({n_tasks:,} in all), evaluate the models
    together with <common_only=true>"""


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
    return _contested("ts_leaderboard", scores, contest, {"n_resamples": n_resamples, "seed": seed}, con)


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
    return _contested("ts_pairwise", scores, contest, {}, con)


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
    return _contested("ts_rank_test", scores, contest, {"alpha": alpha}, con)


def _contest(*values: object) -> dict[str, object]:
    """The arguments that say which models meet on which tasks, by name."""
    names = ("metric", "baseline", "task_cols", "missing", "model_col", "better", "group_by")
    return with_name_lists(dict(zip(names, values, strict=True)))


def _contested(
    macro: str,
    scores: Source,
    contest: dict[str, object],
    own: dict[str, object],
    con: DuckDBPyConnection | None,
) -> DuckDBPyRelation:
    """`call`, with warnings of unequal `n` and of a NULL `skill`. A stream can be opened only once."""
    is_board = macro == "ts_leaderboard"
    rival = contest["baseline"] if is_board else None
    with open_sources(con, {"scores": scores}, contest) as (worker, names):
        table = fetch(worker, macro, contest | own | names)
        cells = f"FROM _ts_task_scores({named_arguments(contest | names)}, caller := '{macro}')"

        def found_by(check: str) -> list[dict[str, Any]]:
            return list(run(worker, f"WITH _ts_cells AS ({cells}) FROM {check}").to_pylist())

        if _n_varies(worker, str(names["scores"])):
            for found in found_by("_ts_uneven_task('_ts_cells')"):
                warn(wording(_UNEVEN, ROUTE.get()).format(**found))
        has_skill = rival is not None or macro == "ts_pairwise"
        if has_skill and table.column(-5 if is_board else -1).null_count:  # A group may have its name.
            for found in found_by(f"_ts_undefined_ratio('_ts_cells', {literal(rival)})"):
                warn(_NO_RATIO.format(**found, columns="relative and skill are" if is_board else "skill is"))
    return as_relation(table, con)


def _n_varies(con: DuckDBPyConnection, scores: str) -> bool:
    """Most tables have one `n` throughout, which spares us working out their tasks a second time."""
    counts = r"COLUMNS('(?i)^(n(_\d+)?|_ts_none)$')"
    query = f"SELECT count(DISTINCT {counts}) FROM (SELECT *, 0 AS _ts_none FROM {scores})"
    return any(column[0].as_py() > 1 for column in run(con, query).columns)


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
    unforecast: Unforecast = "ignore",
    *,
    resample: How | None = None,
    label: Label | None = None,
    release: Release | None = None,
    as_of_col: str | None = None,
    time_zone: str | None = None,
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
        skip_leading_zeros=skip_leading_zeros, transform=transform, unforecast=unforecast, keep="lead",
        resample=resample, label=label, release=release, as_of_col=as_of_col, time_zone=time_zone,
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
    ties: Literal["spread"] | None = None,
    *,
    con: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """The share of actuals in each part of their forecast distribution: the PIT histogram.

    Samples have `bins` even bins, and quantiles those between their levels. With `ties="spread"`, an actual
    that equals some of them is spread over the levels that they cover, as counts need. The rest is as in
    `evaluate`.
    """
    given = Options(
        "ts_pit", metrics="wql", season=1,
        id_col=id_col, time_col=time_col, target_col=target_col, cutoff_col=cutoff_col, model_col=model_col,
        models=models, gaps=gaps, cutoff=cutoff, keep_fitted=keep_fitted,
    )  # fmt: skip
    return run_verb(f"_ts_pit_sql({literal(bins)}, {literal(ties)})", forecasts, actuals, given, con)
