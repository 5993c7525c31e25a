"""The page's tables: the scores, the findings of `ts_check`, the settings and the metrics' meanings."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import PurePath

from tsfm_sql._api.study import Row, Study
from tsfm_sql._metrics import EVALUATED
from tsfm_sql._pipeline import Options
from tsfm_sql._report.contest import Contest
from tsfm_sql.plot._ranking import DIRECTIONS, TIE, is_scaled, setting_of
from tsfm_sql.plot._wording import counted, listed, metric_label, numbers, percent

_FINDINGS = {
    "crossing_quantiles": "A lower quantile or bound lies above a higher one.",
    "cutoff_in_period": "A cutoff is inside a month or week, all of which is in the history.",
    "duplicate_actuals": "A series has two actuals for one time.",
    "fine_spacing": "The forecasts are closer together than the actuals.",
    "flat_history": "The history never changes, so scaled metrics leave it out.",
    "gaps": "The actuals skip a time.",
    "infinite_values": "A forecast or an actual is infinite.",
    "irregular_times": "The times have no regular step, so a gap in them goes unseen.",
    "leakage": "A forecast is for a time at or before its cutoff.",
    "missing_code": "A value such as -9999 may stand for a missing one, and is scored as a number.",
    "missing_forecasts": "A forecast is NULL or NaN, and is not scored.",
    "no_cutoff": "The forecasts begin with the first actual, so they may be fitted values.",
    "numbered_models": "The models are a numbered run of columns, which may be steps or hours.",
    "odd_magnitude": "The model's values are far from the actuals' size.",
    "odd_scale": "Every model's values are far from the actuals' size.",
    "off_calendar": "A forecast is dated between the actuals' times.",
    "rounded_ids": "The ids are numbers that have lost digits, so series may be mixed up.",
    "short_history": "The history is too short, so scaled metrics leave it out.",
    "step_changes": "The spacing of a series' actuals changes.",
    "uneven_levels": "The model lacks quantile levels that another has.",
    "uneven_models": "The model lacks rows that another has.",
    "unforecast_series": "A series has actuals at the times forecast, and no forecast at all.",
    "unlike_actual": "A column that is named like the actual differs from it, and is not scored.",
    "unmatched_forecasts": "A forecast has no actual, and is not scored.",
    "unused_column": "A column of numbers is not scored.",
    "unused_weights": "No metric uses the column of weights.",
    "wide_spacing": "The forecasts are further apart than the actuals.",
    "zero_actuals": "An actual is zero, where percentage errors mislead.",
}
# The commonest metrics, for a reader who has not met them. The others are worded as in the reference.
_IN_PLAIN_WORDS = {
    "mae": "Mean absolute error: the average miss, in the data's units. Large series weigh most.",
    "rmse": "Root mean squared error, in the data's units. It weighs large misses more than MAE does.",
    "smape": "Symmetric percentage error, 0 to 200: each miss against the mean of actual and forecast.",
    "wape": "Weighted absolute percentage error: all misses together, in percent of all actuals together.",
    "bias": "The mean of forecast minus actual. Above 0, the model forecasts too much.",
    "accuracy": "100 minus WAPE, which is all misses together in percent of all actuals together.",
    "bias_pct": "Forecasts minus actuals, in percent of the actuals. Above 0, the model forecasts too much.",
    "mase": (
        "Mean absolute scaled error: each miss against its series' naive error, the average change in the "
        "history from one season to the next. At 1, the model misses by as much as that."
    ),
    "wql": "Weighted quantile loss: the error of all quantiles together, against the size of the actuals.",
    "wis": "Weighted interval score: the error of all quantiles together, in the data's units.",
    "coverage": "The share of actuals inside the prediction interval. It should be near the level.",
}
# The options that the settings list as they were passed.
_AS_GIVEN = (
    *("id_col", "time_col", "target_col", "cutoff_col", "model_col", "models", "weight_col", "weight_by"),
    *("cutoff", "keep_fitted", "skip_leading_zeros", "transform"),
    *("resample", "label", "release", "as_of_col", "time_zone"),
)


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
        Column(metric_label(metric), numbers(row[metric] for row in scores), _best(contest, metric))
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
    if len(contest.ranking.rows) > 2:
        yield "The rows are in the order of the ranking, which counts wins."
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


def findings(study: Study) -> list[Row]:
    """One row for each finding of `ts_check`, however many models share it."""
    found = []
    for code, group in groupby(study.check(), lambda row: row["finding"]):
        rows = list(group)
        first = min(rows, key=lambda row: row["example"] or "")
        found.append(first | {"extent": _extent(rows), "explanation": _FINDINGS.get(code, "")})
    return found


def findings_gist(found: Sequence[Row]) -> str:
    return listed([row["finding"].replace("_", " ") for row in found]).capitalize() or "Nothing wrong"


def _extent(counts: Sequence[Row]) -> str:
    """Models share their actuals, so a sum over them would count one fault many times."""
    if len(counts) > 1 and len({count["n"] for count in counts}) == 1:
        return f"{counts[0]['n']:,} in each of {listed([str(count['model']) for count in counts])}"
    most_first = sorted(counts, key=lambda count: -count["n"])
    return listed(
        [f"{each['n']:,}" + (f" in {each['model']}" if each["model"] else "") for each in most_first]
    )


def settings(contest: Contest, paths: Mapping[str, Sequence[str]]) -> Iterator[tuple[str, str]]:
    """Files go by their names alone, since the page is for passing on."""
    arguments, scores = contest.study.options.arguments(), contest.scores
    for side, each in paths.items():
        if each:
            yield side, listed(["stdin" if path == "-" else PurePath(path).name or path for path in each])
    if column := contest.study.reading and contest.study.reading.season_column:
        yield "Season", f"each series' own, from the column {column}"
    elif season := scores[0]["season"]:
        yield "Season", f"{season}, {'as given' if arguments['season'] else 'from the spacing of the times'}"
    elif any(row["n"] for row in scores):
        yield "Season", "each series' own, from the spacing of its times"
    levels = [percent(level) for level in sorted({row["level"] for row in scores} - {None})]
    origin = "as given" if arguments["level"] else "each model's widest"
    yield "Interval level", f"{listed(levels)}, {origin}" if levels else "none known"
    if quantiles := sorted({level for row in scores for level in row["levels"] or ()}):
        yield "Quantile levels", listed([f"{level:g}" for level in quantiles], most=21)
    if contest.twin:
        yield "Baseline", f"{contest.twin}, whose errors are those of seasonal naive"
    elif contest.baseline:
        origin = "made from the history" if contest.made else "a model in the file"
        yield "Baseline", f"{contest.baseline}, {origin}"
    yield (
        "Points scored",
        "those that every model forecast" if arguments["common_only"] else "each model's own",
    )
    if len(contest.ranking.rows) > 1:
        ranking = contest.ranking
        tasks = counted(ranking.n_tasks, ranking.task)
        yield "Ranking", f"by win rate on {ranking.label} over {tasks}"
    for name in ("gaps", "unforecast"):
        if arguments[name] != getattr(Options, name):
            yield name, arguments[name]
    for name in _AS_GIVEN:
        if (value := arguments[name]) is not None and value is not False:
            yield name, ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    for name, value in (arguments["options"] or {}).items():
        yield name, str(value)


def meanings(contest: Contest) -> Iterator[tuple[str, str]]:
    """What each metric on the page measures."""
    for name in _filled(contest):
        [entry, *_] = contest.study.entries([name])
        if name in EVALUATED:
            described = EVALUATED[name].description.replace("`", "").replace("NULL", "Undefined")
            text = _IN_PLAIN_WORDS.get(name, described)
        else:
            written = "a Python function" if callable(entry) else entry.partition("=")[2].strip()
            text = f"Your own metric: {written}."
        direction = DIRECTIONS.get(contest.study.better(name))
        yield metric_label(name), f"{text} {direction}." if direction else text


def uses_symbols(contest: Contest) -> bool:
    """Whether some metric's meaning is in the reference's words, whose letters need a key."""
    return any(name in EVALUATED and name not in _IN_PLAIN_WORDS for name in _filled(contest))


def _filled(contest: Contest) -> list[str]:
    return [metric for metric in contest.metrics if any(row[metric] is not None for row in contest.scores)]


def _why_empty(contest: Contest, metric: str) -> str:
    if is_scaled(metric) and all(row["n_unscaled"] == row["n"] for row in contest.scores):
        return "there is no history to scale by"
    if setting_of(metric) and not any(row["levels"] for row in contest.scores):
        return "the forecasts have no quantiles or intervals of a known level"
    return "no model has a score"


def _best(contest: Contest, metric: str) -> list[int]:
    """None is best where the scores cover different points or levels, or where neither end is best."""
    scored = {place: row for place, row in enumerate(contest.scores) if row[metric] is not None}
    terms = {(row["n"], str(row.get(setting_of(metric) or ""))) for row in scored.values()}
    if len(scored) < 2 or len(terms) > 1 or contest.study.better(metric) not in DIRECTIONS:
        return []
    best = (min if contest.study.better(metric) == "lower" else max)(row[metric] for row in scored.values())
    return [place for place, row in scored.items() if abs(row[metric] - best) <= TIE * abs(best)]
