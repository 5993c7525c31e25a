"""Score the models, settle on a baseline and rank them: the numbers that the rest of the page words."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from tsfm_sql._api.study import Keywords, Metric, Row, Study, open_study
from tsfm_sql._base.constants import COUNTS, DEFAULT_METRICS
from tsfm_sql._inputs.sources import Source
from tsfm_sql.plot._ranking import (
    FALLBACKS,
    Ranking,
    candidates_for,
    choose_metric,
    directions,
    is_own,
    name_of,
    rank,
)


@dataclass(frozen=True)
class Contest:
    """`metrics` start with the one that ranks.

    `scores` has a row per model, best first. `made` is the baseline if it was made from the history.
    `twin` is the file's model that stands for seasonal naive. Without a baseline, `no_baseline` says why.
    """

    study: Study
    metrics: list[str]
    scores: list[Row]
    ranking: Ranking
    made: str | None
    twin: str | None
    no_baseline: str
    warnings: list[str]

    @property
    def baseline(self) -> str | None:
        return self.study.options.baseline

    @property
    def leaders(self) -> list[str]:
        """The file's models that forecast something, best first."""
        return [row["model"] for row in self.scores if row["n"] and row["model"] != self.made]

    @property
    def n_points(self) -> int:
        return int(max(row["n"] + row["n_missing"] for row in self.scores))

    def name(self, model: str) -> str:
        """A model as a sentence calls it."""
        return model.replace("_", " ") if model == self.made else model


@contextmanager
def hold_contest(
    forecasts: Source,
    actuals: Source | None,
    keywords: Keywords,
    metrics: Sequence[Metric],
    rank_by: Metric | None,
    better: str | None,
    groups: Sequence[str],
) -> Iterator[Contest]:
    """The arguments are `report`'s. `rank_by` may be the name of one of the user's own `metrics`."""
    metrics = [metric for metric in metrics if metric not in COUNTS]
    names = list(map(name_of, metrics))
    own = {name_of(metric).lower(): metric for metric in metrics if is_own(metric)}
    rank_by = own.get(str(rank_by).lower(), rank_by)
    named = [] if rank_by is None else [rank_by]
    # The data checks tell of the scales, whatever the metrics.
    entries = [*(metrics or DEFAULT_METRICS), *(named or FALLBACKS), "mase"]
    stated = directions(named or list(own.values()), better)
    with open_study(forecasts, actuals, keywords, entries, stated, groups, "seasonal_naive") as study:
        yield _contest(study, names, rank_by, is_default=keywords.get("baseline") is None)


def _contest(study: Study, metrics: Sequence[str], rank_by: Metric | None, is_default: bool) -> Contest:
    """Whatever `common_only` says of the scores, the ranking is over the points that every model forecast."""
    candidates, shown = candidates_for(study, rank_by, metrics, "rank_by"), metrics or DEFAULT_METRICS
    needed = list(dict.fromkeys([*shown, *candidates, "mae", "rmse"]))
    scores = study.but(common_only=False).scores(needed)
    made = None if study.options.baseline in study.in_file else study.options.baseline
    twin, no_baseline = None, "" if study.options.baseline else "there is no history to make it from"
    if is_default and made:
        [naive] = [row for row in scores if row["model"] == made]
        others = [row for row in scores if row is not naive]
        twin = next((row["model"] for row in others if _has_same_errors(row, naive)), None)
        if naive["n"] < naive["n_missing"]:
            amount = "too little history at most points" if naive["n"] else "too little history"
            no_baseline = f"there is {amount} to make it from"
        if twin or no_baseline:
            study, scores, made = study.only(study.in_file).but(baseline=twin), others, None

    own = [row for row in scores if row["model"] != made]
    ranking = rank(study.but(common_only=True), scores, choose_metric(own, candidates))
    if study.options.common_only:
        scores = study.scores(needed)
    places = {row["model"]: place for place, row in enumerate(ranking.rows)}
    scores = sorted(scores, key=lambda row: places.get(row["model"], len(places)))
    shown = list(dict.fromkeys([ranking.metric, *shown]))
    warnings = study.warnings(shown if metrics or rank_by else None)
    return Contest(study, shown, scores, ranking, made, twin, no_baseline, warnings)


def _has_same_errors(row: Row, other: Row) -> bool:
    """To single precision, in which forecasts are often stored. Ranking both would reward rounding."""
    return row["n"] == other["n"] and all(
        None not in (row[metric], other[metric]) and math.isclose(row[metric], other[metric], rel_tol=1e-6)
        for metric in ("mae", "rmse")
    )
