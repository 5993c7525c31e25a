"""Run a formula on a batch of Arrow rows with numpy. Nothing here loops over rows."""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from inspect import Parameter, Signature
from typing import Any, cast

import numpy as np
import pyarrow as pa

from tsfm_sql._engine import problems
from tsfm_sql._engine.arguments import Argument, Kind
from tsfm_sql._engine.columns import from_arrow, to_arrow
from tsfm_sql._engine.declaration import Metric
from tsfm_sql._engine.formula import Call, Constant, Expr, Grain, Rescue, Where
from tsfm_sql._engine.lists import Array, Lists, NestedLists
from tsfm_sql._engine.reductions import OverLevels, Reduce


def function(metric: Metric) -> Callable[..., pa.Array]:
    """The metric's UDF. DuckDB counts the parameters in its signature."""
    bound: Any = partial(_run, metric)
    bound.__signature__ = Signature(
        [Parameter(each.name, Parameter.POSITIONAL_ONLY) for each in metric.arguments]
    )
    return cast(Callable[..., pa.Array], bound)


def _run(metric: Metric, *columns: pa.ChunkedArray) -> pa.Array:
    """The metric of each row. `columns` are its arguments, already cast to their SQL types."""
    arrays = {
        argument: column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
        for argument, column in zip(metric.arguments, columns, strict=True)
    }
    try:
        with np.errstate(all="ignore"):
            inputs, given = _read(arrays)
            _check_lengths(metric, inputs)
            result = _Batch(inputs, int(given.sum())).result(metric.formula) if given.any() else None
    except ValueError as error:
        raise ValueError(f"ts_{metric.name}: {error}") from None
    return to_arrow(result, given)


def _read(arrays: Mapping[Argument, pa.Array]) -> tuple[dict[Argument, Any], Array]:
    """The rows that have every argument they need, and which rows those are."""
    inputs, missing = {}, []
    for argument, array in arrays.items():
        inputs[argument], lacks = from_arrow(array, argument.kind)
        _check_range(argument, inputs[argument])
        missing.append(lacks & argument.is_required)
    given = ~np.any(missing, axis=0)
    if not given.all():
        inputs = {argument: column.take(np.flatnonzero(given)) for argument, column in inputs.items()}
    return inputs, given


def _check_range(argument: Argument, column: Any) -> None:
    if argument.range is None:
        return
    values = column.values if argument.is_list else column
    values = values[values == values]
    if not len(values):
        return
    each = Argument((), argument.name, Kind.NUMBER)
    allowed = _Batch({each: values}, len(values)).result(argument.range.holds(each))
    if not allowed.all():
        raise ValueError(problems.out_of_range(argument, argument.range.words).format(values[~allowed][0]))


def _check_lengths(metric: Metric, inputs: Mapping[Argument, Any]) -> None:
    for rule in problems.same_lengths(metric):
        first, second = inputs[rule.first].lengths, inputs[rule.second].lengths
        if rule.inner:
            first, second = np.repeat(first, second), inputs[rule.second].inner.lengths
        if (differ := first != second).any():
            raise ValueError(rule.message.format(first[differ][0], second[differ][0]))
    for argument in problems.never_empty(metric):
        if not inputs[argument].lengths.all():
            raise ValueError(problems.empty(argument))


