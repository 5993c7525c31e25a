"""Whether a forecast has the right shape, whatever its level or its exact timing."""

from typing import Annotated, TypeAlias

import numpy as np

from tsfm_sql._engine.arguments import Flag, Kind, NonNegative, Points, Scalar, Series, whole
from tsfm_sql._engine.declaration import Family
from tsfm_sql._engine.formula import Expr, Op, ratio, sqrt
from tsfm_sql._engine.lists import Array, Lists
from tsfm_sql._engine.reductions import Aggregate, covariance, kernel, maximum, variance
from tsfm_sql._metrics import warping

family = Family(
    "Shape",
    "The two DTW functions take lists of different lengths, and drop missing values from each alone.",
)

Radius: TypeAlias = Annotated[Scalar | None, Kind.NUMBER, whole(0)]

# Rounding can carry a perfect correlation just past 1.
_within_one = Op(
    "list_transform([{0}], lambda _r: CASE WHEN abs(_r) BETWEEN 1 AND 2 THEN sign(_r) ELSE _r END)[1]",
    lambda r: np.clip(r, -1, 1),
)


@family.metric("higher", agg=True, per_series=True)
def pearson(actual: Points, predicted: Points) -> Expr:
    """Pearson's correlation. NULL if either side is flat."""
    spread = sqrt(variance(actual)) * sqrt(variance(predicted))
    return _within_one(ratio(covariance(actual, predicted), spread))


@family.metric("higher", per_series=True)
def spearman(actual: Points, predicted: Points) -> Expr:
    """Correlation of the ranks, with ties averaged. NULL if either side is flat."""
    return _rank_correlation(actual, predicted)


@family.metric("lower", per_series=True)
def dtw(actual: Series, predicted: Series, radius: Radius = None, normalize: Flag = False) -> Expr:
    """Dynamic time warping: the root of the least summed squared difference along a warping path. The path
    stays within `radius` steps of the diagonal, plus the difference in length. `normalize` z-scores each
    list first, and a flat list becomes zeros."""
    return warping.distance(actual, predicted, np.nan if radius is None else radius, normalize)


@family.metric("lower", per_series=True)
def soft_dtw(actual: Series, predicted: Series, gamma: NonNegative = 1) -> Expr:
    """Cuturi and Blondel's soft-DTW on squared differences, smoothed by `gamma`. It can be negative."""
    return warping.soft_cost(actual, predicted, gamma)


@family.metric("target", per_series=True)
def peak_shift(actual: Points, predicted: Points) -> Expr:
    """Position of the forecast's first maximum minus that of the actuals'. Positive is late. Skipped points
    keep their places."""
    return _first_peak(predicted) - _first_peak(actual)


@family.metric("target", per_series=True)
def peak_error(actual: Points, predicted: Points) -> Expr:
    """Relative error of the peak's height: (max f - max y) / abs(max y)."""
    return ratio(maximum(predicted) - maximum(actual), abs(maximum(actual)))


@kernel("_ts_first_peak({0})", keeps_places=True)
def _first_peak(series: Lists) -> Array:
    at_peak = series.values == series.spread(series.reduce(np.fmax))
    return series.holding(series.places).keep(at_peak).reduce(np.minimum)


@kernel("_ts_rank_correlation({0}, {1})", weighted=Aggregate("_ts_weighted_rank_correlation({0}, {1}, {w})"))
def _rank_correlation(first: Lists, second: Lists) -> Array:
    x, y = _centred_ranks(first), _centred_ranks(second)
    xy, xx, yy = (first.holding(products).total() for products in (x * y, x * x, y * y))
    correlation: Array = xy / np.sqrt(xx * yy)
    return correlation


def _centred_ranks(series: Lists) -> Array:
    """Twice each value's distance from the middle rank, which is a whole number even among ties."""
    order = series.order()
    ordered = series.values[order]
    tie_starts = np.flatnonzero((series.places == 0) | (ordered != np.roll(ordered, 1)))
    tie_sizes = np.diff(tie_starts, append=len(ordered))
    ranks = np.empty(len(ordered))
    ranks[order] = np.repeat(2 * series.places[tie_starts] + tie_sizes, tie_sizes) - series.spread(
        series.lengths
    )
    return ranks
