"""Every function against an independent library, or against arithmetic shown here."""

import numpy as np
import pandas as pd
import pytest
import scoringrules
from scipy import stats
from sklearn import metrics as sk
from statsmodels.tsa.seasonal import seasonal_decompose
from statsmodels.tsa.stattools import acf
from tslearn import metrics as tslearn
from utilsforecast import losses

from tsfm_sql._base.quoting import literal
from tsfm_sql._metrics import FUNCTIONS

rng = np.random.default_rng(7)
series = 50 + 20 * np.sin(np.arange(90) * 2 * np.pi / 6) + rng.normal(0, 3, 90)
h, y = series[:65], series[65:].round()
f, b = y + rng.normal(0.5, 4, 25).round(1), y + rng.normal(0, 6, 25)
lo, hi, w = f - rng.uniform(1, 6, 25), f + rng.uniform(1, 6, 25), rng.uniform(0, 3, 25)
draws = f[:, None] + rng.normal(0, 4, (25, 30))
levels, quantiles, e = [0.1, 0.5, 0.9], np.array([lo, f, hi]), y - f
pinball = np.array(
    [np.maximum(q * (y - x), (q - 1) * (y - x)) for q, x in zip(levels, quantiles, strict=True)]
)
hub_levels, hub = [0.05, 0.25, 0.5, 0.75, 0.95], np.array([lo - 2, lo, f, hi, hi + 3])
scale = sk.mean_absolute_error(h[6:], h[:-6])
mae, mse = sk.mean_absolute_error, sk.mean_squared_error


def nixtla(loss, models=("f",), **options):
    frame = pd.DataFrame({"unique_id": 0, "ds": range(65, 90), "y": y, "f": f, "b": b})
    return loss(frame, models=list(models), **options).iloc[0, -1]


def nixtla_scaled(loss):
    return nixtla(loss, seasonality=6, train_df=pd.DataFrame({"unique_id": 0, "ds": range(65), "y": h}))


def mqloss():
    return np.mean([sk.mean_pinball_loss(y, x, alpha=q) for q, x in zip(levels, quantiles, strict=True)])


def msis_empirical():
    low, high = np.quantile(y, [0.1, 0.9])
    return np.mean(abs(e) + 2 * (y < low) * (low - f) + 2 * (y > high) * (f - high)) / (high - low)


def paired_t_test():
    test = stats.ttest_rel(e**2, (y - b) ** 2)
    return {"statistic": test.statistic, "p_value": test.pvalue}


def diebold_mariano(horizon):
    d, n = abs(e) - abs(y - b), len(y)
    variance = d.var() * (1 + 2 * acf(d, nlags=horizon - 1)[1:].sum()) / n
    statistic = (
        d.mean() / np.sqrt(variance) * np.sqrt((n + 1 - 2 * horizon + horizon * (horizon - 1) / n) / n)
    )
    return {"statistic": statistic, "p_value": 2 * stats.t.sf(abs(statistic), n - 1)}


def hub_score(misses_below=0, misses_above=0):
    """scoringrules' WIS of the same intervals, for an actual that may be moved to their median."""
    moved = np.where(np.where(y < f, misses_below, misses_above), y, f)
    bounds = hub[:2].T, hub[:2:-1].T
    alphas = 2 * np.array(hub_levels[:2])
    return scoringrules.weighted_interval_score(moved, f, *bounds, alphas, backend="numba").mean()


def coverage_test(alpha):
    """The G-tests of the misses' count, and of the table of each miss or hit against the one before."""
    missed = (y < lo) | (y > hi)
    counts = np.bincount(missed)
    rate = stats.power_divergence(counts, len(y) * np.array([1 - alpha, alpha]), lambda_=0)
    runs = stats.chi2_contingency(pd.crosstab(missed[:-1], missed[1:]), correction=False, lambda_=0)
    both = stats.chi2.sf(rate.statistic + runs.statistic, 2)
    return {"kupiec_p": rate.pvalue, "independence_p": runs.pvalue, "conditional_p": both}


def naive2(m):
    r = acf(h, nlags=m)[1:]
    if abs(r[-1]) <= 1.645 * np.sqrt((1 + 2 * (r[:-1] ** 2).sum()) / len(h)):
        return [h[-1]] * 8
    seasonal = seasonal_decompose(h, model="multiplicative", period=m).seasonal
    return h[-1] / seasonal[-1] * np.resize(seasonal[-m:], 8)


