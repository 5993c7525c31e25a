"""Score the models, settle on a baseline and rank them: the numbers that the rest of the page words."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from tsfm_sql._api.study import Row, Study
from tsfm_sql._base.constants import COUNTS, DEFAULT_METRICS
from tsfm_sql.plot._ranking import Ranking, candidate_metrics, choose_metric, metric_name, rank

_DEFAULT_BASELINE = "seasonal_naive"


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

    @property
    def baseline(self) -> str | None:
        baseline: str | None = self.study.arguments["baseline"]
        return baseline

    @property
    def leaders(self) -> list[str]:
        """The file's models that forecast something, best first."""
        return [row["model"] for row in self.scores if row["n"] and row["model"] != self.made]

    def name(self, model: str) -> str:
        """A model as a sentence calls it."""
        return model.replace("_", " ") if model == self.made else model


def hold_contest(study: Study, metrics: Sequence[str], rank_by: str | None) -> Contest:
    """Whatever `common_only` says of the scores, the ranking is over the points that every model forecast."""
    metrics = [metric_name(metric) for metric in metrics if metric not in COUNTS]
    candidates = candidate_metrics(rank_by, metrics, "rank_by")
    shown = metrics or DEFAULT_METRICS
    needed = list(dict.fromkeys([*shown, *candidates, "mae", "rmse"]))

    roster, is_default = study.roster(), study.arguments["baseline"] is None
    if is_default and (study.actuals is not None or _DEFAULT_BASELINE in roster):
        study = study.but(baseline=_DEFAULT_BASELINE)
    study = study.matched(needed, checked=True)
    scores = study.rows(f"FROM {study.but(common_only=False).scores(needed)}")
    made = None if study.arguments["baseline"] in roster else study.arguments["baseline"]
    twin, no_baseline = None, "" if study.arguments["baseline"] else "there is no history to make it from"
    if is_default and made:
        [naive] = [row for row in scores if row["model"] == made]
        others = [row for row in scores if row is not naive]
        twin = next((row["model"] for row in others if _has_same_errors(row, naive)), None)
        if naive["n"] < naive["n_missing"]:
            amount = "too little history at most points" if naive["n"] else "too little history"
            no_baseline = f"there is {amount} to make it from"
        if twin or no_baseline:
            study, scores, made = study.but(baseline=twin), others, None

    own = [row for row in scores if row["model"] != made]
    ranking = rank(study.but(common_only=True), scores, choose_metric(own, candidates))
    if study.arguments["common_only"]:
        scores = study.rows(f"FROM {study.scores(needed)}")
    places = {row["model"]: place for place, row in enumerate(ranking.rows)}
    scores = sorted(scores, key=lambda row: places.get(row["model"], len(places)))
    return Contest(
        study, list(dict.fromkeys([ranking.metric, *shown])), scores, ranking, made, twin, no_baseline
    )


def _has_same_errors(row: Row, other: Row) -> bool:
    """To single precision, in which forecasts are often stored. Ranking both would reward rounding."""
    return row["n"] == other["n"] and all(
        None not in (row[metric], other[metric]) and math.isclose(row[metric], other[metric], rel_tol=1e-6)
        for metric in ("mae", "rmse")
    )
