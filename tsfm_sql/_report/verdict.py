"""The top of the page: which model is best, by how much, how surely, and what to bear in mind."""

from collections.abc import Iterator, Sequence

from tsfm_sql._api.study import Row
from tsfm_sql._report.certainty import Certainty
from tsfm_sql._report.contest import Contest
from tsfm_sql._report.hierarchy import Tiers
from tsfm_sql._report.layout import NO_VALUE, Section, sentence
from tsfm_sql._report.standings import Standings
from tsfm_sql.plot._ranking import TIE
from tsfm_sql.plot._wording import counted, listed, percent


def verdict(
    contest: Contest, certainty: Certainty, shown: Standings, tiers: Tiers | None, findings: Sequence[Row]
) -> Section:
    """Each figure is a cell of one of the tables that are `shown`."""
    heading = _headline(contest, certainty, shown)
    terms = _reasons(contest, certainty, shown)
    if tiers:
        terms.append(("Across the tiers", tiers.reason))
        if tiers.best not in (None, *contest.leaders[:1]):
            heading += f"; across the tiers, {tiers.best} is best"
    cautions = [*doubts(contest, findings), *_limits(contest, shown)]
    return Section(heading, terms=terms, cautions=cautions, style="verdict")


def _headline(contest: Contest, certainty: Certainty, shown: Standings) -> str:
    rows, label = contest.ranking.rows, contest.ranking.label
    if not rows:
        return "The models cannot be ranked"
    if len(rows) == 1:
        mean = " on average" * (shown.overall != label)
        return f"{rows[0]['model']} scores {shown.score(rows[0]['model'])} on {label}{mean}"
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


def _reasons(contest: Contest, certainty: Certainty, shown: Standings) -> list[tuple[str, str]]:
    """The headline's support, as pairs of a topic and its sentences."""
    if contest.ranking.problem:
        return [("Why", sentence(contest.ranking.problem))]
    is_naive, is_lacking = contest.is_naive, not (contest.baseline or contest.sparse)
    topic = "Against seasonal naive" if is_naive or is_lacking else "Against the baseline"
    if is_naive and contest.scores[0]["season"] == 1:
        topic += " with no season"
    return [
        (topic, _margin(contest, shown)),
        ("How sure", certainty.text),
        *_coverage(contest, shown),
        *_unranked(contest, shown),
    ]


def doubts(contest: Contest, findings: Sequence[Row]) -> Iterator[str]:
    """What could mislead someone who reads no further, whichever score they read."""
    study, options = contest.study, contest.study.options
    # Fitted values are leakage too, but they are scored only on request.
    has_leak = study.kept and any(each.code == "leakage" for each in study.kept.findings)
    if has_leak or (options.keep_fitted and any(row["finding"] == "leakage" for row in findings)):
        yield "Some forecasts are for times at or before their cutoff, so the scores may be too good."
    if options.transform:
        yield f"All scores and plots are of the {options.transform} of the values."
    if options.unforecast == "zero":
        yield "Actuals that nobody forecast are scored as if every model had forecast 0."
    has_history = study.given == "forecasts" and any(row["n_unscaled"] < row["n"] for row in contest.scores)
    if has_history and options.season is None and contest.scores[0]["season"] == 1:
        yield (
            f"The times suggest no season, so {'seasonal naive and ' * contest.is_naive}the scaled metrics "
            "go by the previous value. If the series have a season, pass it."
        )


def _limits(contest: Contest, shown: Standings) -> Iterator[str]:
    """What the ranking does not tell."""
    ranking, label = contest.ranking, contest.ranking.label
    if not ranking.rows:
        return
    if isinstance(contest.study.options.weight_by, str) and ranking.task == "series" and ranking.n_tasks > 1:
        yield "The scores are weighted, but in the ranking each series counts once."
    if unscored := [model for model in ranking.unscored if model != contest.baseline]:
        yield f"Not ranked, for want of a score on {label}: {listed(unscored)}."
    if contest.scores and ranking.n_points < (total := contest.n_points):
        models = "ranked model" if contest.sparse else "model"
        yield f"The ranking covers the {ranking.n_points:,} of {total:,} points that every {models} forecast."
    if ranking.n_dropped_tasks:
        why = f"{label} is undefined" if contest.scores else f"some model has no {label}"
        yield f"The ranking leaves out {counted(ranking.n_dropped_tasks, ranking.task)} on which {why}."
    if ranking.n_uneven_tasks:
        uneven = counted(ranking.n_uneven_tasks, ranking.task)
        yield f"On {uneven} in the ranking, the models were scored on different points."
    first, pooled = ranking.rows[0], min(ranking.rows, key=ranking.loss)
    if ranking.loss(first) - ranking.loss(pooled) > TIE * abs(ranking.loss(pooled)):
        best, other = first["model"], pooled["model"]
        yield (
            f"The ranking counts wins, {ranking.task} by {ranking.task}. Overall, "
            f"{contest.name(other)} has a better {shown.overall} than {contest.name(best)}: "
            f"{shown.score(other)} against {shown.score(best)}."
        )


def _margin(contest: Contest, shown: Standings) -> str:
    """The best model other than the baseline, against the baseline."""
    ranking, label, baseline = contest.ranking, contest.ranking.label, contest.baseline
    if baseline is None:
        return f"Unknown: {contest.no_baseline}."
    if ranking.study.options.baseline is None:
        return f"Unknown: {contest.name(baseline)} has no score on {label}."
    if len(ranking.rows) == 1:
        return f"{baseline} is itself {'seasonal naive' if contest.twin else 'the baseline'}."
    best = next(row for row in ranking.rows if row["model"] != baseline)
    overall = (
        f"{best['model']} has {'an overall' if shown.overall == label else 'a'} {shown.overall} of "
        f"{shown.score(best['model'])}, against {shown.score(baseline)} for {contest.name(baseline)}."
    )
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


def _coverage(contest: Contest, shown: Standings) -> Iterator[tuple[str, str]]:
    """Whether the leading model's prediction intervals keep their promise."""
    for row in contest.scores:
        if row["model"] in contest.leaders[:1] and row["level"] and row.get("coverage") is not None:
            intervals = f"The {percent(row['level'])} prediction intervals of {row['model']}"
            yield (
                "Coverage",
                f"{intervals} hold {shown.scores[0].cell(row['model'], 'coverage')} of the actuals.",
            )


def _unranked(contest: Contest, shown: Standings) -> Iterator[tuple[str, str]]:
    unit = "points" if contest.scores else "tasks"
    for (model, (own, best)), table in zip(contest.sparse.items(), shown.sparse, strict=True):
        text = f"{contest.name(model)} has under half of the {unit}, so it is left out of the ranking."
        score = table.columns[0]
        if NO_VALUE not in score.cells:
            text += (
                f" On the {counted(own['n'], unit[:-1])} that it shares with {best['model']}, its "
                f"{score.heading} is {score.cells[0]} against {score.cells[1]}."
            )
        yield "Not ranked", text


def _change(skill: float) -> str:
    return "the same" if abs(skill) < TIE else f"{percent(abs(skill))} {'lower' if skill > 0 else 'higher'}"
