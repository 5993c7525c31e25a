"""Rank the models of a study on equal terms: the same points, the same tasks, the same levels."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache

from tsfm_sql._api.study import ORIGIN, Metric, Row, Study, among
from tsfm_sql._base.errors import InputError
from tsfm_sql._base.quoting import identifier, named_arguments
from tsfm_sql._engine.pooled_form import Pooled
from tsfm_sql._metrics import EVALUATED
from tsfm_sql._pipeline.options import metric_name
from tsfm_sql.plot._wording import counted, listed, metric_label

# Sums of the same numbers in another order differ in their last digits. That is a tie, not a win.
TIE = 1e-9

# What to rank by where no metric is named, in order.
FALLBACKS = ("mase", "mae", "wql", "winkler")
DIRECTIONS = {"lower": "Lower is better", "higher": "Higher is better"}
_TASKS = {"unique_id": "series", "cutoff": "cutoff", "fold": "fold", ORIGIN: "cutoff"}


@dataclass(frozen=True)
class Ranking:
    """`rows` are `ts_leaderboard`'s, best first, each with the model's `overall` score.

    Where there are none, `problem` says why. `study` has the options that were ranked under. The `unscored`
    models have no score and take no part. On an uneven task the models' numbers of points differ.
    `contest` has the leaderboard's arguments, where the user gave the scores.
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
    n_uneven_tasks: int = 0
    contest: Mapping[str, object] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return metric_label(self.metric)

    @property
    def n_tasks(self) -> int:
        return int(max(row["n_tasks"] for row in self.rows))

    @property
    def extent(self) -> str:
        """The tasks ranked on, in words. For a table of scores, also what became of its missing ones."""
        tasks = counted(self.n_tasks, self.task)
        if not (self.contest and any(row["n_missing"] for row in self.rows)):
            return tasks
        return {
            "drop": f"{self.n_tasks:,} of {counted(self.n_tasks + self.n_dropped_tasks, self.task)}",
            "impute": f"{tasks}, with the baseline's score where one is missing",
            "pairwise": f"{tasks}, not all scored for every model",
        }[str(self.contest["missing"])]

    @property
    def has_skill(self) -> bool:
        """Skill is one minus a ratio of errors, so it needs a baseline and a metric that is an error."""
        return self.study.better(self.metric) == "lower" and all(
            row["skill"] is not None for row in self.rows
        )

    def run(self, macro: str, **more: object) -> list[Row]:
        """`ts_leaderboard` or one of its kin, over the tasks that every model has."""
        tasks = {"scores": self.task_scores, "metric": "score", "task_cols": "task", "missing": "drop"}
        arguments = {**tasks, "better": self.study.better(self.metric), **self.contest, **more}
        return self.study.rows(f"FROM {macro}({named_arguments(arguments)})")

    def rank_test(self, alpha: float) -> list[Row]:
        """In the ranking's order."""
        tested = {row["model"]: row for row in self.run("ts_rank_test", alpha=alpha)}
        return [tested[row["model"]] for row in self.rows]

    def loss(self, row: Row) -> float:
        """A model's overall score, turned so that lower is better."""
        if row["overall"] is None:
            return math.inf
        return float(-row["overall"] if self.study.better(self.metric) == "higher" else row["overall"])


def is_own(metric: Metric) -> bool:
    return callable(metric) or "=" in str(metric)


def name_of(metric: Metric) -> str:
    """The name of its column of scores."""
    if not is_own(metric) and metric_name(metric) not in EVALUATED:
        raise InputError(f"unknown metric {metric}. The metrics are {', '.join(EVALUATED)}")
    return metric_name(metric)


def column_of(metric: Metric) -> str:
    """The same, where it may be any column of a table of scores."""
    return metric_name(metric) if is_own(metric) or metric_name(metric) in EVALUATED else str(metric)


def directions(metrics: Sequence[Metric], better: str | None) -> dict[str, str]:
    """The argument `better`, for each of the metrics that it speaks of."""
    names = list(map(column_of, metrics))
    if better not in (None, *DIRECTIONS):
        raise InputError(f"better must be 'lower' or 'higher', not {better!r}")
    if better and not names:
        raise InputError("better needs a metric to speak of: name the one to rank by")
    return dict.fromkeys(names, better) if better else {}


