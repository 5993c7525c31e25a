"""Errors of a point forecast."""

from typing import Annotated, TypeAlias

from tsfm_sql._engine.arguments import Flag, Kind, Points, Positive, Range, Scalar
from tsfm_sql._engine.declaration import Family
from tsfm_sql._engine.formula import (
    UNDEFINED,
    Expr,
    differs,
    equal,
    finite,
    floor,
    is_finite,
    is_in_range,
    ln,
    ratio,
    rescue,
    sqrt,
    where,
)
from tsfm_sql._engine.reductions import maximum, mean, median, minimum, root_mean_square, total, variance

family = Family("Point forecasts")

Norm: TypeAlias = Annotated[
    Expr | str,
    Kind.TEXT,
    Range("'range', 'mean' or 'std'", lambda x: equal(x, "range") | equal(x, "mean") | equal(x, "std")),
]
TweediePower: TypeAlias = Annotated[
    Scalar, Kind.NUMBER, Range("0, or finite and at least 1", lambda x: equal(x, 0) | (x >= 1) & is_finite(x))
]


@family.metric("lower", agg=True)
def mae(actual: Points, predicted: Points) -> Expr:
    """Mean absolute error."""
    return mean(abs(actual - predicted))


@family.metric("lower", agg=True)
def mse(actual: Points, predicted: Points) -> Expr:
    """Mean squared error."""
    return mean((actual - predicted) ** 2)


@family.metric("lower", agg=True)
def rmse(actual: Points, predicted: Points) -> Expr:
    """Root of the mean squared error."""
    return root_mean_square(actual - predicted)


@family.metric("lower", agg=True)
def mdae(actual: Points, predicted: Points) -> Expr:
    """Median absolute error."""
    return median(abs(actual - predicted))


@family.metric("lower", agg=True)
def circular_mae(actual: Points, predicted: Points, period: Positive = 360) -> Expr:
    """Mean distance the short way round a circle of length `period`, for directions and times of day."""
    error = actual - predicted
    return mean(abs(error - period * floor(error / period + 0.5)))


@family.metric("target", agg=True)
def bias(actual: Points, predicted: Points) -> Expr:
    """Mean of forecast minus actual. Positive is over-forecasting."""
    return mean(predicted - actual)


@family.metric("target", agg=True)
def cfe(actual: Points, predicted: Points) -> Expr:
    """Cumulative forecast error: the sum of forecast minus actual."""
    return total(predicted - actual)


@family.metric("higher", agg=True, per_series=True)
def r2(actual: Points, predicted: Points) -> Expr:
    """Coefficient of determination: 1 - MSE / variance of the actuals. NULL when all actuals are equal."""
    return 1 - relative_mse(actual, predicted, variance(actual), sqrt(variance(actual)))


def relative_mse(actual: Points, predicted: Points, squares: Expr, root: Expr) -> Expr:
    """The MSE over other `squares`. Where either has left the range of a double, their roots serve."""
    own = mse(actual, predicted)
    by_roots = ratio(rmse(actual, predicted), root) ** 2
    return rescue(is_finite(own) & is_in_range(squares), own / squares, by_roots)


def _unless_skipped(denominator: Expr, skip_zeros: Flag) -> Expr | None:
    return None if skip_zeros is False else where(skip_zeros, differs(denominator, 0), True)


@family.metric("lower", agg=True)
def mape(actual: Points, predicted: Points, skip_zeros: Flag = False) -> Expr:
    """Mean absolute percentage error: 100 mean abs(e / y). NULL if any y is 0, unless `skip_zeros`
    leaves those points out."""
    return 100 * mean(abs(ratio(actual - predicted, actual)), only=_unless_skipped(actual, skip_zeros))


@family.metric("lower", agg=True)
def smape(actual: Points, predicted: Points, skip_zeros: Flag = False) -> Expr:
    """Symmetric MAPE, from 0 to 200: 200 mean abs(e) / (abs(y) + abs(f)). A point with y = f = 0 counts
    as 0, unless `skip_zeros` leaves it out."""
    size = abs(actual) + abs(predicted)
    share = where(equal(actual - predicted, 0), 0, abs(actual - predicted) / finite(size))
    return 200 * mean(share, only=_unless_skipped(size, skip_zeros))


@family.metric("lower", agg=True)
def nd(actual: Points, predicted: Points) -> Expr:
    """Normalized deviation: sum abs(e) / sum abs(y)."""
    return ratio(mae(actual, predicted), mean(abs(actual)))


@family.metric("lower", agg=True)
def wape(actual: Points, predicted: Points) -> Expr:
    """Weighted absolute percentage error: 100 sum abs(e) / sum abs(y)."""
    return 100 * nd(actual, predicted)


@family.metric("lower", agg=True)
def nrmse(actual: Points, predicted: Points, norm: Norm = "range") -> Expr:
    """RMSE over the actuals' `'range'`, their `'mean'` absolute value, or their population `'std'`."""
    spread = where(equal(norm, "std"), sqrt(variance(actual)), maximum(actual) - minimum(actual))
    return ratio(rmse(actual, predicted), where(equal(norm, "mean"), mean(abs(actual)), spread))


@family.metric("lower", agg=True)
def rmsle(actual: Points, predicted: Points) -> Expr:
    """RMSE of ln(1 + x). NULL if any value is -1 or less."""
    error = ln(1 + actual) - ln(1 + predicted)
    return sqrt(mean(where((actual > -1) & (predicted > -1), error**2, UNDEFINED)))


@family.metric("lower", agg=True)
def tweedie_deviance(actual: Points, predicted: Points, power: TweediePower = 1.5) -> Expr:
    """Mean Tweedie deviance: `power` 0 is squared error, 1 Poisson, 2 gamma. From 1 on it is NULL unless
    every f > 0 and y >= 0, and from 2 on y > 0."""
    y, f, p = actual, predicted, power
    log_ratio = ln(y) - ln(f)  # The ratio itself could overflow or underflow.
    poisson = where(equal(y, 0), 0, y * log_ratio) - y + f
    gamma = y / f - log_ratio - 1
    general = y ** (2 - p) / ((1 - p) * (2 - p)) - y * f ** (1 - p) / (1 - p) + f ** (2 - p) / (2 - p)
    deviance = 2 * where(equal(p, 1), poisson, where(equal(p, 2), gamma, general))
    in_domain = (f > 0) & where(p < 2, y >= 0, y > 0)
    return mean(where(equal(p, 0), (y - f) ** 2, where(in_domain, deviance, UNDEFINED)))
