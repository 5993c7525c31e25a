"""Rank the models of a study on equal terms: the same points, the same tasks, the same levels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

from tsfm_sql._api.study import ORIGIN, Row, Study, among
from tsfm_sql._base.errors import InputError
from tsfm_sql._base.quoting import identifier, literal, named_arguments
from tsfm_sql._engine.pooled_form import Pooled
from tsfm_sql._metrics import EVALUATED
from tsfm_sql.plot._wording import counted, listed, metric_label

# Sums of the same numbers in another order differ in their last digits. That is a tie, not a win.
TIE = 1e-9

_FALLBACK_METRICS = ("mase", "mae", "wql", "winkler")
_TASKS = {"unique_id": "series", "cutoff": "cutoff", ORIGIN: "cutoff"}


@dataclass(frozen=True)
class Ranking:
    """`rows` are `ts_leaderboard`'s, best first, each with the model's `overall` score.

    Where there are none, `problem` says why. `study` has the options that were ranked under. The `unscored`
    models have no score and take no part.
    """

    study: Study
    metric: str
    unscored: list[str]
    rows: list[Row] = field(default_factory=list)
    problem: str = ""
    task: str = "series"
    task_scores: str = ""
    n_dropped_tasks: int = 0
    n_points: int = 0

    @property
    def baseline(self) -> str | None:
        baseline: str | None = self.study.arguments["baseline"]
        return baseline

    @property
    def n_tasks(self) -> int:
        return int(self.rows[0]["n_tasks"])

    @property
    def has_skill(self) -> bool:
        """Skill is one minus a ratio of errors, so it needs a baseline and a metric that is an error."""
        return EVALUATED[self.metric].better == "lower" and all(row["skill"] is not None for row in self.rows)


def metric_name(metric: str) -> str:
    """The name as `ts_evaluate` knows it."""
    if not isinstance(metric, str) or metric.lower() not in EVALUATED:
        raise InputError(f"unknown metric {metric}. The metrics are {', '.join(EVALUATED)}")
    return metric.lower()


def candidate_metrics(
    metric: str | None, preferred: Sequence[str] = (), parameter: str = "metric"
) -> list[str]:
    """The metrics to try ranking by, in order."""
    if metric is None:
        ordered = [name for name in preferred if EVALUATED[name].better != "target"]
        return list(dict.fromkeys([*ordered, *_FALLBACK_METRICS]))
    if EVALUATED[metric_name(metric)].better == "target":
        raise InputError(
            f"{parameter} needs a metric such as mase or mae: {metric} is best at a target value"
        )
    return [metric.lower()]


def choose_metric(scores: Sequence[Row], candidates: Sequence[str]) -> str:
    """The first candidate that some model has a score for. A scaled one must cover most of the points."""
    for metric in candidates:
        for row in scores:
            if row[metric] is not None and not (is_scaled(metric) and 2 * row["n_unscaled"] > row["n"]):
                return metric
    return candidates[0]


def rank(study: Study, scores: Sequence[Row], metric: str, tasks: Sequence[str] = ()) -> Ranking:
    """`scores` are each model's on its own points. `tasks` default to the series, or a lone one's cutoffs."""
    scored = [row for row in scores if _takes_part(row, metric, scores)]
    names = [row["model"] for row in scored]
    unscored = [row["model"] for row in scores if row["model"] not in names]
    no_score = f"no model has a score for {metric_label(metric)}"
    if unscored and names in ([], [study.arguments["baseline"]]):
        return Ranking(study, metric, [], problem=no_score)
    if unscored:
        study = _narrowed(study, names)
    if any(row["n_missing"] for row in scored) and study.arguments["common_only"]:
        pooled = study.rows(f"FROM {study.scores([metric])}")
    else:
        study, pooled = study.but(common_only=False), scored
    if problem := _inequality(study, pooled, metric):
        return Ranking(study, metric, unscored, problem=problem)

    task, tasks = _tasks(study, metric, tasks)
    table = _task_scores(study, metric, tasks, names)
    counts = study.rows(f"""
        SELECT max(n) AS most, count(*) FILTER (n < {len(names)}) AS dropped
        FROM (SELECT count({metric}) AS n FROM {table} GROUP BY task)""")[0]
    if counts["most"] < len(names):
        problem = f"no {task} has every model's {metric_label(metric)}" if counts["most"] else no_score
        return Ranking(study, metric, unscored, problem=problem)
    arguments = {"scores": table, "metric": metric, "baseline": study.arguments["baseline"]}
    rows = study.rows(
        f"FROM ts_leaderboard({named_arguments(arguments)}, task_cols := 'task', missing := 'drop')"
    )

    # A pooled score covers the tasks that only some models have, so the mean over the rest stands in.
    overall = {row["model"]: row[metric] for row in pooled}
    is_pooled = None not in overall.values() and not any(row["n_missing"] for row in rows)
    for row in rows:
        row["overall"] = float(overall[row["model"]]) if is_pooled else row["mean"]
    rows.sort(key=lambda row: (row["rank"], loss(row, metric)))
    n_points = min(row["n"] for row in pooled)
    return Ranking(study, metric, unscored, rows, "", task, table, counts["dropped"], n_points)


def rank_test(ranking: Ranking, alpha: float = 0.05) -> list[Row]:
    """`ts_rank_test` over the ranking's tasks, in the ranking's order."""
    arguments = {"scores": ranking.task_scores, "metric": ranking.metric, "task_cols": "task", "alpha": alpha}
    table = ranking.study.table(f"FROM ts_rank_test({named_arguments(arguments)}, missing := 'drop')")
    tested = {row["model"]: row for row in ranking.study.rows(f"FROM {table}")}
    return [tested[row["model"]] for row in ranking.rows]


def head_to_head(ranking: Ranking, model: str, rival: str) -> float:
    """The share of the ranking's tasks on which a model beats its rival, a tie counting half."""
    arguments = named_arguments(
        {"scores": ranking.task_scores, "metric": ranking.metric, "task_cols": "task"}
    )
    [pair] = ranking.study.rows(f"""
        FROM ts_pairwise({arguments}, missing := 'drop')
        WHERE model_1 = {literal(model)} AND model_2 = {literal(rival)}""")
    return float(pair["win_rate"])