@cache
def inputs(metric: str) -> frozenset[str]:
    """The columns of a point that a built-in metric reads, such as `y_hat` or `pinball`."""
    return frozenset(Pooled(EVALUATED[metric]).needs if metric in EVALUATED else ())


def is_scaled(metric: str) -> bool:
    """Whether it needs the history."""
    return bool(inputs(metric) & {"naive_mae", "naive_mse"})


def is_per_series(metric: str) -> bool:
    return metric in EVALUATED and EVALUATED[metric].per_series


def setting_of(metric: str) -> str | None:
    return Pooled(EVALUATED[metric]).setting if metric in EVALUATED else None


def candidates_for(
    study: Study, metric: Metric | None, preferred: Sequence[str] = (), parameter: str = "metric"
) -> list[str]:
    """The metrics to try ranking by, in order."""
    if metric is None:
        return list(
            dict.fromkeys(name for name in (*preferred, *FALLBACKS) if study.better(name) in DIRECTIONS)
        )
    if (better := study.better(name_of(metric))) not in DIRECTIONS:
        why = "is best at a target value" if better == "target" else "measures no error"
        raise InputError(f"{parameter} needs a metric such as mase or mae: {metric} {why}")
    return [name_of(metric)]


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
    if unscored and names in ([], [study.options.baseline]):
        return Ranking(study, metric, [], problem=no_score)
    if unscored:
        # They would leave the rest no common point.
        study = study.only(names).but(
            baseline=study.options.baseline if study.options.baseline in names else None
        )
    if any(row["n_missing"] for row in scored) and study.options.common_only:
        pooled = study.scores([metric])
    else:
        study, pooled = study.but(common_only=False), scored
    if problem := _inequality(study, pooled, metric):
        return Ranking(study, metric, unscored, problem=problem)

    task, tasks = _tasks(study, metric, tasks)
    table = study.scratch.table(_task_scores(study.scores_by(metric, tasks), names))
    counts = _task_counts(study, table, len(names))
    if counts["most"] < len(names):
        problem = f"no {task} has every model's {metric_label(metric)}" if counts["most"] else no_score
        return Ranking(study, metric, unscored, problem=problem)
    n_points = min(row["n"] for row in pooled)
    ranking = Ranking(
        study, metric, unscored, [], "", task, table, counts["dropped"], n_points, counts["uneven"]
    )
    rows = ranking.run("ts_leaderboard", baseline=study.options.baseline)

    # A pooled score covers the tasks that only some models have, so the mean over the rest stands in.
    overall = {row["model"]: row[metric] for row in pooled}
    is_pooled = None not in overall.values() and not any(row["n_missing"] for row in rows)
    for row in rows:
        row["overall"] = float(overall[row["model"]]) if is_pooled else row["mean"]
    return replace(ranking, rows=sorted(rows, key=lambda row: (row["rank"], ranking.loss(row))))


def rank_scores(
    study: Study, metric: str | None, tasks: Sequence[str] = (), missing: str = "drop"
) -> Ranking:
    """The ranking of a table of scores. `metric` is one of its columns, and `tasks` are its `task_cols`."""
    model_col, baseline = study.options.model_col, study.options.baseline
    metric = _column_to_rank(study, metric)
    model = f"{identifier(str(model_col))}::VARCHAR COLLATE C"
    score = f"_ts_actual({identifier(metric)}, 'the score')"
    query = f"SELECT DISTINCT {model} AS model FROM {study.forecasts} WHERE {score} IS NOT NULL"
    scored = {row["model"] for row in study.rows(query)}
    unscored = [name for name in study.models if name not in scored]
    if not scored.intersection(study.models):
        return Ranking(study, metric, [], problem=f"no model has a score for {metric_label(metric)}")
    study = study.only(list(scored)).but(baseline=baseline if baseline in scored else None)
    table = study.scratch.table(f"FROM {study.forecasts} WHERE ({among(model, study.models)}) IS NOT false")
    contest = {
        "scores": table, "metric": metric, "baseline": study.options.baseline,
        "task_cols": list(tasks) or None, "missing": missing, "model_col": model_col,
        "better": study.better(metric),
    }  # fmt: skip
    ranking = Ranking(study, metric, unscored, task=_TASKS.get(",".join(tasks), "task"), contest=contest)
    rows = [row | {"overall": row["mean"]} for row in ranking.run("ts_leaderboard")]
    arguments = {**contest, "missing": "pairwise", "group_by": None, "caller": "ts_leaderboard"}
    counts = _task_counts(study, f"_ts_task_scores({named_arguments(arguments)})", len(rows))
    return replace(
        ranking,
        rows=sorted(rows, key=lambda row: (row["rank"], ranking.loss(row))),
        n_dropped_tasks=counts["dropped"] if missing == "drop" else 0,
        n_uneven_tasks=counts["uneven"],
    )


