"""The figures that demand planners report, and the sums behind them."""

from tsfm_sql._engine.arguments import Points
from tsfm_sql._engine.declaration import Family
from tsfm_sql._engine.formula import Expr, ratio
from tsfm_sql._engine.lists import Array, Lists
from tsfm_sql._engine.reductions import kernel, total
from tsfm_sql._metrics.point import cfe, mae, wape

family = Family("Demand planning")


@family.metric("higher", agg=True)
def accuracy(actual: Points, predicted: Points) -> Expr:
    """Forecast accuracy in percent: 100 - WAPE. It is negative where the errors outweigh the actuals."""
    return 100 - wape(actual, predicted)


@family.metric("target", agg=True)
def bias_pct(actual: Points, predicted: Points) -> Expr:
    """Bias in percent: 100 sum (f - y) / sum abs(y). Positive is over-forecasting."""
    return ratio(100 * cfe(actual, predicted), total(abs(actual)))


@family.metric("lower", agg=True)
def wapeb(actual: Points, predicted: Points) -> Expr:
    """WAPE plus the size of the bias in percent: the score of the VN1 competition."""
    return wape(actual, predicted) + abs(bias_pct(actual, predicted))


@family.metric("target", agg=True)
def tracking_signal(actual: Points, predicted: Points) -> Expr:
    """The sum of forecast minus actual, over the MAE. Positive is over-forecasting."""
    return ratio(cfe(actual, predicted), mae(actual, predicted))


@family.metric("target", per_series=True)
def pis(actual: Points, predicted: Points) -> Expr:
    """Periods in stock: the sum of the running sums of f - y, in time order. Positive is stock left over."""
    return _sum_of_running_sums(predicted - actual)


@kernel("_ts_sum_of_running_sums({0})")
def _sum_of_running_sums(terms: Lists) -> Array:
    """Each term is in its own running sum and in every later one."""
    return terms.holding(terms.values * (terms.spread(terms.lengths) - terms.places)).total()


@family.metric("neither", function=False)
def sum_actual(actual: Points, predicted: Points) -> Expr:
    """The sum of the actuals of the points scored."""
    return total(actual)


@family.metric("neither", function=False)
def sum_forecast(actual: Points, predicted: Points) -> Expr:
    """The sum of the forecasts of the points scored."""
    return total(predicted)


@family.metric("lower", function=False)
def sum_abs_error(actual: Points, predicted: Points) -> Expr:
    """The sum of the absolute errors."""
    return total(abs(actual - predicted))