# The function, its arguments, and what it should give.
ORACLES = [
    ("mae", (y, f), lambda: mae(y, f)),
    ("mse", (y, f), lambda: mse(y, f)),
    ("rmse", (y, f), lambda: sk.root_mean_squared_error(y, f)),
    ("mdae", (y, f), lambda: sk.median_absolute_error(y, f)),
    ("mdae", (y[1:], f[1:]), lambda: sk.median_absolute_error(y[1:], f[1:])),
    ("bias", (y, f), lambda: nixtla(losses.bias)),
    ("cfe", (y, f), lambda: nixtla(losses.cfe)),
    ("r2", (y, f), lambda: sk.r2_score(y, f)),
    ("mape", (y, f), lambda: 100 * sk.mean_absolute_percentage_error(y, f)),
    ("mape", ([0, 10], [5, 5], True), lambda: 100 * 5 / 10),
    ("smape", (y, f), lambda: 200 * nixtla(losses.smape)),
    ("smape", ([0, 1], [0, 3]), lambda: 200 * (0 + 2 / 4) / 2),
    ("smape", ([0, 1], [0, 3], True), lambda: 200 * 2 / 4),
    ("nd", (y, f), lambda: nixtla(losses.nd)),
    ("wape", (y, f), lambda: 100 * abs(e).sum() / abs(y).sum()),
    ("accuracy", ([10, 20, 20], [12, 14, 19]), lambda: 100 - 100 * (2 + 6 + 1) / 50),
    ("accuracy", ([1, -1], [4, 0]), lambda: 100 - 100 * (3 + 1) / 2),
    ("bias_pct", ([10, -20, 20], [12, -26, 19]), lambda: 100 * (2 - 6 - 1) / 50),
    ("wapeb", ([10, 20, 20], [12, 14, 19]), lambda: 100 * ((2 + 6 + 1) + abs(2 - 6 - 1)) / 50),
    ("tracking_signal", (y, f), lambda: nixtla(losses.cfe) / mae(y, f)),
    ("pis", (y, f), lambda: np.cumsum(f - y).sum()),
    ("pis", ([10, None, 20, 20], [12, 99, 14, 19]), lambda: 2 + (2 - 6) + (2 - 6 - 1)),
    ("circular_mae", ([355, 5, 0], [5, 345, 540]), lambda: (10 + 20 + 180) / 3),
    ("circular_mae", (y, -b, 2 * np.pi), lambda: abs(np.angle(np.exp(1j * (y + b)))).mean()),
    ("nrmse", (y, f), lambda: mse(y, f) ** 0.5 / np.ptp(y)),
    ("nrmse", (y, f, "mean"), lambda: mse(y, f) ** 0.5 / abs(y).mean()),
    ("nrmse", (y, f, "std"), lambda: mse(y, f) ** 0.5 / y.std()),
    ("rmsle", (y, f), lambda: sk.root_mean_squared_log_error(y, f)),
    *[
        ("tweedie_deviance", (y, f, p), lambda p=p: sk.mean_tweedie_deviance(y, f, power=p))
        for p in (0, 1, 1.5, 2, 3)
    ],
    ("tweedie_deviance", ([0, 2], [1, 3], 1), lambda: sk.mean_poisson_deviance([0, 2], [1, 3])),
    ("linex", (y, f, -0.3), lambda: nixtla(losses.linex, a=-0.3)),
    ("linex", (y, f, 1e-5), lambda: np.mean(np.expm1(1e-5 * e) - 1e-5 * e)),
    ("weighted_mae", (y, f, w), lambda: mae(y, f, sample_weight=w)),
    ("asymmetric_error", ([10, 10], [13, 6]), lambda: (1 * 3 + 2 * 4) / 2),
    ("inventory_cost", ([10, 10], [13, 6]), lambda: 1 * 3 + 10 * 4),
    ("mase", (y, f, b), lambda: mae(y, f) / mae(y, b)),
    ("rmae", (y, f, b), lambda: nixtla(losses.rmae, baseline="b")),
    ("skill_score", (y, f, b), lambda: 1 - mse(y, f) / mse(y, b)),
    ("fva", (y, f, b), lambda: 100 * (1 - mae(y, f) / mae(y, b))),
    ("gmrae", (y, b, lo), lambda: stats.gmean(abs(y - b) / abs(y - lo))),
    ("percent_better", ([0, 0, 0, 0], [1, 2, 3, 4], [-2, -2, -2, -2]), lambda: 100 * 1 / 4),
    ("owa", (12, 1, 16, 2), lambda: (12 / 16 + 1 / 2) / 2),
    ("diebold_mariano", (y, f, b), paired_t_test),
    ("diebold_mariano", (y, f, b, 3, 1), lambda: diebold_mariano(3)),
    ("naive_error", (h, 6), lambda: scale),
    ("naive_error", (h, 1, 2), lambda: mse(h[1:], h[:-1])),
    ("mase", (y, f, h, 6), lambda: nixtla_scaled(losses.mase)),
    ("msse", (y, f, h, 6), lambda: nixtla_scaled(losses.msse)),
    ("rmsse", (y, f, h, 6), lambda: nixtla_scaled(losses.rmsse)),
    ("scaled_mqloss", (y, quantiles, levels, h, 6), lambda: mqloss() / scale),
    ("msis", (y, lo, hi, h, 6, 0.2), lambda: scoringrules.interval_score(y, lo, hi, 0.2).mean() / scale),
    ("quantile_loss", (y, hi, 0.9), lambda: sk.mean_pinball_loss(y, hi, alpha=0.9)),
    ("mqloss", (y, quantiles, levels), mqloss),
    ("wql", (y, quantiles, levels), lambda: 2 * mqloss() / abs(y).mean()),
    ("scaled_crps", (y, quantiles, levels), lambda: 2 * mqloss() / abs(y).mean()),
    ("mwsq", (y, quantiles, levels), lambda: (pinball**2).mean()),
    ("calibration", ([1, 2, 3, 4], [2, 2, 2, 2]), lambda: 2 / 4),
    ("coverage", ([1, 2, 3, 4], [2, 2, 2, 2], [3, 3, 3, 3]), lambda: 2 / 4),
    ("interval_width", ([1, 2], [3, 6]), lambda: (2 + 4) / 2),
    ("interval_width", ([1, 2], [3, 6], [4, -2]), lambda: (2 / 4 + 4 / 2) / 2),
    ("winkler", (y, lo, hi), lambda: scoringrules.interval_score(y, lo, hi, 0.05).mean()),
    *[
        (
            "crps",
            (y, draws, estimator == "fair"),
            lambda how=estimator: scoringrules.crps_ensemble(y, draws, estimator=how, backend="numpy").mean(),
        )
        for estimator in ("nrg", "fair")
    ],
    ("dss", (y, draws), lambda: scoringrules.dssuv_ensemble(y, draws, bias=True, backend="numpy").mean()),
    *[
        (
            "energy_score",
            (y, draws, estimator == "fair"),
            lambda how=estimator: scoringrules.es_ensemble(y, draws.T, estimator=how, backend="numpy"),
        )
        for estimator in ("nrg", "fair")
    ],
    (
        "variogram_score",
        (y, draws),
        lambda: scoringrules.vs_ensemble(y, draws.T, p=0.5, estimator="nrg", backend="numpy"),
    ),
    ("wis", (y, hub, hub_levels), lambda: hub_score(1, 1)),
    ("dispersion", (y, hub[::-1], hub_levels[::-1]), hub_score),
    ("overprediction", (y, hub, hub_levels), lambda: hub_score(misses_below=1) - hub_score()),
    ("underprediction", (y, hub, hub_levels), lambda: hub_score(misses_above=1) - hub_score()),
    *[
        ("quantile_bias", ([actual], [[2], [4], [6]], [0.1, 0.5, 0.8]), lambda level=level: 1 - 2 * level)
        for actual, level in [(1, 0), (2, 0.1), (3, 0.1), (4, 0.5), (5, 0.8), (6, 0.8), (7, 1)]
    ],
    ("coverage_test", (y, lo, hi, 0.2), lambda: coverage_test(0.2)),
    ("msis_empirical", (y, f, 0.2), msis_empirical),
    ("pearson", (y, f), lambda: stats.pearsonr(y, f).statistic),
    ("spearman", (y, f), lambda: stats.spearmanr(y, f).statistic),
    ("dtw", (y, h), lambda: tslearn.dtw(y, h)),
    ("dtw", (y, b[::-1], 2), lambda: tslearn.dtw(y, b[::-1], sakoe_chiba_radius=2)),
    ("dtw", (y, h[:22], 1), lambda: tslearn.dtw(y, h[:22], sakoe_chiba_radius=1)),
    ("dtw", (h[:22], y, 1), lambda: tslearn.dtw(h[:22], y, sakoe_chiba_radius=1)),
    ("dtw", (y, f, None, True), lambda: tslearn.dtw(stats.zscore(y), stats.zscore(f))),
    ("soft_dtw", (y, h, 30), lambda: tslearn.soft_dtw(y, h, gamma=30)),
    ("peak_shift", ([1, 5, 5, 2, 0], [0, None, 1, 7, 7]), lambda: 4 - 3),
    ("peak_error", ([-4, -2], [-3, -1]), lambda: (-1 - -2) / 2),
    ("naive", ([1, 5, None], 2), lambda: [5, 5]),
    ("drift", ([None, 1, None, 7, None], 2), lambda: [7 + 6 / 3, 7 + 2 * 6 / 3]),
    ("seasonal_naive", ([1, 2, 3, None, 5], 4, 3), lambda: [3, 1, 5, 3]),
    *[("naive2", (h, 8, m), lambda m=m: naive2(m)) for m in (3, 6, 10, 12)],
]


@pytest.mark.parametrize(("name", "arguments", "oracle"), ORACLES, ids=[line[0] for line in ORACLES])
def test_function_agrees_with_its_oracle(select, name, arguments, oracle):
    found = select(f"ts_{name}({', '.join(map(literal, arguments))})")
    assert found == pytest.approx(oracle(), rel=1e-9, abs=0)


@pytest.mark.parametrize("metric", FUNCTIONS, ids=lambda metric: metric.name)
def test_every_signature_has_an_oracle(metric):
    counts = {len(arguments) for name, arguments, _ in ORACLES if name == metric.name}
    overloaded = sum(other.name == metric.name for other in FUNCTIONS) > 1
    assert len(metric.arguments) in counts if overloaded else counts
