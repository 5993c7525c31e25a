"""How a tier's cutoffs come together, against pandas."""

import numpy as np
import pandas as pd
import pytest

import tsfm_sql
from tsfm_sql._base.quoting import named_arguments
from tsfm_sql._cli import main
from tsfm_sql._hierarchy.scores import is_ratio
from tsfm_sql._metrics import EVALUATED

TIERS = {"total": [], "region": ["region"], "unique_id": ["unique_id"]}
HORIZON = 2

# Shop d sells nothing up to time 7, so it has no scale or volume at first. The last cutoff has no actuals.
rng = np.random.default_rng(3)
actuals = pd.DataFrame(
    [(shop, "NS"[at % 2], ds) for at, shop in enumerate("abcd") for ds in range(1, 13)],
    columns=["unique_id", "region", "ds"],
)
actuals["y"] = rng.poisson(np.repeat([30, 5, 2, 6], 12)) * ((actuals.unique_id != "d") | (actuals.ds > 7))
forecasts = pd.DataFrame(
    [(shop, at, at + step, step) for shop in "abcd" for at in (5, 8, 10, 12) for step in (1, 2)],
    columns=["unique_id", "cutoff", "ds", "step"],
).assign(A=rng.uniform(0, 20, 32), B=rng.uniform(0, 20, 32))


def quotient(top, bottom):
    return top / bottom if bottom else np.nan


RATIOS = {
    "wape": lambda p: 100 * quotient(p.e.sum(), p.y.sum()),
    "accuracy": lambda p: 100 - 100 * quotient(p.e.sum(), p.y.sum()),
    "bias_pct": lambda p: 100 * quotient((p.A - p.y).sum(), p.y.sum()),
    "wapeb": lambda p: 100 * quotient(p.e.sum() + abs((p.A - p.y).sum()), p.y.sum()),
    "rmae": lambda p: quotient(p.e.sum(), (p.y - p.B).abs().sum()),
    "skill_score": lambda p: 1 - quotient((p.e**2).sum(), ((p.y - p.B) ** 2).sum()),
}
OTHERS = {
    "rmse": lambda p: (p.e**2).mean() ** 0.5,
    "mase": lambda p: (p.e / p.scale).mean(),
    "worst = max(abs(y - y_hat))": lambda p: p.e.max(),
}


def points_of(columns):
    """Model A's points at a tier's nodes, each with its cutoff's scale and volume."""
    known = actuals.assign(node=actuals[columns[0]] if columns else "")
    history = known.groupby(["node", "ds"]).y.sum()
    made = forecasts.merge(known, on=["unique_id", "ds"])
    points = made.groupby(["node", "cutoff", "ds", "step"], as_index=False)[["y", "A", "B"]].sum()
    pasts = [history[node].loc[:at] for node, at in zip(points.node, points.cutoff, strict=True)]
    return points.assign(
        e=(points.y - points.A).abs(),
        scale=[past.diff().abs().mean() or np.nan for past in pasts],
        volume=[past.iloc[-HORIZON:].sum() for past in pasts],
    )


def mean_over_nodes(points, score):
    nodes = [(score(own), own.drop_duplicates("cutoff").weight.sum()) for _, own in points.groupby("node")]
    values, weights = np.array([each for each in nodes if not np.isnan(each[0])]).T
    return np.average(values, weights=weights)


def oracle(points, weighting):
    if weighting == "pooled":
        return [score(points) for score in (RATIOS | OTHERS).values()]
    shares = points.volume / points.groupby("cutoff").volume.transform("mean")
    points = points.assign(weight=shares if weighting == "volume" else 1)
    return [mean_over_nodes(points, score) for score in RATIOS.values()] + [
        np.mean([mean_over_nodes(own, score) for _, own in points.groupby("cutoff")])
        for score in OTHERS.values()
    ]


@pytest.mark.filterwarnings("ignore:forecast rows with no actual", "ignore:points with a short or flat")
@pytest.mark.parametrize(
    ("weighting", "group"), [("equal", None), ("volume", "step"), ("pooled", None), ("pooled", "cutoff")]
)
def test_sql_and_python_give_what_pandas_does(db, weighting, group):
    db.from_df(forecasts.drop(columns="step")).create("f")
    db.from_df(actuals).create("a")
    given = {"tiers": list(TIERS.values()), "metrics": [*RATIOS, *OTHERS], "weighting": weighting}
    given |= {"group_by": group, "season": 1, "baseline": "B"}
    tiers = [points_of(columns).assign(all=0).groupby(group or "all") for columns in TIERS.values()]
    by_tier = np.array([[oracle(own, weighting) for _, own in groups] for groups in tiers])
    want = np.concatenate([by_tier, by_tier.mean(axis=0, keepdims=True)]).swapaxes(0, 1).reshape(-1, 9)
    for scores in (
        db.execute(f"FROM ts_evaluate_hierarchy('f', 'a', {named_arguments(given)})").df(),
        tsfm_sql.evaluate_hierarchy("f", "a", **given, con=db).df(),
    ):
        own = scores[scores.model == "A"]
        np.testing.assert_allclose(own.iloc[:, -9:], want, rtol=1e-12)
        assert own.n_series.tolist()[:4] == [1, 2, 4, 7]


def test_the_ratios_of_sums_follow_from_the_declarations():
    ratios = {"wape", "nd", "wql", "scaled_crps", "rmae", "fva", "skill_score", "weighted_mae"}
    assert set(filter(is_ratio, EVALUATED)) == ratios | {"accuracy", "bias_pct", "wapeb"}


def test_the_command_and_a_function_pool_a_tier(tmp_path, capsys):
    def largest(actual, predicted):
        return abs(actual - predicted).max()

    path = tmp_path / "f.csv"
    path.write_text("unique_id,cutoff,ds,y,y_hat\na,1,2,90,90\na,2,3,10,30\nb,1,2,40,20\nb,2,3,60,60\n")
    # By node, 20 / 100 twice. Pooled, 40 / 200. Averaged over the cutoffs it would be MAPE: 62.5.
    for weighting in ("equal", "pooled"):
        argv = ["evaluate", str(path), "--tiers", "unique_id", "--metrics", "wape", "--format", "csv"]
        assert main([*argv, "--weighting", weighting]) == 0
        assert capsys.readouterr().out.split()[1] == "forecast,unique_id,2,20.0"
    earlier = "old_wape = 100 * sum(abs(y - y_hat)) / nullif(sum(abs(y)), 0)"
    for weighting, want in {"equal": (10, 62.5), "pooled": (20, 20)}.items():
        scores = tsfm_sql.evaluate_hierarchy(path, None, [["unique_id"]], [largest, earlier], weighting)
        assert scores.fetchall()[0][-2:] == want
