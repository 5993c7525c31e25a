"""From `report`'s arguments to the kind of page that they ask for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

from tsfm_sql._api.study import Keywords, Metric, Study, open_study
from tsfm_sql._base.constants import COUNTS, DEFAULT_METRICS
from tsfm_sql._base.errors import InputError
from tsfm_sql._inputs.sources import Source
from tsfm_sql._models.baselines import BASELINES
from tsfm_sql._pipeline.options import as_list
from tsfm_sql._report.contest import hold_contest
from tsfm_sql._report.page import Page, Paths, contest_page, render, review_page, scores_page
from tsfm_sql._report.review import review_of
from tsfm_sql._report.tasks import Tasks
from tsfm_sql.plot._ranking import FALLBACKS, column_of, directions, is_own, name_of


@dataclass(frozen=True)
class Request:
    """`hierarchy` has `tiers`, `weighting` and `price_col`."""

    metrics: Sequence[Metric]
    rank_by: Metric | None
    better: str | None
    hierarchy: Mapping[str, Any] | None
    every: str | int | None
    group_by: Sequence[str]
    focus: str | None
    steps: Sequence[str]
    task_cols: Sequence[str]

    @property
    def for_review(self) -> list[str]:
        """The arguments that ask for a review."""
        return [
            name for name in ("every", "group_by", "focus", "steps") if getattr(self, name) not in (None, [])
        ]


def make_page(
    forecasts: Source,
    actuals: Source | None,
    keywords: Keywords,
    asked: Request,
    title: str | None,
    paths: Paths,
) -> str:
    """`rank_by` may be the name of one of the user's own `metrics`."""
    metrics = [metric for metric in asked.metrics if metric not in COUNTS]
    own = {name_of(metric).lower(): metric for metric in metrics if is_own(metric)}
    rank_by = own.get(str(asked.rank_by).lower(), asked.rank_by)
    groups = list({name.lower(): name for name in asked.group_by if name.lower() != "model"}.values())
    # The data checks tell of the scales, whatever the metrics.
    entries = [*(metrics or DEFAULT_METRICS), *(as_list(rank_by) or FALLBACKS), "mase"]
    stated = directions(as_list(rank_by) or list(own.values()), asked.better)
    columns = [*groups, *asked.task_cols]
    if asked.hierarchy:
        columns += [*as_list(asked.hierarchy["price_col"]), *chain(*asked.hierarchy["tiers"])]
    if asked.steps and asked.steps[0] in BASELINES and keywords.get("baseline") is None:
        keywords = {**keywords, "baseline": asked.steps[0]}
    with open_study(forecasts, actuals, keywords, entries, stated, columns, "seasonal_naive", True) as study:
        _require_fit(study, asked)
        is_default = keywords.get("baseline") is None
        page = _page(study, replace(asked, metrics=metrics, rank_by=rank_by), groups, is_default, paths)
    return render(replace(page, title=title or page.title))


def _require_fit(study: Study, asked: Request) -> None:
    if asked.hierarchy and study.given != "forecasts":
        raise InputError(f"tiers needs the forecasts and their actuals, and these are {study.given}")
    if study.given == "scores" and asked.for_review:
        raise InputError(f"{asked.for_review[0]} needs forecasts or points, and these are scores")
    if study.given != "scores" and asked.task_cols:
        raise InputError(f"task_cols is for a table of scores, and these are {study.given}")


def _page(study: Study, asked: Request, groups: Sequence[str], is_default: bool, paths: Paths) -> Page:
    if study.given == "scores":
        tasks = Tasks(study, asked.task_cols)
        rank_by = None if asked.rank_by is None else column_of(asked.rank_by)
        return scores_page(tasks, tasks.contest(list(map(column_of, asked.metrics)), rank_by), paths)
    focus = asked.steps[-1] if asked.focus is None and asked.steps else asked.focus
    # A step may be a baseline that is made from the history, but the focus is the file's own.
    study.require("steps", asked.steps)
    study.only(study.in_file).require("focus", focus)
    # A step may give only a point forecast and inherit the rest, so the first step decides the metric.
    lender = asked.steps[0] if focus in asked.steps else focus
    contest = hold_contest(study, list(map(name_of, asked.metrics)), asked.rank_by, is_default, lender)
    if not asked.for_review:
        return contest_page(contest, paths, asked.hierarchy)
    review = review_of(study, contest, focus, asked.steps, asked.every)
    return review_page(review, study, groups, asked.steps, paths, asked.hierarchy)
