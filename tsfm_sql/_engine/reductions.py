"""Everything that turns a row's lists into one result: the shared reductions, and metrics' own kernels."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from tsfm_sql._engine.formula import UNDEFINED, Expr, Grain, Value, as_expr, is_in_range, rescue, sqrt, where
from tsfm_sql._engine.lists import Array, Lists

Merge = Literal["sum", "min", "max", "list"]


@dataclass(frozen=True)
class Aggregate:
    """A reduction over rows of points. The templates take its operands, and `finish` the merged parts.

    A weighted one also takes `{w}`, a weight that is above 0, or NULL for a point to skip.
    """

    sql: str
    parts: tuple[tuple[str, Merge], ...] = ()
    finish: str = "{0}"


@dataclass(frozen=True)
class Reduction:
    """One reduction in each form.

    To `numpy`, lists come as `Lists` without the skipped points, and scalars as one value per row.
    In `list_sql`, a skipped point is a NULL in its place.
    """

    numpy: Callable[..., Any]
    list_sql: str
    aggregate: Aggregate | None = None
    weighted: Aggregate | None = None
    keeps_places: bool = False  # `numpy` wants NaN in the place of a skipped point.

    def __call__(self, *operands: Value, only: Expr | None = None) -> Expr:
        """Reduce the operands, over `only` the points where that condition holds."""
        return Reduce(tuple(map(as_expr, operands)), self, only)

    def over_levels(self, *operands: Expr) -> Expr:
        """Reduce each point's quantiles instead, to one value per point."""
        return OverLevels(operands, self)


@dataclass(frozen=True)
class Reduce(Expr):
    how: Reduction
    only: Expr | None

    @property
    def grain(self) -> Grain:
        return Grain.ROW


@dataclass(frozen=True)
class OverLevels(Expr):
    """Aggregates use its `list_sql` too, so a macro that it calls belongs under `sql/pooled/`."""

    how: Reduction

    @property
    def grain(self) -> Grain:
        return Grain.POINT


def kernel(
    list_sql: str, *, weighted: Aggregate | None = None, keeps_places: bool = False
) -> Callable[[Callable[..., Any]], Reduction]:
    """Pair a numpy function with a call of its hand-written twin under `sql/metrics/`."""
    return lambda numpy: Reduction(numpy, list_sql, weighted=weighted, keeps_places=keeps_places)


# From each share's [count, mean, mean, covariance]: the covariance within shares plus that between them.
_MERGED_COVARIANCE = """\
list_reduce(list_filter({0}, lambda _s: _s[1] > 0), lambda _a, _b: [
    _a[1] + _b[1],
    _a[2] + (_b[2] - _a[2]) * _b[1] / (_a[1] + _b[1]),
    _a[3] + (_b[3] - _a[3]) * _b[1] / (_a[1] + _b[1]),
    (_a[1] * _a[4] + _b[1] * _b[4] + (_b[2] - _a[2]) * (_b[3] - _a[3]) * _a[1] * _b[1] / (_a[1] + _b[1]))
        / (_a[1] + _b[1])
], [0, 0, 0, 0]::DOUBLE[])[4]"""


def _quantile(terms: Lists, level: Array | float) -> Array:
    ordered = terms.holding(terms.values[terms.order()])
    position = level * (terms.lengths - 1)
    low, high = (ordered.at(nearest(position).astype(np.int64)) for nearest in (np.floor, np.ceil))
    between = np.where(low == high, low, low * (1 - position % 1) + high * (position % 1))
    return np.where(np.isnan(ordered.at(terms.lengths - 1)), np.nan, between)


def _covariance(first: Lists, second: Lists) -> Array:
    return first.holding(first.centred().values * second.centred().values).mean()


def _simple(name: Merge, how: np.ufunc, weighted: str) -> Reduction:
    call = name + "({0})"
    plain, by_weight = (Aggregate(each, ((each, name),)) for each in (call, weighted))
    return Reduction(lambda terms: terms.reduce(how), f"list_{call}", plain, by_weight)


def _quotient(whole: str, numerator: str, denominator: str) -> Aggregate:
    return Aggregate(whole, ((numerator, "sum"), (denominator, "sum")), "({0} / {1})")


def _from_moments(whole: str, moments: str) -> Aggregate:
    return Aggregate(whole, ((moments, "list"),), _MERGED_COVARIANCE)


total = _simple("sum", np.add, "sum({0} * {w})")
minimum = _simple("min", np.minimum, "min({0}) FILTER ({w} > 0)")
maximum = _simple("max", np.maximum, "max({0}) FILTER ({w} > 0)")
mean = Reduction(
    Lists.mean,
    "list_avg({0})",
    _quotient("avg({0})", "sum({0})", "count({0})"),
    _quotient("weighted_avg({0}, {w})", "sum({0} * {w})", "sum({w}) FILTER ({0} IS NOT NULL)"),
)
linear_quantile = Reduction(_quantile, "_ts_quantile({0}, {1})")
median = Reduction(
    lambda terms: _quantile(terms, 0.5),
    "_ts_quantile({0}, 0.5)",
    Aggregate("CASE WHEN NOT isnan(max({0})) THEN median({0}) END"),
    Aggregate("_ts_weighted_median({0}, {w})"),
)
# Never from sums of squares, which cancel on a large offset. Unlike var_pop, covar_pop takes infinity.
covariance = Reduction(
    _covariance,
    "_ts_covariance({0}, {1})",
    _from_moments("covar_pop({0}, {1})", "[count({0}), avg({0}), avg({1}), covar_pop({0}, {1})]"),
    _from_moments("_ts_weighted_moments({0}, {1}, {w})[4]", "_ts_weighted_moments({0}, {1}, {w})"),
)


def variance(term: Expr) -> Expr:
    """The population's. Merging threads' means can leave a speck on a flat list, hence the test."""
    squares = covariance(term, term)
    return where(maximum(term) > minimum(term), where(is_in_range(squares), squares, UNDEFINED), 0)


def mean_square(term: Expr, over: Expr | None = None) -> Expr:
    """The mean of term² / over, in an order that overflows only if the quotient does."""
    return mean(term**2 if over is None else term / over * term)


def root_mean_square(term: Expr, over: Expr | None = None) -> Expr:
    """Where the squares leave the range of a double, it comes from terms that were scaled into it."""
    squares = mean_square(term, over)
    large, small = (sqrt(mean_square(term * 2.0**-bits, over)) * 2.0**bits for bits in (600, -600))
    return rescue(is_in_range(squares), sqrt(squares), where(squares > 1, large, small))
