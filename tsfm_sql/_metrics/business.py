"""Errors priced by their direction or their importance."""

from typing import Annotated, TypeAlias

from tsfm_sql._engine.arguments import Kind, NonNegative, Points, Range, Scalar, Weights
from tsfm_sql._engine.declaration import Family
from tsfm_sql._engine.formula import Expr, differs, exp, is_finite, ratio, where
from tsfm_sql._engine.reductions import mean, total

family = Family("Weighted and asymmetric costs")

NonZero: TypeAlias = Annotated[
    Scalar, Kind.NUMBER, Range("finite and not 0", lambda x: differs(x, 0) & is_finite(x))
]


@family.metric("lower", agg=True)
def linex(actual: Points, predicted: Points, a: NonZero = 1) -> Expr:
    """Linear-exponential loss: mean exp(a e) - a e - 1. A positive `a` punishes under-forecasting more."""
    x = a * (actual - predicted)
    # Near 0 the formula cancels to noise, so its power series takes over.
    return mean(where(abs(x) < 0.001, x**2 / 2 * (1 + x / 3 * (1 + x / 4)), exp(x) - x - 1))


@family.metric("lower", agg=True)
def weighted_mae(actual: Points, predicted: Points, weights: Weights) -> Expr:
    """Weighted mean absolute error: sum w abs(e) / sum w. A negative weight is an error."""
    return ratio(total(weights * abs(actual - predicted)), total(weights))


def priced_error(actual: Expr, predicted: Expr, over: Scalar, under: Scalar) -> Expr:
    return where(predicted > actual, over, under) * abs(actual - predicted)


@family.metric("lower", agg=True)
def asymmetric_error(
    actual: Points, predicted: Points, over_penalty: NonNegative = 1, under_penalty: NonNegative = 2
) -> Expr:
    """Mean absolute error, with over-forecasts and under-forecasts each times their own penalty."""
    return mean(priced_error(actual, predicted, over_penalty, under_penalty))


@family.metric("lower", agg=True)
def inventory_cost(
    actual: Points, predicted: Points, holding_cost: NonNegative = 1, stockout_cost: NonNegative = 10
) -> Expr:
    """Total cost of stocking the forecast: `holding_cost` per unit left over, `stockout_cost` per unit
    short."""
    return total(priced_error(actual, predicted, holding_cost, stockout_cost))
