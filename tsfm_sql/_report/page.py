"""Fill the page's template."""

from collections.abc import Mapping, Sequence
from typing import Any

import jinja2

from tsfm_sql._base.errors import warn
from tsfm_sql._report import figures, tables, verdict
from tsfm_sql._report.certainty import assess
from tsfm_sql._report.contest import Contest
from tsfm_sql._report.hierarchy import score_tiers
from tsfm_sql.plot._palette import look_of
from tsfm_sql.plot._ranking import count_tasks
from tsfm_sql.plot._wording import counted, visible


def render(
    contest: Contest, title: str, paths: Mapping[str, Sequence[str]], hierarchy: Mapping[str, Any] | None
) -> str:
    """The whole page. Every value in it is escaped. Its warnings are Python's too."""
    certainty, findings, warnings = assess(contest), tables.findings(contest.study), list(contest.warnings)
    tiers = score_tiers(contest, hierarchy) if hierarchy else None
    headline = verdict.headline(contest, certainty)
    if tiers:
        if tiers.best not in (None, *contest.leaders[:1]):
            headline += f"; across the tiers, {tiers.best} is best"
        # The tiers repeat most of the series' warnings, with other counts.
        kinds = {text.partition(":")[0] for text in warnings}
        warnings += [
            f"in the tiers, {text}" for text in tiers.warnings if text.partition(":")[0] not in kinds
        ]
    for text in warnings:
        warn(text)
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
    return templates.get_template("page.html").render(
        title=title,
        extent=_extent(contest),
        headline=headline,
        reasons=verdict.reasons(contest, certainty) + ([("Across the tiers", tiers.reason)] if tiers else []),
        cautions=list(verdict.cautions(contest, findings)),
        models=[(row["model"], look_of(contest.study, row["model"]).colour) for row in contest.scores],
        baseline=contest.baseline,
        columns=tables.score_columns(contest),
        score_notes=list(tables.score_notes(contest)),
        findings=findings,
        findings_gist=tables.findings_gist(findings),
        warnings=[f"{text[0].upper()}{text[1:]}." for text in [*contest.study.told, *warnings]],
        tiers=tiers,
        sections=list(figures.sections(contest)),
        settings=list(tables.settings(contest, paths)),
        uses_symbols=tables.uses_symbols(contest),
        meanings=list(tables.meanings(contest)),
    )


def _extent(contest: Contest) -> str:
    n_series = count_tasks(contest.ranking.study, contest.ranking.metric, "unique_id")
    n_models = sum(row["model"] != contest.made for row in contest.scores)
    return (
        f"{counted(n_models, 'model')}, {counted(n_series, 'series')}, {counted(contest.n_points, 'point')}"
    )