def paired_test(ranking: Ranking, model: str, rival: str) -> Row:
    """The row of `ts_compare` for two of the ranking's models."""
    study = ranking.study
    losses = (
        f"_ts_point_losses('_ts_points', {literal(ranking.metric)}, {literal(study.arguments['options'])})"
    )
    table = study.table(study.over_points(f"FROM {losses}"))
    pairs = study.rows(f"FROM _ts_paired_tests({literal(table)}, NULL)")
    return next(pair for pair in pairs if {pair["model_1"], pair["model_2"]} == {model, rival})


def is_scaled(metric: str) -> bool:
    """Whether a metric needs the history."""
    return any(name.startswith("scale") for name in inputs(metric))


def loss(row: Row, metric: str) -> float:
    """A model's overall score, turned so that lower is better."""
    if row["overall"] is None:
        return math.inf
    return float(-row["overall"] if EVALUATED[metric].better == "higher" else row["overall"])


@cache
def inputs(metric: str) -> frozenset[str]:
    """The columns of a point that a metric reads, such as `y_hat` or `pinball`."""
    return frozenset(Pooled(EVALUATED[metric]).needs)


def setting_of(metric: str) -> str | None:
    """The column of `ts_evaluate` in which two models must agree for their scores to be comparable."""
    if inputs(metric) & {"pinball", "pinball_squared", "quantiles"}:
        return "levels"
    return "level" if "y_hat_lower" in inputs(metric) else None


def _takes_part(row: Row, metric: str, scores: Sequence[Row]) -> bool:
    """One zero can undo every model's pooled MAPE, though they all have scores on the other tasks."""
    return row[metric] is not None or (row["n"] > 0 and all(other[metric] is None for other in scores))


def _narrowed(study: Study, names: Sequence[str]) -> Study:
    """Without the models that have no score, who would otherwise leave the rest no common point."""
    return study.only(names) if study.arguments["baseline"] in names else study.only(names).but(baseline=None)


def _inequality(study: Study, scores: Sequence[Row], metric: str) -> str:
    """Why these scores cannot be compared, if they cannot."""
    label = metric_label(metric)
    if not any(row["n"] for row in scores):
        return "there is no point that every model forecast"
    if (setting := setting_of(metric)) and len({str(row[setting]) for row in scores}) > 1:
        kind = "quantile" if setting == "levels" else "interval"
        return f"the models have different {kind} levels, so their {label} scores are not comparable"
    if setting and len(scores) > 1:
        counts = study.rows(f"SELECT model, n_incomplete AS n FROM {study.scores([metric, 'n_incomplete'])}")
        partial = sorted((row for row in counts if row["n"]), key=lambda row: row["model"])
        if partial:
            found = listed([f"{row['model']} at {counted(row['n'], 'point')}" for row in partial])
            return f"{label} would cover different points, as quantiles or bounds are missing for {found}"
    return ""


def _tasks(study: Study, metric: str, given: Sequence[str]) -> tuple[str, list[str]]:
    """What one task is called, and the columns that tell tasks apart."""
    if given := [name for name in given if name.lower() != "model"]:
        return _TASKS.get(",".join(given), "task"), given
    for column in ("unique_id", ORIGIN):
        scores = study.scores([metric], [column])
        if len(study.rows(f"SELECT DISTINCT {column}::VARCHAR FROM {scores} LIMIT 2")) > 1:
            return _TASKS[column], [column]
    return "series", ["unique_id"]


def _task_scores(study: Study, metric: str, tasks: Sequence[str], models: Sequence[str]) -> str:
    """A table of model, task and score, in which scores that tie are equal."""
    key = f"_ts_sort_key(row({', '.join(map(identifier, tasks))}))"
    return study.table(f"""
        WITH _ts_scored AS (
            SELECT model, dense_rank() OVER (ORDER BY {key} ASC) AS task, {metric}::DOUBLE AS score
            FROM {study.scores([metric], tasks)}
            WHERE {among("model", models)}
        )
        SELECT model, task, CASE WHEN score IS NOT NULL THEN min(score) OVER near END AS {metric}
        FROM _ts_scored
        WINDOW near AS (
            PARTITION BY task ORDER BY score ASC NULLS LAST
            RANGE BETWEEN if(isfinite(score), abs(score) * {TIE}, 0) PRECEDING AND CURRENT ROW
        )""")
