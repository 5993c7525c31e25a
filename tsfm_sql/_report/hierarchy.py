"""The error in each tier, and the series that add most to it: the list that a planner works down."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from tsfm_sql._api.study import Row, among
from tsfm_sql._base.findings import warnings
from tsfm_sql._base.quoting import literal
from tsfm_sql._base.temporary import temporary_view
from tsfm_sql._engine.pooled_form import Pooled
from tsfm_sql._hierarchy.scores import CALLER, Hierarchy, is_ratio, score_hierarchy
from tsfm_sql._metrics import EVALUATED
from tsfm_sql._report.contest import Contest
from tsfm_sql._report.layout import Column, Name, Section, Table, across, best_of
from tsfm_sql.plot._ranking import inputs
from tsfm_sql.plot._wording import counted, listed, metric_label, numbers, percent

_N_LISTED = 10
# What a sum of point forecasts can be scored on.
_SUMMED = {"y", "y_hat", "t", "naive_mae", "naive_mse"}


@dataclass(frozen=True)
class Tiers:
    """`best` and `reason` are for the verdict."""

    best: str | None
    reason: str
    sections: list[Section]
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

    label, is_fair = metric_label(metric), not shape["is_uneven"]
    rows = [[row[metric] for row in tier] for tier in zip(*by_model.values(), strict=True)]
    columns = across(list(by_model), rows, [best_of(row, "lower") * is_fair for row in rows])
    by_tier = Table(
        "tier",
        [Name(row["tier"]) for row in first],
        [Column("series", [f"{row['n_series']:,}" for row in first]), *columns],
        f"Forecasts and actuals are summed to each tier's series. A tier's score is "
        f"{_tier_score(hierarchy, label)}, and overall is the mean of the tiers.",
        [] if is_fair else ["The models are scored on different points, so their columns do not compare."],
    )
    reason = f"Unknown: no model has a score for {label} in every tier."
    if overall:
        score = columns[list(by_model).index(best)].cells[-1]
        reason = f"Over {counted(len(first) - 1, 'tier')}, {best} has the lowest {label}: {score}."
    if not is_fair:
        reason += " But the models are scored on different points, so that may not be a fair contest."
    sections = [Section("Error by tier", tables=[by_tier])]
    if worst:
        table = _series_table(worst, split, best, is_pooled)
        sections.append(Section("Series that add most to the error", tables=[table]))
    return Tiers(best if overall and is_fair else None, reason, sections, warnings(found))


def _series_table(worst: Sequence[Row], metric: str, model: str, is_pooled: bool) -> Table:
    weights, shares = (
        [percent(part) for part in (*(row[name] for row in worst), sum(row[name] for row in worst))]
        for name in ("weight_share", "share")
    )
    error = "weighted error" if not is_pooled else "absolute error" if metric == "mae" else "error"
    return Table(
        "series",
        [*(Name(row["name"]) for row in worst), Name("together", is_total=True)],
        [
            Column(metric_label(metric), [*numbers(row["score"] for row in worst), ""]),
            Column(f"share of {'points' if is_pooled else 'weight'}", weights),
            Column("share of error", shares),
        ],
        f"In the tier {worst[0]['tier']}, these make up {shares[-1]} of the {error} of {model}.",
    )


def _tier_score(hierarchy: Mapping[str, Any], label: str) -> str:
    if hierarchy["weighting"] == "pooled":
        return f"the {label} of all their points together"
    if hierarchy["weighting"] == "equal":
        return f"the mean {label} of those, each counting the same"
    volume = listed(["volume", *filter(None, [hierarchy["price_col"]])])
    return f"the mean {label} of those, weighted by recent {volume}"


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
