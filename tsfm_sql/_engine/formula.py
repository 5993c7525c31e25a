"""The formula of a metric as a tree, and the arithmetic that it is written in.

Both interpreters keep one convention: NULL is a point to skip, and NaN is an undefined value, which
spoils its row's result.
"""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from enum import IntEnum
from functools import cached_property
from sys import float_info
from typing import Any, TypeAlias

import numpy as np

Value: TypeAlias = "Expr | float | str"
# A sum of squares below this may have lost digits to underflow.
TINY = 1e-290


class Grain(IntEnum):
    """An expression has one value per row, per point of the row, or per quantile of the point."""

    ROW = 0
    POINT = 1
    QUANTILE = 2


@dataclass(frozen=True)
class Op:
    """An operation on single values: a SQL template and its numpy twin."""

    sql: str
    numpy: Callable[..., Any]
    keeps_null: bool = True  # A NULL operand always gives NULL.
    aggregate_sql: str | None = None  # What aggregates use instead of `sql`.

    def __call__(self, *operands: Value) -> "Expr":
        return Call(tuple(map(as_expr, operands)), self)


def _infix(
    symbol: str, numpy: Callable[..., Any], *, swap: bool = False
) -> Callable[["Expr", Value], "Expr"]:
    op = Op(f"({{0}} {symbol} {{1}})", numpy, keeps_null=symbol not in ("AND", "OR"))
    return lambda this, other: op(other, this) if swap else op(this, other)


@dataclass(frozen=True)
class Expr:
    """A node of a formula. `==` compares trees; `equal` compares values."""

    operands: tuple["Expr", ...]

    def __init_subclass__(cls) -> None:
        """A dataclass would hash the whole tree at each look-up, which slows every batch."""
        cls.__hash__ = lambda self: self._hash  # type: ignore[method-assign, attr-defined]

    @cached_property
    def _hash(self) -> int:
        return hash(tuple(getattr(self, field.name) for field in fields(self)))

    @property
    def grain(self) -> Grain:
        return self._finest

    @cached_property
    def _finest(self) -> Grain:
        return max((operand.grain for operand in self.operands), default=Grain.ROW)

    def walk(self, stop_at: tuple[type, ...] = ()) -> Iterator["Expr"]:
        """Every node, operands first, without entering nodes of the given types."""
        if not isinstance(self, stop_at):
            for operand in self.operands:
                yield from operand.walk(stop_at)
        yield self

    __add__, __radd__ = _infix("+", np.add), _infix("+", np.add, swap=True)
    __sub__, __rsub__ = _infix("-", np.subtract), _infix("-", np.subtract, swap=True)
    __mul__, __rmul__ = _infix("*", np.multiply), _infix("*", np.multiply, swap=True)
    __truediv__, __rtruediv__ = _infix("/", np.divide), _infix("/", np.divide, swap=True)
    __and__, __rand__ = _infix("AND", np.logical_and), _infix("AND", np.logical_and, swap=True)
    __or__, __ror__ = _infix("OR", np.logical_or), _infix("OR", np.logical_or, swap=True)
    # SQL ranks NaN above everything and numpy nowhere: compare only what cannot be NaN.
    __lt__, __le__ = _infix("<", np.less), _infix("<=", np.less_equal)
    __gt__, __ge__ = _infix(">", np.greater), _infix(">=", np.greater_equal)

    def __abs__(self) -> "Expr":
        return Op("abs({0})", np.abs)(self)

    def __pow__(self, exponent: Value) -> "Expr":
        if exponent == 2:
            return Op("({0} * {0})", np.square)(self)
        return Op("pow({0}, {1})", np.power)(self, exponent)


@dataclass(frozen=True)
class Constant(Expr):
    value: float | str


@dataclass(frozen=True)
class Call(Expr):
    op: Op


@dataclass(frozen=True)
class Where(Expr):
    """The operands are a condition, the value where it holds, and the value elsewhere."""


@dataclass(frozen=True)
class Rescue(Where):
    """The condition nearly always holds. On lists, the value elsewhere is computed only if it is needed."""


@dataclass(frozen=True)
class Prepared(Expr):
    """A term that ts_evaluate has ready in a column."""

    column: str


def as_expr(value: Value) -> Expr:
    return value if isinstance(value, Expr) else Constant((), value)


def where(condition: Value, then: Value, otherwise: Value) -> Expr:
    return Where((as_expr(condition), as_expr(then), as_expr(otherwise)))


def rescue(condition: Expr, usual: Expr, otherwise: Expr) -> Expr:
    return Rescue((condition, usual, otherwise))


def prepared(column: str, term: Expr) -> Expr:
    return Prepared((term,), column)


def _finite(values: Any) -> Any:
    """Undefined at infinity, as a divisor that has overflowed must be."""
    infinite = np.isinf(values)
    return np.where(infinite, np.nan, values) if infinite.any() else values


UNDEFINED = Constant((), np.nan)

equal = Op("({0} = {1})", operator.eq)
differs = Op("({0} <> {1})", operator.ne)
is_undefined = Op("isnan({0})", np.isnan)
is_finite = Op("isfinite({0})", np.isfinite)
floor = Op("floor({0})", np.floor)
exp = Op("exp({0})", np.exp)
sqrt = Op("sqrt({0})", np.sqrt)
# DuckDB raises on the logarithm of zero or less.
ln = Op(
    "CASE WHEN {0} > 0 THEN ln({0}) WHEN {0} = 0 THEN '-inf'::DOUBLE WHEN {0} < 0 THEN 'nan'::DOUBLE END",
    np.log,
)
indicator = Op("{0}::DOUBLE", lambda holds: np.asarray(holds, dtype=np.float64))
or_null = Op("nullif({0}, 'nan'::DOUBLE)", np.positive)
finite = Op("({0} + 0 * {0})", _finite)
_between = Op("({0} BETWEEN {1} AND {2})", lambda value, low, high: (low <= value) & (value <= high))


def nonzero(value: Value) -> Expr:
    """Undefined at zero. For a whole row, also where a sum has overflowed, which would make a quotient 0."""
    if as_expr(value).grain is Grain.ROW:
        return where(_between(abs(as_expr(value)), float_info.min, float_info.max), value, UNDEFINED)
    return where(equal(value, 0), UNDEFINED, value)


def ratio(numerator: Value, denominator: Value) -> Expr:
    """Division that is undefined, not infinite, at a zero denominator."""
    return numerator / nonzero(denominator)


def is_in_range(squares: Expr) -> Expr:
    """Whether a mean of squares has neither overflowed nor underflowed."""
    return _between(squares, TINY, float_info.max)


def excess(value: Expr, limit: Expr) -> Expr:
    """How far a value lies above a limit, or 0."""
    return where(value <= limit, 0, value - limit)
