"""A forecast's errors against those of a baseline forecast."""

from tsfm_sql._engine.arguments import Number, Points
from tsfm_sql._engine.declaration import Family
from tsfm_sql._engine.formula import (
    UNDEFINED,
    Expr,
    differs,
    exp,
    finite,
    indicator,
    is_undefined,
    ln,
    ratio,
    where,
)
from tsfm_sql._engine.reductions import mean
from tsfm_sql._metrics.point import mae, mse, relative_mse, rmse

family = Family("Against a baseline forecast")


@family.metric(name="mase", hint="to scale by a history, call ts_mase(actual, predicted, history, season)")
def mase_of_baseline(actual: Points, predicted: Points, baseline: Points) -> Expr:
    """The forecast's MAE over the baseline's. With four arguments it is scaled by the history instead."""
    return rmae(actual, predicted, baseline)


@family.metric("lower", agg=True)
def rmae(actual: Points, pred1: Points, pred2: Points) -> Expr:
    """Relative MAE: that of `pred1` over that of `pred2`."""
    return ratio(mae(actual, pred1), mae(actual, pred2))


@family.metric("higher", agg=True)
def skill_score(actual: Points, predicted: Points, baseline: Points) -> Expr:
    """1 - the forecast's MSE over the baseline's."""
    return 1 - relative_mse(actual, predicted, mse(actual, baseline), rmse(actual, baseline))


@family.metric("higher", agg=True)
def fva(actual: Points, predicted: Points, baseline: Points) -> Expr:
    """Forecast value added: the percentage of the baseline's MAE that the forecast removes."""
    return 100 * ratio(mae(actual, baseline) - mae(actual, predicted), mae(actual, baseline))


@family.metric("lower", agg=True)
def gmrae(actual: Points, predicted: Points, baseline: Points) -> Expr:
    """Geometric mean of abs(y - f) / abs(y - b), skipping points where y = b. It is 0 if some y = f."""
    ours, theirs = abs(actual - predicted), abs(actual - baseline)
    # Their quotient could overflow or underflow.
    return exp(mean(ln(ours) - ln(finite(theirs)), only=differs(actual, baseline)))


@family.metric("higher", agg=True)
def percent_better(actual: Points, predicted: Points, baseline: Points) -> Expr:
    """Percentage of points where the forecast is strictly closer than the baseline."""
    ours, theirs = abs(actual - predicted), abs(actual - baseline)
    return 100 * mean(where(is_undefined(ours - theirs), UNDEFINED, indicator(ours < theirs)))


@family.metric()
def owa(smape: Number, mase: Number, baseline_smape: Number, baseline_mase: Number) -> Expr:
    """M4's overall weighted average of four scores: the mean of the sMAPE ratio and the MASE ratio."""
    return (ratio(smape, baseline_smape) + ratio(mase, baseline_mase)) / 2
