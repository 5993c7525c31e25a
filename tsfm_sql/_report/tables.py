"""The page's tables: the scores, the findings of `ts_check`, the settings and the metrics' meanings."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath

from tsfm_sql._metrics import EVALUATED
from tsfm_sql._report.contest import Contest
from tsfm_sql._study import ROLES, Row
from tsfm_sql.plot._ranking import TIE, is_scaled, setting_of
from tsfm_sql.plot._wording import counted, listed, metric_label, numbers, percent

FINDINGS = {
    "crossing_quantiles": "A lower quantile or bound lies above a higher one.",
    "duplicate_actuals": "A series has two actuals for one time.",
    "flat_history": "The history never changes, so scaled metrics leave it out.",
    "gaps": "The actuals skip a time.",
    "infinite_values": "A forecast or an actual is infinite.",
    "leakage": "A forecast is for a time at or before its cutoff.",
    "missing_forecasts": "A forecast is NULL or NaN, and is not scored.",
    "mixed_spacing": "The series' spacings suggest different seasons.",
    "short_history": "The history is too short, so scaled metrics leave it out.",
    "uneven_levels": "The model lacks quantile levels that another has.",
    "uneven_models": "The model lacks rows that another has.",
    "unmatched_forecasts": "A forecast has no actual, and is not scored.",
    "zero_actuals": "An actual is zero, where percentage errors mislead.",
}
_DIRECTIONS = {"lower": "Lower is better.", "higher": "Higher is better."}


@dataclass(frozen=True)
class Column:
    """One cell per model. `best` holds the places of the best ones."""

    heading: str
    cells: list[str]
    best: Sequence[int] = ()


def score_columns(contest: Contest) -> list[Column]:
    """The metrics that some model has, then the counts that say something."""
    scores = contest.scores
    columns = [
        Column(metric_label(metric), numbers(row[metric] for row in scores), _best(scores, metric))
        for metric in _filled(contest)
    ]
    if len({row["level"] for row in scores} - {None}) > 1:
        columns.append(Column("level", [percent(row["level"]) if row["level"] else "n/a" for row in scores]))
    counts = {"points": "n", "missing": "n_missing"}
    if any(is_scaled(metric) for metric in _filled(contest)):
        counts["unscaled"] = "n_unscaled"
    return columns + [
        Column(heading, [f"{row[count] or 0:,}" for row in scores])
        for heading, count in counts.items()
        if any(row[count] for row in scores)
    ]


def score_notes(contest: Contest) -> Iterator[str]:
    """How to read the score table, and what it leaves out."""
    headings = {column.heading for column in score_columns(contest)}
    levels = {row["level"] for row in contest.scores} - {None}
    if "coverage" in headings and len(levels) == 1:
        yield f"Coverage should be near {levels.pop():g}."
    if "missing" in headings:
        yield "Missing points are those that the model has no value for."
    if "unscaled" in headings:
        yield "Unscaled points have a short or flat history, and scaled metrics leave them out."
    empty: dict[str, list[str]] = {}
    for metric in contest.metrics:
        if metric not in _filled(contest):
            empty.setdefault(_why_empty(contest, metric), []).append(metric_label(metric))
    for why, labels in empty.items():
        yield f"Left out, as {why}: {listed(labels, most=8)}."


def settings(contest: Contest, paths: Mapping[str, Sequence[str]]) -> Iterator[tuple[str, str]]:
    """Files go by their names alone, since the page is for passing on."""
    arguments, scores = contest.study.arguments, contest.scores
    for side, each in paths.items():
        if each:
            yield side, listed(["stdin" if path == "-" else PurePath(path).name or path for path in each])
    if season := scores[0]["season"]:
        yield "Season", f"{season}, {'as given' if arguments['season'] else 'from the spacing of the times'}"
    levels = [percent(level) for level in sorted({row["level"] for row in scores} - {None})]
    origin = "as given" if arguments["level"] else "each model's widest"
    yield "Interval level", f"{listed(levels)}, {origin}" if levels else "none known"
    if quantiles := sorted({level for row in scores for level in row["levels"] or ()}):
        yield "Quantile levels", listed([f"{level:g}" for level in quantiles], most=21)
    if contest.twin:
        yield "Baseline", f"{contest.twin}, whose errors are those of seasonal naive"
    elif contest.baseline:
        yield (
            "Baseline",
            f"{contest.baseline}, {'made from the history' if contest.made else 'a model in the file'}",
        )
    yield (
        "Points scored",
        "those that every model forecast" if arguments["common_only"] else "each model's own",
    )
    if contest.ranking.rows:
        ranking = contest.ranking
        tasks = counted(ranking.n_tasks, ranking.task)
        yield "Ranking", f"by win rate on {metric_label(ranking.metric)} over {tasks}"
    for name in (*ROLES, "weight_col"):
        if value := arguments[name]:
            yield name, value if isinstance(value, str) else ", ".join(value)
    for name, value in (arguments["options"] or {}).items():
        yield name, str(value)


def meanings(contest: Contest) -> Iterator[tuple[str, str]]:
    """The reference's description of each metric on the page."""
    for name in _filled(contest):
        metric = EVALUATED[name]
        description = metric.description.replace("`", "").replace("NULL", "Undefined")
        yield metric_label(name), f"{description} {_DIRECTIONS.get(str(metric.better), '')}".strip()


def _filled(contest: Contest) -> list[str]:
    return [metric for metric in contest.metrics if any(row[metric] is not None for row in contest.scores)]


def _why_empty(contest: Contest, metric: str) -> str:
    if is_scaled(metric) and all(row["n_unscaled"] == row["n"] for row in contest.scores):
        return "there is no history to scale by"
    if setting_of(metric) and not any(row["levels"] for row in contest.scores):
        return "the forecasts have no quantiles or intervals of a known level"
    return "no model has a score"


def _best(scores: Sequence[Row], metric: str) -> list[int]:
    """None is best where the scores cover different points or levels, or where a target value is best."""
    scored = {place: row for place, row in enumerate(scores) if row[metric] is not None}
    terms = {(row["n"], str(row.get(setting_of(metric) or ""))) for row in scored.values()}
    if len(scored) < 2 or len(terms) > 1 or EVALUATED[metric].better == "target":
        return []
    best = (min if EVALUATED[metric].better == "lower" else max)(row[metric] for row in scored.values())
    return [place for place, row in scored.items() if abs(row[metric] - best) <= TIE * abs(best)]
