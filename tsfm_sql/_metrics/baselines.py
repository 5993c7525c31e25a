"""The benchmark forecasts that a model has to beat."""

from typing import Annotated, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tsfm_sql._engine.arguments import Count, Kind, Range, Scalar, Series
from tsfm_sql._engine.declaration import Family
from tsfm_sql._engine.formula import Expr, equal, floor
from tsfm_sql._engine.lists import Array, Lists, groups, units
from tsfm_sql._engine.reductions import kernel

family = Family(
    "Baseline forecasts",
    "Each returns a list of `horizon` values. A missing value in the history is replaced by the latest "
    "one before it; for `ts_seasonal_naive`, by the latest in the same place of the season.",
)

Horizon: TypeAlias = Annotated[
    Scalar,
    Kind.NUMBER,
    Range("a whole number from 1 to 1000000", lambda x: (x >= 1) & (x <= 1_000_000) & equal(x, floor(x))),
]


@family.metric(returns="DOUBLE[]")
def naive(history: Series, horizon: Horizon) -> Expr:
    """The last value, `horizon` times."""
    return _repeat_season(history, horizon, 1)


@family.metric(returns="DOUBLE[]")
def drift(history: Series, horizon: Horizon) -> Expr:
    """The line through the first and the last value, continued. NULL for a single value."""
    return _drift(history, horizon)


@family.metric(returns="DOUBLE[]")
def seasonal_naive(history: Series, horizon: Horizon, season: Count) -> Expr:
    """The last season, repeated. NULL for a history shorter than the season."""
    return _repeat_season(history, horizon, season)


@family.metric(returns="DOUBLE[]")
def naive2(history: Series, horizon: Horizon, season: Count) -> Expr:
    """M4's benchmark: the naive forecast, seasonally adjusted by classical multiplicative decomposition
    when the history has 3 seasons and its autocorrelation at the season is significant at 90%. NULL if
    the last value's seasonal index is 0."""
    return _naive2(history, horizon, season)


@kernel("_ts_repeat_season({0}, {1}::BIGINT, {2})")
def _repeat_season(history: Lists, horizon: Array, season: Array) -> Lists:
    fits = season <= history.lengths
    period = np.where(fits, season, 1).astype(np.int64)
    cycle = Lists(np.full(period.sum(), np.nan), period)
    slots = history.spread(cycle.starts) + (
        history.places - history.spread(history.lengths)
    ) % history.spread(period)
    usable = history.spread(fits) & ~np.isnan(history.values)
    # Of several values for one slot numpy keeps the last, which is the latest.
    cycle.values[slots[usable]] = history.values[usable]
    return _repeated(cycle, horizon)


@kernel("_ts_drift({0}, {1}::BIGINT)")
def _drift(history: Lists, horizon: Array) -> Lists:
    filled = _filled(history)
    first, last = filled.at(np.zeros_like(filled.lengths)), filled.at(filled.lengths - 1)
    steps = Lists.ranges(np.ones_like(filled.lengths), horizon.astype(np.int64))
    slope = (last - first) / (filled.lengths - 1)
    return steps.holding(steps.spread(last) + steps.values * steps.spread(slope))


def naive2_of_lists(history: Lists, horizon: Array, season: Array) -> Lists:
    filled = _filled(history)
    period = np.where(3 * season <= filled.lengths, season, 1).astype(np.int64)
    cycle = Lists(np.repeat(filled.at(filled.lengths - 1), period), period)
    for rows in groups(period, filled.lengths):
        if (m := period[rows[0]]) > 1:
            series = filled.take(rows)
            series = series.over(units(series.largest()))
            seasonal = _is_seasonal(series.centred().values.reshape(len(rows), -1), m)
            slots = cycle.starts[rows[seasonal], None] + np.arange(m)
            indices = _seasonal_indices(series.values.reshape(len(rows), -1)[seasonal], m)
            cycle.values[slots] *= indices / np.where(indices[:, -1:] == 0, np.nan, indices[:, -1:])
    return _repeated(cycle, horizon)


_naive2 = kernel("_ts_naive2({0}, {1}::BIGINT, {2})")(naive2_of_lists)


def _is_seasonal(centred: Array, m: int) -> Array:
    n = centred.shape[1]
    shifted = sliding_window_view(np.pad(centred, ((0, 0), (0, m))), n, axis=1)  # (series, lag 0..m, time)
    products = np.einsum("slt,st->sl", shifted, centred)
    acf = products[:, 1:] / products[:, :1]
    seasonal: Array = np.abs(acf[:, -1]) > 1.645 * np.sqrt((1 + 2 * (acf[:, :-1] ** 2).sum(axis=1)) / n)
    return seasonal


def _seasonal_indices(series: Array, m: int) -> Array:
    """The mean ratio to the trend, up to a common factor, for each of the m steps after the history."""
    half, n = m // 2, series.shape[1]
    weights = np.ones(2 * half + 1)
    if m % 2 == 0:
        weights[[0, -1]] = 0.5
    trend = np.einsum("stw,w->st", sliding_window_view(series, len(weights), axis=1), weights)
    ratios = series[:, half : n - half] / np.where(trend == 0, np.nan, trend)
    # Padded to whole seasons that end where the history does.
    padded = np.pad(ratios, ((0, 0), (half + -n % m, half)), constant_values=np.nan)
    seasons = padded.reshape(len(series), padded.shape[1] // m, m)
    indices: Array = np.nansum(seasons, axis=1) / (~np.isnan(seasons)).sum(axis=1)
    return indices


def _filled(history: Lists) -> Lists:
    """Each missing value becomes the latest one before it. Those at the start are dropped."""
    latest = np.maximum.accumulate(np.where(np.isnan(history.values), -1, np.arange(len(history.values))))
    return history.holding(history.values[latest]).keep(latest >= history.spread(history.starts))


def _repeated(cycle: Lists, horizon: Array) -> Lists:
    steps = Lists.ranges(np.zeros_like(cycle.lengths), horizon.astype(np.int64))
    return steps.holding(
        cycle.values[steps.spread(cycle.starts) + steps.values % steps.spread(cycle.lengths)]
    )