def _task_counts(study: Study, scores: str, n_models: int) -> Row:
    """The `most` scores on a task, the tasks `dropped` for want of one, and those that are `uneven`."""
    return study.rows(f"""
        SELECT
            max(k) AS most, count(*) FILTER (k < {n_models}) AS dropped,
            count(*) FILTER (k = {n_models} AND is_uneven) AS uneven
        FROM (SELECT count(score) AS k, min(n) < max(n) AS is_uneven FROM {scores} GROUP BY task)""")[0]


def _column_to_rank(study: Study, metric: str | None) -> str:
    """By default the first of the usual metrics that has a value, or else of the table's other errors."""
    columns = study.con.sql(f"FROM {study.forecasts}").columns
    spelled = [name.lower() for name in columns]
    if metric is not None:
        if metric.lower() not in spelled:
            raise InputError(f"the scores have no column {metric}. Columns found: {', '.join(columns)}")
        return candidates_for(study, metric)[0] if metric in EVALUATED else metric
    known = [name for name in (*FALLBACKS, *spelled) if name in spelled and name in EVALUATED]
    for name in known:
        has_value = f"FROM {study.forecasts} WHERE {identifier(name)} IS NOT NULL LIMIT 1"
        if study.better(name) in DIRECTIONS and study.rows(has_value):
            return name
    raise InputError(f"name the column of the scores to rank by. Columns found: {', '.join(columns)}")


def count_tasks(study: Study, metric: str, group: str) -> int:
    return int(
        study.rows(f"SELECT count(DISTINCT task) AS n FROM {study.scores_by(metric, [group])}")[0]["n"]
    )


def _takes_part(row: Row, metric: str, scores: Sequence[Row]) -> bool:
    """One zero can undo every model's pooled MAPE, though they all have scores on the other tasks."""
    return row[metric] is not None or (row["n"] > 0 and all(other[metric] is None for other in scores))


def _inequality(study: Study, scores: Sequence[Row], metric: str) -> str:
    """Why these scores cannot be compared, if they cannot."""
    label = metric_label(metric)
    if not any(row["n"] for row in scores):
        return "there is no point that every model forecast"
    if (setting := setting_of(metric)) and len({str(row[setting]) for row in scores}) > 1:
        kind = "quantile" if setting == "levels" else "interval"
        return f"the models have different {kind} levels, so their {label} scores are not comparable"
    counts = study.scores([metric, "n_incomplete"]) if setting and len(scores) > 1 else []
    if partial := [row for row in counts if row["n_incomplete"]]:
        found = listed([f"{row['model']} at {counted(row['n_incomplete'], 'point')}" for row in partial])
        return f"{label} would cover different points, as quantiles or bounds are missing for {found}"
    return ""


def _tasks(study: Study, metric: str, given: Sequence[str]) -> tuple[str, list[str]]:
    """What one task is called, and the columns that tell tasks apart."""
    if given := [name for name in given if name.lower() != "model"]:
        return _TASKS.get(",".join(given), "task"), given
    for column in ("unique_id", ORIGIN):
        if count_tasks(study, metric, column) > 1:
            return _TASKS[column], [column]
    return "series", ["unique_id"]


def _task_scores(scores: str, models: Sequence[str]) -> str:
    """The query for model, task, n and score, in which scores that tie are equal."""
    return f"""
        SELECT model, task, n, CASE WHEN score IS NOT NULL THEN min(score) OVER near END AS score
        FROM {scores} WHERE {among("model", models)}
        WINDOW near AS (
            PARTITION BY task ORDER BY score ASC NULLS LAST
            RANGE BETWEEN if(isfinite(score), abs(score) * {TIE}, 0) PRECEDING AND CURRENT ROW
        )"""
