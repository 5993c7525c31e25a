"""The error in each tier, and the series that add most to it: the list that a planner works down."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from tsfm_sql._api.study import among
from tsfm_sql._base.findings import warnings
from tsfm_sql._base.quoting import literal
from tsfm_sql._base.temporary import temporary_view
from tsfm_sql._engine.pooled_form import Pooled
from tsfm_sql._hierarchy.scores import CALLER, Hierarchy, is_ratio, score_hierarchy
from tsfm_sql._metrics import EVALUATED
from tsfm_sql._report.contest import Contest
from tsfm_sql._report.tables import Column
from tsfm_sql.plot._ranking import TIE, inputs
from tsfm_sql.plot._wording import counted, listed, metric_label, numbers, percent

_N_LISTED = 10
# What a sum of point forecasts can be scored on.
_SUMMED = {"y", "y_hat", "t", "naive_mae", "naive_mse"}


@dataclass(frozen=True)
class Tiers:
    """Two tables, as row names and columns. `best` and `reason` are for the verdict."""

    best: str | None
    reason: str
    text: str
    tiers: list[str]
    by_tier: list[Column]
    series_text: str
    series: list[str]
    by_series: list[Column]
    warnings: list[str]


def score_tiers(contest: Contest, hierarchy: Mapping[str, Any]) -> Tiers:
    """`hierarchy` has `tiers`, `weighting` and `price_col`. Only the file's models take part."""
    study, metric = contest.study, contest.ranking.metric
    if metric not in EVALUATED or EVALUATED[metric].better != "lower" or not inputs(metric) <= _SUMMED:
        metric = "mae"
    tiers = Hierarchy(hierarchy["tiers"], hierarchy["weighting"], hierarchy["price_col"])
    is_pooled = tiers.weighting == "pooled"
    # A pooled score splits into the series' shares only if it is a mean over points.
    split = "mae" if is_pooled and not Pooled(EVALUATED[metric]).is_mean else metric
    options = replace(
        study.options, caller=CALLER, metrics=[metric, split], group_by=None, baseline=None,
        weight_col=None, keep=None, needs=(),
    )  # fmt: skip
    table, scores, found = score_hierarchy(study.con, study.forecasts, study.actuals, options, tiers)
    means = table.to_pylist()

    by_model = {model: [row for row in means if row["model"] == model] for model in contest.leaders}
    by_model = {model: rows for model, rows in by_model.items() if rows}
    first = next(iter(by_model.values()), [])
    overall = {model: rows[-1][metric] for model, rows in by_model.items() if rows[-1][metric] is not None}
    best = min(overall, key=overall.__getitem__, default=next(iter(by_model), ""))
    with temporary_view(study.con, scores) as view:
        worst = study.rows(_worst_series(view, split, best, is_pooled))
        [shape] = study.rows(_unevenness(view, list(overall)))

    label = metric_label(metric)
    reason = f"Unknown: no model has a score for {label} in every tier."
    if overall:
        [score] = numbers([overall[best]])
        reason = f"Over {counted(len(first) - 1, 'tier')}, {best} has the lowest {label}: {score}."
    if shape["is_uneven"]:
        reason += " But the models are scored on different points, so that may not be a fair contest."
    share = percent(sum(row["share"] for row in worst))
    error = "weighted error" if not is_pooled else "absolute error" if split == "mae" else "error"
    return Tiers(
        best if overall and not shape["is_uneven"] else None,
        reason,
        f"Forecasts and actuals are summed to each tier's series. A tier's score is "
        f"{_tier_score(hierarchy, label)}, and overall is the mean of the tiers.",
        [row["tier"] for row in first],
        [
            Column("series", [f"{row['n_series']:,}" for row in first]),
            *_model_columns(by_model, metric, not shape["is_uneven"]),
        ],
        f"In the tier {worst[0]['tier']}, these make up {share} of the {error} of {best}." if worst else "",
        [row["name"] for row in worst],
        [
            Column(metric_label(split), numbers(row["score"] for row in worst)),
            Column(
                f"share of {'points' if is_pooled else 'weight'}",
                [percent(row["weight_share"]) for row in worst],
            ),
            Column("share of error", [percent(row["share"]) for row in worst]),
        ],
        warnings(found),
    )


def _tier_score(hierarchy: Mapping[str, Any], label: str) -> str:
    if hierarchy["weighting"] == "pooled":
        return f"the {label} of all their points together"
    if hierarchy["weighting"] == "equal":
        return f"the mean {label} of those, each counting the same"
    volume = listed(["volume", *filter(None, [hierarchy["price_col"]])])
    return f"the mean {label} of those, weighted by recent {volume}"


def _model_columns(
    by_model: Mapping[str, list[dict[str, Any]]], metric: str, is_fair: bool
) -> Iterator[Column]:
    """The best of each row is marked, where there is a fair choice."""
    rows = [[row[metric] for row in tier] for tier in zip(*by_model.values(), strict=True)]
    texts = [numbers(row) for row in rows]
    lowest = [min((score for score in row if score is not None), default=0) for row in rows]
    for at, model in enumerate(by_model):
        best = [
            place
            for place, (row, low) in enumerate(zip(rows, lowest, strict=True))
            if is_fair and len(row) > 1 and row[at] is not None and row[at] - low <= TIE * abs(low)
        ]
        yield Column(model, [row[at] for row in texts], best)


def _unevenness(node_scores: str, models: Sequence[str]) -> str:
    """Whether these models differ in how many points of some node and cutoff are scored."""
    return f"""
        SELECT count(*) > 0 AS is_uneven
        FROM (
            SELECT 1 FROM {node_scores} WHERE {among("model COLLATE C", models)}
            GROUP BY node, "@c" HAVING sum(n) < max(n) * {len(models)}
        )"""


def _worst_series(node_scores: str, metric: str, model: str, is_pooled: bool) -> str:
    """Of the tier with the most series, those with the largest share of a model's score for it."""
    score, weight = metric, 'weight / sum(weight) OVER (PARTITION BY tier_at, "@c")'
    if is_pooled:
        weight = "n"
    elif is_ratio(metric):
        score, weight = f'"@pooled {metric}"', "weight"
    return f"""
        WITH _ts_parts AS (
            SELECT tier_at, tier, node, unique_id, {score} AS score, {weight} AS part
            FROM {node_scores}
            WHERE model = {literal(model)} COLLATE C AND isfinite({score}) AND n > 0 AND weight > 0
        ),
        _ts_nodes AS (
            SELECT
                tier_at, any_value(tier) AS tier, any_value(unique_id) AS name,
                sum(part) AS weight, sum(part * score) AS error
            FROM _ts_parts
            GROUP BY tier_at, node
        )
        SELECT
            tier, name, error / weight AS score,
            weight / sum(weight) OVER (ORDER BY true) AS weight_share,
            error / nullif(sum(error) OVER (ORDER BY true), 0) AS share
        FROM _ts_nodes
        WHERE tier_at = (SELECT tier_at FROM _ts_nodes GROUP BY 1 ORDER BY count(*) DESC, 1 DESC LIMIT 1)
        QUALIFY share > 0
        ORDER BY share DESC, name ASC
        LIMIT {_N_LISTED}"""
