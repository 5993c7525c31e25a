"""Errors over the error that the seasonal naive forecast makes within the history."""

import numpy as np

from tsfm_sql._engine.arguments import Count, Levels, Points, Positive, Probability, Quantiles, Series
from tsfm_sql._engine.declaration import Family
from tsfm_sql._engine.formula import UNDEFINED, Expr, is_in_range, or_null, prepared, where
from tsfm_sql._engine.lists import Array, Lists
from tsfm_sql._engine.reductions import kernel, mean, mean_square, root_mean_square
from tsfm_sql._metrics.point import smape
from tsfm_sql._metrics.probabilistic import interval_score, mean_pinball
from tsfm_sql._metrics.relative import owa

family = Family(
    "Scaled by the history",
    "`history` is the training series. Its missing values keep their places, and differences that touch "
    "one are skipped. A scaled metric is NULL if the history has no usable difference, or if its naive "
    "error is 0, infinite, or mere rounding: under 1e-12 of its largest magnitude (squared, for power 2).",
)

# The points' column for the naive error of each power.
SCALES = {1: "naive_mae", 2: "naive_mse"}


@kernel("_ts_mean_change({0}, {1}, {2})")
def _mean_change(history: Lists, season: Array, power: Array) -> Array:
    lag = np.minimum(season, history.lengths).astype(np.int64)
    earlier = Lists.ranges(history.starts, history.lengths - lag)
    before, after = history.values[earlier.values], history.values[earlier.values + earlier.spread(lag)]
    changes = np.abs(after - before) ** (power[0] if (power == power[0]).all() else earlier.spread(power))
    return earlier.holding(changes).keep(~(np.isnan(before) | np.isnan(after))).mean()


_largest_magnitude = kernel("_ts_largest_magnitude({0})")(Lists.largest)


@family.metric()
def naive_error(history: Series, season: Count = 1, power: Positive = 1) -> Expr:
    """The scale of the scaled metrics: mean abs(h[t] - h[t - season])^power."""
    return _mean_change(history, season, power)


def usable(error: Expr, largest: Expr, power: int) -> Expr:
    """Whether a naive error can serve as a scale, given the history's largest magnitude."""
    return is_in_range(error) & (error >= (1e-12 * largest) ** power)


def _scale(history: Series, season: Count, power: int = 1) -> Expr:
    """Formulas divide each point by it, so that ts_evaluate can pool points of different series."""
    error = naive_error(history, season, power)
    return prepared(SCALES[power], where(usable(error, _largest_magnitude(history), power), error, UNDEFINED))


@family.metric("lower")
def mase(actual: Points, predicted: Points, history: Series, season: Count) -> Expr:
    """Mean absolute scaled error: MAE over the history's naive error."""
    return mean(abs(actual - predicted) / _scale(history, season))


@family.metric("lower")
def msse(actual: Points, predicted: Points, history: Series, season: Count = 1) -> Expr:
    """Mean squared scaled error: MSE over the history's naive error with power 2."""
    return mean_square(actual - predicted, over=_scale(history, season, power=2))


@family.metric("lower")
def rmsse(actual: Points, predicted: Points, history: Series, season: Count = 1) -> Expr:
    """Root of the mean squared scaled error."""
    return root_mean_square(actual - predicted, over=_scale(history, season, power=2))


@family.metric("lower")
def scaled_mqloss(
    actual: Points, quantiles: Quantiles, levels: Levels, history: Series, season: Count = 1
) -> Expr:
    """Multi-quantile loss over the history's naive error."""
    return mean(mean_pinball(actual, quantiles, levels) / _scale(history, season))


@family.metric("lower")
def msis(
    actual: Points,
    lower: Points,
    upper: Points,
    history: Series,
    season: Count = 1,
    alpha: Probability = 0.05,
) -> Expr:
    """M4's mean scaled interval score: the Winkler score over the history's naive error."""
    return mean(interval_score(actual, lower, upper, alpha) / _scale(history, season))


@family.metric("higher", function=False, returns="BOOLEAN")
def beats_naive(actual: Points, predicted: Points, history: Series, season: Count) -> Expr:
    """Whether MASE is below 1, an in-sample yardstick. `rmae` is the out-of-sample one."""
    return or_null(mase(actual, predicted, history, season)) < 1


@family.metric("lower", name="owa", function=False)
def owa_of_points(
    actual: Points, predicted: Points, baseline: Points, history: Series, season: Count
) -> Expr:
    """M4's overall weighted average, from the group's sMAPE and MASE and those of the baseline."""
    return owa(
        smape(actual, predicted),
        mase(actual, predicted, history, season),
        smape(actual, baseline),
        mase(actual, baseline, history, season),
    )
