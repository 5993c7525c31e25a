"""Fill the page's template."""

from collections.abc import Mapping, Sequence
from typing import Any

import jinja2

from tsfm_sql._api.study import Study
from tsfm_sql._report import figures, tables, verdict
from tsfm_sql._report.certainty import assess
from tsfm_sql._report.contest import Contest, hold_contest
from tsfm_sql._report.hierarchy import score_tiers
from tsfm_sql.plot._palette import Palette
from tsfm_sql.plot._points import series_key
from tsfm_sql.plot._wording import counted, visible


def render(
    study: Study,
    metrics: Sequence[str],
    rank_by: str | None,
    title: str,
    paths: Mapping[str, Sequence[str]],
    hierarchy: Mapping[str, Any] | None,
) -> str:
    """The whole page. Every value in it is escaped."""
    contest = hold_contest(study, metrics, rank_by)
    certainty = assess(contest)
    palette = Palette(contest.study)
    findings = tables.findings(contest.study)
    warnings = contest.study.warnings(contest.metrics if metrics or rank_by else None)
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
        models=[(row["model"], palette[row["model"]].colour) for row in contest.scores],
        baseline=contest.baseline,
        columns=tables.score_columns(contest),
        score_notes=list(tables.score_notes(contest)),
        findings=findings,
        findings_gist=tables.findings_gist(findings),
        warnings=[f"{text[0].upper()}{text[1:]}." for text in warnings],
        tiers=tiers,
        sections=list(figures.sections(contest, palette)),
        settings=list(tables.settings(contest, paths)),
        uses_symbols=tables.uses_symbols(contest),
        meanings=list(tables.meanings(contest)),
    )


def _extent(contest: Contest) -> str:
    study = contest.ranking.study
    by_series = study.scores([contest.ranking.metric], ["unique_id"])
    [series] = study.rows(f"SELECT count(DISTINCT {series_key(study)}) AS n FROM {by_series}")
    n_models = sum(row["model"] != contest.made for row in contest.scores)
    n_points = max(row["n"] + row["n_missing"] for row in contest.scores)
    return f"{counted(n_models, 'model')}, {counted(series['n'], 'series')}, {counted(n_points, 'point')}"
