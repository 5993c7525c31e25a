"""Write expressions as SQL. Each form says what its arguments and reductions are called."""

import math
from collections.abc import Iterable, Mapping
from typing import TypeAlias

from tsfm_sql._base.quoting import literal
from tsfm_sql._engine import problems
from tsfm_sql._engine.arguments import Argument, Kind
from tsfm_sql._engine.formula import Call, Constant, Expr, Where
from tsfm_sql._engine.reductions import OverLevels, Reduce

Names: TypeAlias = dict[Expr, str]


def write(expr: Expr, names: Names, *, in_aggregate: bool = False) -> str:
    if expr in names:
        return names[expr]
    if isinstance(expr, OverLevels):
        return expr.how.list_sql.format(*(_per_level(operand, names) for operand in expr.operands))
    operands = [write(operand, names, in_aggregate=in_aggregate) for operand in expr.operands]
    match expr:
        case Constant(value=value):
            return constant(value)
        case Call(op=op):
            return ((in_aggregate and op.aggregate_sql) or op.sql).format(*operands)
        case Where():
            return "CASE WHEN {} THEN {} ELSE {} END".format(*operands)
        case _:
            return operands[0]


def constant(value: object) -> str:
    """Unlike `literal`, it leaves a decimal bare, as a signature shows it."""
    return repr(value) if isinstance(value, float) and math.isfinite(value) else literal(value)


def let(name: str, fields: Mapping[str, str], body: str, cast: str = "") -> str:
    """Compute each field once, and give them to `body` as a struct. A field may be a subquery."""
    struct = ", ".join(f"{literal(field)}: {value}" for field, value in fields.items())
    return f"list_transform([{{{struct}}}{cast}], lambda {name}: {body})[1]"


def error(caller: str, message: str, *found: str) -> str:
    """Raise a message from `problems`."""
    text = literal(f"{caller}: {message}")
    return f"error(format({text}, {', '.join(found)}))" if found else f"error({text})"


def range_check(caller: str, argument: Argument, value: str, *, is_list: bool) -> list[str]:
    """The CASE branch, if any, that refuses a value out of the argument's range."""
    if argument.range is None:
        return []
    each = "_value" if is_list else value
    allowed = write(argument.range.holds(argument), {argument: each})
    bad = f"NOT {allowed}" if argument.kind is Kind.TEXT else f"NOT {allowed} AND {is_number(each)}"
    if is_list:
        value = f"list_filter({value}, lambda _value: {bad})[1]"
        bad = f"{value} IS NOT NULL"
    message = problems.out_of_range(argument, argument.range.words)
    return [f"WHEN {bad} THEN {error(caller, message, value)}"]


def is_missing(argument: Argument, value: str) -> str:
    """True or NULL where a parameter, or one point's share of a list, is missing."""
    match argument.kind:
        case Kind.QUANTILES | Kind.LEVELS:
            return f"isnan(list_max({value})) OR list_count({value}) < len({value})"
        case Kind.SAMPLES:
            return f"isnan(list_min({value}))"  # NaN is the greatest, so this asks for any draw at all.
        case Kind.FLAG | Kind.TEXT:
            return f"{value} IS NULL"
        case _:
            return f"NOT {is_number(value)}"


def is_number(value: str) -> str:
    """Not `isnan`, which DuckDB drops where parquet statistics leave NaN out, as pyarrow's and polars' do."""
    return f"(isfinite({value}) OR isinf({value}))"


def is_present(arguments: Iterable[Argument], names: Names) -> str:
    return f"NOT ({' OR '.join(is_missing(argument, names[argument]) for argument in arguments)})"


def term(reduce: Reduce, value: str, names: Names, conditions: list[str], checks: Iterable[str] = ()) -> str:
    """One point's value for a reduction, NULL where the point is skipped."""
    if reduce.only is not None:
        conditions = [*conditions, write(reduce.only, names)]
    if not conditions:
        return value
    return " ".join(["CASE", *checks, f"WHEN {' AND '.join(conditions)} THEN {value} END"])


def reductions(formula: Expr, stop_at: tuple[type, ...] = ()) -> list[Reduce]:
    """Each distinct reduction, the inner ones first."""
    return list(dict.fromkeys(node for node in formula.walk(stop_at) if isinstance(node, Reduce)))


def _per_level(term: Expr, names: Names) -> str:
    """The list of a term's value at each of a point's levels."""
    if term in names:
        return names[term]
    by_kind = {node.kind: node for node in names if isinstance(node, Argument)}
    quantiles, levels = by_kind[Kind.QUANTILES], by_kind[Kind.LEVELS]
    body = write(term, {**names, quantiles: "_pair[1]", levels: "_pair[2]"})
    return f"list_transform(list_zip({names[quantiles]}, {names[levels]}), lambda _pair: {body})"
