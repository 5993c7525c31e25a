"""The top of the page: which model is best, by how much, how surely, and what to bear in mind."""

from collections.abc import Iterator, Sequence

from tsfm_sql._api.study import Row
from tsfm_sql._report.certainty import Certainty
from tsfm_sql._report.contest import Contest
from tsfm_sql.plot._ranking import TIE
from tsfm_sql.plot._wording import counted, listed, numbers, percent


def headline(contest: Contest, certainty: Certainty) -> str:
    rows, label = contest.ranking.rows, contest.ranking.label
    if not rows:
        return "The models cannot be ranked"
    if len(rows) == 1:
        return f"{rows[0]['model']} scores {numbers([rows[0]['overall']])[0]} on {label}"
    first = [row["model"] for row in rows if row["rank"] == 1]
    doubt = ", but its lead may be chance" if certainty.is_close else ""
    if first == [contest.baseline]:
        if contest.made:
            return f"No model beats {contest.name(first[0])} on {label}"
        return f"{first[0]}, the baseline, is best on {label}{doubt}"
    if len(first) > 1:
        first.sort(key=lambda model: model == contest.baseline)
        return f"{listed([contest.name(model) for model in first])} tie on {label}"
    if len(rows) == 2 and rows[1]["model"] == contest.made:
        return f"{first[0]} beats {contest.name(rows[1]['model'])} on {label}{doubt}"
    return f"{first[0]} is best on {label}{doubt}"


def reasons(contest: Contest, certainty: Certainty) -> list[tuple[str, str]]:
    """The headline's support, as pairs of a topic and its sentences."""
    ranking = contest.ranking
    if ranking.problem:
        return [("Why", f"{ranking.problem[0].upper()}{ranking.problem[1:]}.")]
    is_naive = contest.twin or contest.baseline in (None, "seasonal_naive")
    topic = "Against seasonal naive" if is_naive else "Against the baseline"
    if is_naive and contest.baseline and contest.scores[0]["season"] == 1:
        topic += " with no season"
    return [(topic, _margin(contest)), ("How sure", certainty.text), *_coverage(contest)]


def cautions(contest: Contest, findings: Sequence[Row]) -> Iterator[str]:
    """What could mislead someone who reads no further."""
    ranking, label = contest.ranking, contest.ranking.label
    options = contest.study.options
    # Fitted values are leakage too, but they are scored only on request.
    has_leak = contest.study.kept and any(each.code == "leakage" for each in contest.study.kept.findings)
    if has_leak or (options.keep_fitted and any(row["finding"] == "leakage" for row in findings)):
        yield "Some forecasts are for times at or before their cutoff, so the scores may be too good."
    if options.transform:
        yield f"All scores and plots are of the {options.transform} of the values."
    if options.unforecast == "zero":
        yield "Actuals that nobody forecast are scored as if every model had forecast 0."
    has_history = any(row["n_unscaled"] < row["n"] for row in contest.scores)
    if has_history and options.season is None and contest.scores[0]["season"] == 1:
        yield (
            "The times suggest no season, so seasonal naive and the scaled metrics go by the previous value. "
            "If the series have a season, pass it."
        )
    if not ranking.rows:
        return
    if isinstance(options.weight_by, str) and ranking.task == "series" and ranking.n_tasks > 1:
        yield "The scores are weighted, but in the ranking each series counts once."
    if unscored := [model for model in ranking.unscored if model != contest.baseline]:
        yield f"Not ranked, for want of a score on {label}: {listed(unscored)}."
    if ranking.n_points < (total := contest.n_points):
        yield f"The ranking covers the {ranking.n_points:,} of {total:,} points that every model forecast."
    if ranking.n_dropped_tasks:
        dropped = counted(ranking.n_dropped_tasks, ranking.task)
        yield f"The ranking leaves out {dropped} on which {label} is undefined."
    first, pooled = ranking.rows[0], min(ranking.rows, key=ranking.loss)
    if ranking.loss(first) - ranking.loss(pooled) > TIE * abs(ranking.loss(pooled)):
        better, worse = numbers([pooled["overall"], first["overall"]])
        yield (
            f"The ranking counts wins, {ranking.task} by {ranking.task}. Overall, "
            f"{contest.name(pooled['model'])} has a better {label} than {contest.name(first['model'])}: "
            f"{better} against {worse}."
        )


def _margin(contest: Contest) -> str:
    """The best model other than the baseline, against the baseline."""
    ranking, label = contest.ranking, contest.ranking.label
    if contest.baseline is None:
        return f"Unknown: {contest.no_baseline}."
    if ranking.study.options.baseline is None:
        return f"Unknown: {contest.name(contest.baseline)} has no score on {label}."
    if len(ranking.rows) == 1:
        return f"{contest.baseline} is itself {'seasonal naive' if contest.twin else 'the baseline'}."
    [baseline] = [row for row in ranking.rows if row["model"] == contest.baseline]
    best = next(row for row in ranking.rows if row is not baseline)
    own, other = numbers([best["overall"], baseline["overall"]])
    overall = f"{best['model']} has an overall {label} of {own}, against {other}"
    overall += f" for {contest.name(baseline['model'])}."
    if not ranking.has_skill:
        return overall
    if ranking.n_tasks == 1:
        return f"{overall} That is {_change(best['skill'])}."
    ends = sorted([best["skill_lower"], best["skill_upper"]], key=abs)
    is_one_sided = ends[0] * ends[1] > 0
    interval = f"{percent(abs(ends[0])) if is_one_sided else _change(ends[0])} to {_change(ends[1])}"
    return (
        f"{overall} {ranking.task.capitalize()} by {ranking.task}, its {label} is {_change(best['skill'])} "
        f"on average (95% interval: {interval})."
    )


def _coverage(contest: Contest) -> Iterator[tuple[str, str]]:
    """Whether the leading model's prediction intervals keep their promise."""
    for row in contest.scores:
        if row["model"] in contest.leaders[:1] and row["level"] and row.get("coverage") is not None:
            level, held = percent(row["level"]), percent(row["coverage"])
            yield (
                "Coverage",
                f"The {level} prediction intervals of {row['model']} hold {held} of the actuals.",
            )


def _change(skill: float) -> str:
    return "the same" if abs(skill) < TIE else f"{percent(abs(skill))} {'lower' if skill > 0 else 'higher'}"
