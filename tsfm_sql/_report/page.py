"""Put each kind of page together, and fill the template."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jinja2

from tsfm_sql._api.study import Row, Study
from tsfm_sql._base.errors import warn
from tsfm_sql._report import appendix, attention, figures
from tsfm_sql._report.certainty import assess
from tsfm_sql._report.contest import Contest
from tsfm_sql._report.groups import by_group
from tsfm_sql._report.hierarchy import Tiers, score_tiers
from tsfm_sql._report.layout import Section, attempt, sentence
from tsfm_sql._report.review import Review
from tsfm_sql._report.standings import ranking_section, standings
from tsfm_sql._report.steps import value_added
from tsfm_sql._report.tasks import Tasks
from tsfm_sql._report.trend import glance, trend
from tsfm_sql._report.verdict import doubts, verdict
from tsfm_sql.plot._ranking import count_tasks
from tsfm_sql.plot._wording import counted, listed, metric_label, visible

Paths = Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class Page:
    """`extent` has the lines under the title. The template moves what is folded or left out to the end."""

    title: str
    extent: Sequence[str]
    sections: Sequence[Section]
    warnings: Sequence[str] = ()


def contest_page(contest: Contest, paths: Paths, hierarchy: Mapping[str, Any] | None) -> Page:
    findings, tiers = appendix.findings(contest.study), score_tiers(contest, hierarchy) if hierarchy else None
    sections, metrics = _contest(contest, tiers, findings)
    n_series = count_tasks(contest.ranking.study, contest.ranking.metric, "unique_id")
    n_models = sum(model != contest.made for model in (*contest.study.models, *contest.sparse))
    extent = (
        f"{counted(n_models, 'model')}, {counted(n_series, 'series')}, {counted(contest.n_points, 'point')}"
    )
    sections += _ending(contest, findings, None, paths, metrics)
    return Page("Forecast report", [extent], sections, _warnings(contest, tiers))


def review_page(
    review: Review,
    whole: Study,
    groups: Sequence[str],
    steps: Sequence[str],
    paths: Paths,
    hierarchy: Mapping[str, Any] | None,
) -> Page:
    contest, noun = review.contest, review.periods.noun
    findings, tiers = appendix.findings(contest.study), score_tiers(contest, hierarchy) if hierarchy else None
    cautions = list(doubts(contest, findings))
    if review.is_passed_on:
        cautions.append(f"Where {review.focus} has no value, the forecast of the step before it is scored.")
    elif review.focus in contest.sparse:
        cautions.append(f"{review.focus} forecast under half of the points, and only those are reviewed.")
    if not review.before:
        cautions.append(f"There is no earlier {noun} to compare with.")
    sections = [glance(review, cautions), attempt("Trend", partial(trend, review))]
    if groups:
        sections.append(attempt(f"By {listed(groups, len(groups))}", partial(by_group, review, groups)))
    sections.append(attempt("Look at these first", partial(attention.worst, review)))
    sections.append(attempt("Alerts", partial(attention.alerts, review)))
    if steps:
        sections.append(attempt("Value added", partial(value_added, whole, contest, steps)))
    if warnings := _warnings(contest, tiers):
        sections.append(Section("Notes on the data", cautions=warnings, style="notes"))
    (lead, *parts), metrics = _contest(contest, tiers, findings)
    sections.append(replace(lead, heading="Model contest", gist=lead.heading, parts=parts, style=""))
    sections += _ending(contest, findings, review.focus, paths, metrics)
    return Page("Forecast review", _coverage(review), sections)


def scores_page(tasks: Tasks, contest: Contest, paths: Paths) -> Page:
    (lead, *parts), _ = _contest(contest, None, [])
    tables = {metric: found for metric in contest.metrics if (found := tasks.scores(metric, contest))}
    by_task = [
        Section(
            f"{metric_label(metric)} by task",
            tables=found,
            gist=None if metric == contest.metrics[0] else "",
        )
        for metric, found in tables.items()
    ]
    absent = Section(
        "Series, horizon, calibration, residuals and data checks",
        "Left out: they need the forecasts, and these are scores.",
        is_left_out=True,
    )
    ending = [appendix.settings(contest, paths), appendix.meanings(contest.study, list(tables)), absent]
    n_models, n_tasks = len(contest.study.models) + len(contest.sparse), tasks.count(contest.ranking.metric)
    sections = [lead, *parts, *by_task, *tasks.failures(contest.ranking.metric), *ending]
    return Page("Forecast report", [f"{counted(n_models, 'model')}, {counted(n_tasks, 'task')}"], sections)


def _contest(
    contest: Contest, tiers: Tiers | None, findings: Sequence[Row]
) -> tuple[list[Section], list[str]]:
    """The verdict and the sections that bear it out, and the metrics that they show."""
    certainty, shown = assess(contest), standings(contest)
    sections = [verdict(contest, certainty, shown, tiers, findings)]
    if shown.scores or shown.sparse:
        sections.append(Section("Scores", tables=[*shown.scores, *shown.sparse]))
    sections += tiers.sections if tiers else []
    return [*sections, attempt("Ranking", partial(ranking_section, contest, shown, certainty))], shown.metrics


def _ending(
    contest: Contest, findings: Sequence[Row], focus: str | None, paths: Paths, metrics: Sequence[str]
) -> list[Section]:
    return [
        attempt("Data checks", partial(appendix.checks, contest.study, findings)),
        *figures.diagnostics(contest, focus),
        appendix.settings(contest, paths),
        *([appendix.meanings(contest.study, metrics)] if metrics else []),
    ]


def _coverage(review: Review) -> list[str]:
    study, noun = review.study.only([review.focus]), review.periods.noun
    [span] = study.rows(
        study.over("""
            SELECT min(ds)::VARCHAR AS first, max(ds)::VARCHAR AS last, count(DISTINCT unique_id) AS n_series
            FROM _ts_points WHERE y IS NOT NULL AND main IS NOT NULL""")
    )
    times = " to ".join(dict.fromkeys(span[end].removesuffix(" 00:00:00") for end in ("first", "last")))
    latest = (
        f"Latest complete {noun}" if review.latest["is_complete"] else f"No {noun} is complete. The latest"
    )
    return [
        f"The forecasts of {review.focus} for {counted(span['n_series'], 'series')}, {times}.",
        f"{latest}: {review.latest['label'].removeprefix('the cutoff ')}.",
    ]


def _warnings(contest: Contest, tiers: Tiers | None) -> list[str]:
    """They are Python's too. The tiers repeat most of the series' warnings, with other counts."""
    kinds = {text.partition(":")[0] for text in contest.warnings}
    more = [text for text in tiers.warnings if text.partition(":")[0] not in kinds] if tiers else []
    warnings = [*contest.warnings, *(f"in the tiers, {text}" for text in more)]
    for text in warnings:
        warn(text)
    return list(map(sentence, [*contest.study.told, *warnings]))


def render(page: Page) -> str:
    """Every value in it is escaped."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        finalize=lambda value: visible(value) if type(value) is str else value,
    )
    templates.filters["data_url"] = figures.data_url
    return templates.get_template("page.html").render(page=page)
