"""The sections that end a page: the findings of `ts_check`, the settings and the metrics' meanings."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from pathlib import PurePath

from tsfm_sql._api.study import Row, Study
from tsfm_sql._metrics import EVALUATED
from tsfm_sql._pipeline import Options
from tsfm_sql._report.contest import Contest
from tsfm_sql._report.layout import Section
from tsfm_sql.plot._panels import NothingToPlot
from tsfm_sql.plot._ranking import DIRECTIONS
from tsfm_sql.plot._wording import counted, listed, metric_label, percent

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
    "rmae": "Relative MAE: the model's average miss against the baseline's. Below 1, it beats the baseline.",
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


def findings(study: Study) -> list[Row]:
    """One row for each finding of `ts_check`, however many models share it."""
    found = []
    for code, group in groupby(study.check(), lambda row: row["finding"]):
        rows = list(group)
        first = min(rows, key=lambda row: row["example"] or "")
        found.append(first | {"extent": _extent(rows), "explanation": _FINDINGS.get(code, "")})
    return found


def checks(study: Study, found: Sequence[Row], heading: str) -> Section:
    if study.given != "forecasts":
        raise NothingToPlot(f"the checks need the forecasts, and these are {study.given}")
    gist = listed([row["finding"].replace("_", " ") for row in found]).capitalize() or "Nothing wrong"
    text = "" if found else "The checks found nothing wrong with the data."
    return Section(heading, text, findings=found, gist=gist)


def _extent(counts: Sequence[Row]) -> str:
    """Models share their actuals, so a sum over them would count one fault many times."""
    if len(counts) > 1 and len({count["n"] for count in counts}) == 1:
        return f"{counts[0]['n']:,} in each of {listed([str(count['model']) for count in counts])}"
    most_first = sorted(counts, key=lambda count: -count["n"])
    return listed(
        [f"{each['n']:,}" + (f" in {each['model']}" if each["model"] else "") for each in most_first]
    )


def settings(contest: Contest, paths: Mapping[str, Sequence[str]]) -> Section:
    terms = list(_settings(contest, paths))
    return Section("Settings", terms=terms, gist="The files, the baseline and how the models were scored")


def _settings(contest: Contest, paths: Mapping[str, Sequence[str]]) -> Iterator[tuple[str, str]]:
    """Files go by their names alone, since the page is for passing on."""
    study, ranking = contest.study, contest.ranking
    arguments = (study.but(model_col=None) if study.given == "scores" else study).options.arguments()
    for side, each in paths.items():
        if each:
            names = ["stdin" if path == "-" else PurePath(path).name or path for path in each]
            yield study.given.capitalize() if side == "Forecasts" else side, listed(names)
    if contest.scores:
        yield from _scoring(study, contest.scores)
    if contest.baseline:
        yield "Baseline", f"{contest.baseline}, {contest.baseline_origin}"
    if len(ranking.rows) > 1:
        yield "Ranking", f"by win rate on {ranking.label} over {counted(ranking.n_tasks, ranking.task)}"
    for name in ("gaps", "unforecast"):
        if arguments[name] != getattr(Options, name):
            yield name, arguments[name]
    for name in _AS_GIVEN:
        if (value := arguments[name]) is not None and value is not False:
            yield name, ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    for name, value in (arguments["options"] or {}).items():
        yield name, str(value)


def _scoring(study: Study, scores: Sequence[Row]) -> Iterator[tuple[str, str]]:
    options = study.options
    origin = "as the points have it" if study.given == "points" else "from the spacing of the times"
    if column := study.reading and study.reading.season_column:
        yield "Season", f"each series' own, from the column {column}"
    elif season := scores[0]["season"]:
        yield "Season", f"{season}, {'as given' if options.season else origin}"
    elif any(row["n"] for row in scores):
        yield "Season", f"each series' own, {origin}"
    levels = [percent(level) for level in sorted({row["level"] for row in scores} - {None})]
    origin = "as given" if options.level else origin if study.given == "points" else "each model's widest"
    yield "Interval level", f"{listed(levels)}, {origin}" if levels else "none known"
    if quantiles := sorted({level for row in scores for level in row["levels"] or ()}):
        yield "Quantile levels", listed([f"{level:g}" for level in quantiles], most=21)
    yield "Points scored", "those that every model forecast" if options.common_only else "each model's own"


def meanings(study: Study, metrics: Sequence[str]) -> Section:
    """Those in the reference's words need a key to their letters."""
    key = (
        "Here y is the actual, f the forecast, b the baseline's forecast and e = y - f. The naive error "
        "is how much a series' history changes from one season to the next, on average."
    )
    uses_symbols = any(name in EVALUATED and name not in _IN_PLAIN_WORDS for name in metrics)
    terms = [(metric_label(name), meaning(study, name)) for name in dict.fromkeys(metrics)]
    return Section("What the metrics mean", key * uses_symbols, terms=terms, gist="")


def meaning(study: Study, metric: str) -> str:
    if metric in EVALUATED:
        described = EVALUATED[metric].description.replace("`", "").replace("NULL", "Undefined")
        text = _IN_PLAIN_WORDS.get(metric, described)
    elif study.given == "scores":
        text = "The time spent on forecasting." if metric == "seconds" else "A column of the scores."
    else:
        [entry, *_] = study.entries([metric])
        text = (
            f"Your own metric: {'a Python function' if callable(entry) else entry.partition('=')[2].strip()}."
        )
    direction = DIRECTIONS.get(study.better(metric))
    return f"{text} {direction}." if direction else text
