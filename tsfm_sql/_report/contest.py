"""Score the models, settle on a baseline and rank them: the numbers that the rest of the page words."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from tsfm_sql._api.study import Metric, Row, Study
from tsfm_sql._base.constants import DEFAULT_METRICS
from tsfm_sql._report.layout import Name
from tsfm_sql.plot._palette import look_of
from tsfm_sql.plot._ranking import Ranking, candidates_for, choose_metric, inputs, rank


@dataclass(frozen=True)
class Contest:
    """`metrics` start with the one that ranks.

    scores: A row per model of the `study`, best first. `n_common` counts the points that all of them have.
    made: The baseline, if it was made from the history.
    twin: The file's model that stands for seasonal naive.
    no_baseline: Why there is none.
    sparse: For each model that is too sparse to be ranked, its scores and the best model's on its points.
    """

    study: Study
    metrics: list[str]
    ranking: Ranking
    no_baseline: str
    sparse: Mapping[str, list[Row]]
    scores: list[Row] = field(default_factory=list)
    n_common: int = 0
    made: str | None = None
    twin: str | None = None
    warnings: list[str] = field(default_factory=list)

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

    @property
    def is_naive(self) -> bool:
        """Whether the baseline is seasonal naive. A model of the file may have that name, and be anything."""
        return bool(self.baseline and (self.twin or self.made == "seasonal_naive"))

    @property
    def baseline_origin(self) -> str:
        if self.twin:
            return "a model in the file, whose errors are those of seasonal naive"
        return "made from the history" if self.made else "a model in the file"

    def name(self, model: str) -> str:
        """A model as a sentence calls it."""
        return model.replace("_", " ") if model == self.made else model

    def row_name(self, model: str, *tags: str) -> Name:
        """And as a table does."""
        tag = ", ".join(filter(None, ["baseline" * (model == self.baseline), *tags]))
        return Name(model, tag, look_of(self.study, model).colour)


def hold_contest(
    whole: Study, metrics: Sequence[str], rank_by: Metric | None, is_default: bool, focus: str | None
) -> Contest:
    """Whatever `common_only` says of the scores, the ranking is over the points that every model forecast.

    The baseline `is_default` if the user named none. A metric of our choice is one that the `focus` has.
    """
    candidates, shown = candidates_for(whole, rank_by, metrics, "rank_by"), metrics or DEFAULT_METRICS
    needed = list(dict.fromkeys([*shown, *candidates, "mae", "rmse", "n_incomplete"]))
    study, scores = whole, whole.but(common_only=False).scores(needed)
    made = None if study.options.baseline in study.in_file else study.options.baseline
    twin, no_baseline = None, "" if study.options.baseline else why_no_baseline(study)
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
    metric = choose_metric([row for row in own if row["model"] == focus and row["n"]] or own, candidates)
    sparse = [row["model"] for row in scores if 0 < row["n"] < row["n_missing"]]
    if all(row["model"] in sparse or not row["n"] for row in own):
        sparse = []
    scores, with_sparse = [row for row in scores if row["model"] not in sparse], study.but(common_only=True)
    study = study.only([row["model"] for row in scores])
    if study.options.baseline in sparse:
        no_baseline = f"the baseline, {study.options.baseline}, forecast under half of the points"
        study = study.but(baseline=None)

    ranking = rank(study.but(common_only=True), scores, metric)
    if study.options.common_only:
        scores = study.scores(needed)
    places = {row["model"]: place for place, row in enumerate(ranking.rows)}
    scores = sorted(scores, key=lambda row: places.get(row["model"], len(places)))
    shown = list(dict.fromkeys([ranking.metric, *shown]))
    best = next((row["model"] for row in scores if row["n"] and row["model"] != made), "")
    pairs = {model: _on_shared_points(with_sparse, [model, best], needed) for model in sparse}
    warnings = with_sparse.but(common_only=False).warnings(shown if metrics or rank_by else None)
    return Contest(
        study, shown, ranking, no_baseline, pairs, scores, _n_common(study, scores), made, twin, warnings
    )


def why_no_baseline(study: Study) -> str:
    if study.given == "forecasts":
        return "there is no history to make it from"
    return f"the {study.given} have no model called seasonal_naive, and no other baseline was named"


def _on_shared_points(study: Study, models: Sequence[str], metrics: Sequence[str]) -> list[Row]:
    found = {row["model"]: row for row in narrowed(study, models, metrics).scores(metrics)}
    return [found[model] for model in models]


def narrowed(study: Study, models: Sequence[str], metrics: Sequence[str]) -> Study:
    """With these models, and the baseline if one of the metrics reads it."""
    baseline = study.options.baseline
    if baseline and any("y_baseline" in inputs(metric) for metric in metrics):
        return study.only([*models, baseline])
    return study.only(models).but(baseline=None)


def _n_common(study: Study, scores: Sequence[Row]) -> int:
    """Two models may have as many points, and yet not the same."""
    scored = [row for row in scores if row["n"]]
    if any(row["n_missing"] for row in scored) and not study.options.common_only:
        scored = narrowed(study, [row["model"] for row in scored], []).but(common_only=True).scores([])
    return int(min((row["n"] for row in scored), default=0))


def _has_same_errors(row: Row, other: Row) -> bool:
    """To single precision, in which forecasts are often stored. Ranking both would reward rounding."""
    return row["n"] == other["n"] and all(
        None not in (row[metric], other[metric]) and math.isclose(row[metric], other[metric], rel_tol=1e-6)
        for metric in ("mae", "rmse")
    )
