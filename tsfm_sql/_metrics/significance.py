"""Whether two forecasts differ, or an interval misses, by more than chance."""

import math

import numpy as np

from tsfm_sql._engine.arguments import Count, Points, Positive, Probability
from tsfm_sql._engine.declaration import Family
from tsfm_sql._engine.formula import TINY, Expr
from tsfm_sql._engine.lists import Array, Lists
from tsfm_sql._engine.reductions import kernel
from tsfm_sql._metrics.probabilistic import covered

family = Family("Significance")

_FRACTION_DEPTH = 200
_lgamma = np.vectorize(math.lgamma, otypes=[float])
_erfc = np.vectorize(math.erfc, otypes=[float])


@family.metric(returns="STRUCT(statistic DOUBLE, p_value DOUBLE)")
def diebold_mariano(
    actual: Points, pred1: Points, pred2: Points, horizon: Count = 1, power: Positive = 2
) -> Expr:
    """Diebold-Mariano test on abs(e1)^power - abs(e2)^power, with the Harvey-Leybourne-Newbold correction.
    A negative `statistic` favours `pred1`, and `p_value` is two-sided. NULL when the variance, from
    autocovariances up to lag `horizon` - 1, is not positive."""
    return _test_of_zero_mean(abs(actual - pred1) ** power - abs(actual - pred2) ** power, horizon)


@family.metric(returns="STRUCT(kupiec_p DOUBLE, independence_p DOUBLE, conditional_p DOUBLE)")
def coverage_test(actual: Points, lower: Points, upper: Points, alpha: Probability = 0.05) -> Expr:
    """Likelihood-ratio tests of an interval's misses, in time order. `kupiec_p` is small if their share is
    not `alpha`, `independence_p` if a miss changes the chance of the next, and `conditional_p`
    (Christoffersen's) if either holds."""
    return _test_of_misses(1 - covered(actual, lower, upper), alpha)


@kernel("_ts_test_of_misses({0}, {1})")
def _test_of_misses(misses: Lists, alpha: Array) -> dict[str, Array]:
    n, missed = misses.lengths, misses.total()
    rate = _likelihood_ratio(np.array([missed, n - missed]), np.array([n * alpha, n * (1 - alpha)]))
    earlier = Lists.ranges(misses.starts, np.maximum(n - 1, 0))
    kinds = (2 * misses.values[earlier.values] + misses.values[earlier.values + 1]).astype(np.int64)
    # The steps from one point to the next: (missed before, missed after, row).
    steps = np.bincount(kinds * len(n) + earlier.spread(np.arange(len(n))), minlength=4 * len(n))
    steps = steps.reshape(2, 2, -1)
    expected = steps.sum(axis=1, keepdims=True) * steps.sum(axis=0) / np.maximum(n - 1, 1)
    runs = _likelihood_ratio(steps.reshape(4, -1), expected.reshape(4, -1))
    return {
        "kupiec_p": _erfc(np.sqrt(rate / 2)),
        "independence_p": _erfc(np.sqrt(runs / 2)),
        "conditional_p": np.exp(-(rate + runs) / 2),
    }


def _likelihood_ratio(counts: Array, expected: Array) -> Array:
    """In this form the statistic does not cancel where the counts are as expected."""
    r = counts / expected
    statistic: Array = 2 * (expected * np.where(counts == 0, 1, r * np.log(r) - (r - 1))).sum(axis=0)
    return statistic.clip(min=0)


@kernel("_ts_test_of_zero_mean({0}, {1})")
def _test_of_zero_mean(differences: Lists, horizon: Array) -> dict[str, Array]:
    n, centred = differences.lengths, differences.centred()
    # All n autocovariances always sum to zero, so a horizon of n leaves no variance.
    lags = np.where(horizon < n, horizon, 0).astype(np.int64)
    products = np.zeros(len(n))
    for lag in range(lags.max()):
        earlier = Lists.ranges(centred.starts, np.where(lag < lags, n - lag, 0))
        sums = earlier.holding(centred.values[earlier.values] * centred.values[earlier.values + lag]).total()
        products += np.where(lag < lags, 2 * sums if lag else sums, 0)
    products[~(np.isfinite(products) & (products >= TINY))] = np.nan
    statistic = differences.mean() * np.sqrt((n - horizon) * (n - horizon + 1) / products)
    return {"statistic": statistic, "p_value": _student_tails(statistic**2, np.maximum(n - 1, 1))}


def _student_tails(t_squared: Array, freedom: Array) -> Array:
    """Both tails of Student's t. The fraction converges fast on one side of 3, its mirror on the other."""
    far = t_squared > 3
    a, b = np.where(far, freedom / 2, 0.5), np.where(far, 0.5, freedom / 2)
    share = _incomplete_beta(np.where(far, freedom, t_squared) / (freedom + t_squared), a, b)
    return np.where(far, share, 1 - share)


def _incomplete_beta(x: Array, a: Array, b: Array) -> Array:
    """The regularized incomplete beta function, by its continued fraction."""
    fraction = np.ones_like(x)
    for k in range(_FRACTION_DEPTH, 0, -1):
        j = k // 2
        numerator = -(a + j) * (a + b + j) if k % 2 else j * (b - j)
        fraction = 1 + numerator * x / ((a + k - 1) * (a + k)) / fraction
    share: Array = x**a * (1 - x) ** b * np.exp(_lgamma(a + b) - _lgamma(a) - _lgamma(b)) / a / fraction
    return share
