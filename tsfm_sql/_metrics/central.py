"""The scores of forecast hubs, on a median and the central intervals around it."""

import numpy as np

from tsfm_sql._engine.arguments import Levels, Points, Quantiles
from tsfm_sql._engine.declaration import Family
from tsfm_sql._engine.formula import UNDEFINED, Expr, excess, is_undefined, where
from tsfm_sql._engine.lists import Array, Lists
from tsfm_sql._engine.reductions import kernel, maximum, mean, minimum
from tsfm_sql._metrics.probabilistic import mqloss

family = Family(
    "The weighted interval score",
    "The levels make K central intervals (l, u) of level 1 - alpha, and the median m. For other levels, the "
    "three parts are NULL. Levels may come in any order.",
)

_SAME_LEVEL = 1e-7  # As in sql/pooled/levels.sql.


@family.metric("lower", agg=True)
def wis(actual: Points, quantiles: Quantiles, levels: Levels) -> Expr:
    """Weighted interval score: 2 mqloss, which is the sum of the next three."""
    return 2 * mqloss(actual, quantiles, levels)


@family.metric("lower", agg=True)
def dispersion(actual: Points, quantiles: Quantiles, levels: Levels) -> Expr:
    """The part of the WIS that is width: mean sum (alpha / 2) (u - l) / (K + 1/2)."""
    return _part(_mean_weighted_width.over_levels(quantiles, levels), levels)


@family.metric("lower", agg=True)
def overprediction(actual: Points, quantiles: Quantiles, levels: Levels) -> Expr:
    """The part of the WIS for being too high: mean (sum max(l - y, 0) + max(m - y, 0) / 2) / (K + 1/2)."""
    return _part(_penalty(excess(quantiles, actual), 0.5 - levels), levels)


@family.metric("lower", agg=True)
def underprediction(actual: Points, quantiles: Quantiles, levels: Levels) -> Expr:
    """The part of the WIS for being too low: mean (sum max(y - u, 0) + max(y - m, 0) / 2) / (K + 1/2)."""
    return _part(_penalty(excess(actual, quantiles), levels - 0.5), levels)


@family.metric("target", agg=True)
def quantile_bias(actual: Points, quantiles: Quantiles, levels: Levels) -> Expr:
    """From -1, always too low, to 1, always too high: the mean of 1 - 2 t, or 0 where y = m. Below m, t is
    the highest level whose quantile is at most y, or 0; above m, the lowest whose quantile is at least y,
    or 1. NULL without the level 0.5."""
    median = _at_median.over_levels(quantiles, levels)
    below = maximum.over_levels(where(quantiles <= actual, levels, 0))
    above = minimum.over_levels(where(quantiles >= actual, levels, 1))
    level = where(actual < median, below, where(actual > median, above, 0.5))
    return mean(where(is_undefined(median), UNDEFINED, 1 - 2 * level))


def _part(per_level: Expr, levels: Expr) -> Expr:
    """K + 1/2 is half the number of levels."""
    return 2 * mean(where(_are_central.over_levels(levels), per_level, UNDEFINED))


def _penalty(miss: Expr, past_median: Expr) -> Expr:
    """The misses of the bounds on one side of the median, and half of its own."""
    return mean.over_levels(where(abs(past_median) < _SAME_LEVEL, miss / 2, where(past_median > 0, miss, 0)))


@kernel("_ts_at_median({0}, {1})")
def _at_median(quantiles: Lists, levels: Lists) -> Array:
    return quantiles.keep(np.abs(levels.values - 0.5) < _SAME_LEVEL).at(np.zeros_like(levels.lengths))


@kernel("_ts_are_central({0})")
def _are_central(levels: Lists) -> Array:
    central = np.zeros(len(levels.lengths), dtype=bool)
    for points, matrix in levels.matrices():
        if matrix.shape[1] % 2:
            rising = np.sort(matrix, axis=1)
            central[points] = np.abs(rising + rising[:, ::-1] - 1).max(axis=1) < 2 * _SAME_LEVEL
    return central


@kernel("_ts_mean_weighted_width({0}, {1})")
def _mean_weighted_width(quantiles: Lists, levels: Lists) -> Array:
    order = levels.order()
    mirror = order[levels.spread(levels.starts + levels.lengths - 1) - levels.places]
    widths = levels.values[order] * (quantiles.values[mirror] - quantiles.values[order])
    return levels.holding(np.where(levels.places < levels.spread(levels.lengths // 2), widths, 0)).mean()