class _Batch:
    """Evaluates expressions to flat arrays at their grain, or to a scalar where all rows agree."""

    def __init__(self, inputs: Mapping[Argument, Any], n_rows: int) -> None:
        self._inputs = inputs
        self._n_rows = n_rows
        self._known: dict[Expr, Any] = {}

    def result(self, expr: Expr) -> Any:
        """A row-grain expression, with one value for each row."""
        value = self._value(expr)
        return (
            np.full(self._n_rows, value)
            if isinstance(value, np.generic | np.ndarray | float | int)
            else value
        )

    def _value(self, expr: Expr, grain: Grain = Grain.ROW) -> Any:
        """The expression's values, repeated if need be to reach a finer grain."""
        if expr not in self._known:
            self._known[expr] = self._compute(expr)
        value = self._known[expr]
        if isinstance(value, np.ndarray) and value.ndim:
            if expr.grain < Grain.POINT <= grain:
                value = self._points.spread(value)
            if expr.grain < Grain.QUANTILE <= grain:
                value = self._quantiles.spread(value)
        return value

    def _compute(self, expr: Expr) -> Any:
        match expr:
            case Constant(value=value):
                return value
            case Argument():
                return self._argument(expr)
            case Call(op=op):
                return op.numpy(*(self._value(operand, expr.grain) for operand in expr.operands))
            case Where(operands=(condition, then, otherwise)):
                holds = self._value(condition, expr.grain)
                if np.ndim(holds) == 0:
                    return self._value(then if holds else otherwise, expr.grain)
                if isinstance(expr, Rescue) and holds.all():
                    return self._value(then)
                return np.where(holds, self._value(then, expr.grain), self._value(otherwise, expr.grain))
            case OverLevels():
                return expr.how.numpy(*(self._quantiles.holding(self._value(each)) for each in expr.operands))
            case Reduce():
                return expr.how.numpy(*(self._operand(expr, operand) for operand in expr.operands))
            case _:
                return self._value(expr.operands[0])

    def _argument(self, argument: Argument) -> Any:
        column = self._inputs[argument]
        match argument.kind:
            case Kind.POINTS:
                return column.values
            case Kind.QUANTILES:
                return self._quantiles.values
            case Kind.LEVELS:
                return column.values[self._lists_of_point.values]
            case Kind.SAMPLES:
                return self._draws
            case Kind.SERIES:
                return column
            case _:
                return column[0] if len(column) and (column == column[0]).all() else column

    def _operand(self, reduce: Reduce, operand: Expr) -> Any:
        if operand.grain is Grain.ROW:
            return self.result(operand)
        wanted = self._present
        if reduce.only is not None:
            wanted = wanted & self._value(reduce.only, Grain.POINT)
        if isinstance(operand, Argument) and operand.kind is Kind.SAMPLES:
            draws = self._inputs[operand].inner
            kept = draws if wanted.all() else draws.take(np.flatnonzero(wanted))
            return NestedLists(kept, self._points.keep(wanted).lengths)
        terms = np.broadcast_to(self._value(operand), self._present.shape)
        if reduce.how.keeps_places:
            return self._points.holding(np.where(wanted, terms, np.nan))
        return self._points.holding(terms).keep(wanted)

    def _of_kind(self, kind: Kind) -> list[Any]:
        return [column for argument, column in self._inputs.items() if argument.kind is kind]

    @cached_property
    def _points(self) -> Lists:
        points: Lists = self._of_kind(Kind.POINTS)[0]
        return points

    @cached_property
    def _lists_of_point(self) -> Lists:
        """For each point, which of the batch's levels and lists of quantiles are its own."""
        levels = self._of_kind(Kind.LEVELS)[0]
        return Lists.ranges(self._points.spread(levels.starts), self._points.spread(levels.lengths))

    @cached_property
    def _quantiles(self) -> Lists:
        """One list per point, where the argument has one per level."""
        given, own = self._of_kind(Kind.QUANTILES)[0].inner, self._lists_of_point
        return own.holding(given.values[given.starts[own.values] + own.spread(self._points.places)])

    @cached_property
    def _draws(self) -> Lists:
        draws: Lists = self._of_kind(Kind.SAMPLES)[0].inner
        return draws.present()

    @cached_property
    def _present(self) -> Array:
        """Whether each point has all its inputs."""
        missing = np.zeros(len(self._points.values), dtype=bool)
        for points in self._of_kind(Kind.POINTS):
            missing |= np.isnan(points.values)
        if self._of_kind(Kind.QUANTILES):
            missing |= self._quantiles.present().lengths < self._quantiles.lengths
        if self._of_kind(Kind.SAMPLES):
            missing |= self._draws.lengths == 0
        return ~missing
