"""A formula as SQL aggregates over plain columns, where each row is one point."""

from tsfm_sql._engine import problems, sql
from tsfm_sql._engine.arguments import Argument, Kind
from tsfm_sql._engine.declaration import Metric
from tsfm_sql._engine.formula import Expr, or_null


def body(metric: Metric) -> str:
    caller = f"ts_{metric.name}_agg"
    names: dict[Expr, str] = {each: f"{each.name}::{each.point_type}" for each in metric.arguments}
    # CREATE MACRO stops binding at the first call on a parameter of unknown type, which halves its time.
    uncast = names | {each: each.name for each in metric.of_kind(Kind.POINTS)}
    present = [sql.is_present(metric.arguments, uncast)]
    checks = _checks(caller, metric, names)
    outside = {each: _shared(caller, each, names[each]) for each in metric.arguments}
    aggregates: dict[Expr, str] = {}
    for reduce in sql.reductions(metric.formula):
        values = [sql.write(operand, names, in_aggregate=True) for operand in reduce.operands]
        terms = [sql.term(reduce, value, names, present, checks) for value in values]
        assert reduce.how.aggregate is not None, f"{caller} needs lists"
        aggregates[reduce] = reduce.how.aggregate.sql.format(*terms)
        checks = []  # The first aggregate sees every row, so it checks for all.
    return sql.write(or_null(metric.formula), aggregates | outside)


def _checks(caller: str, metric: Metric, names: sql.Names) -> list[str]:
    checks = []
    for each in metric.arguments:
        checks += sql.range_check(caller, each, names[each], is_list=each.kind is Kind.LEVELS)
    for rule in problems.same_lengths(metric):
        if rule.first.kind is Kind.LEVELS:
            first, second = f"len({names[rule.first]})", f"len({names[rule.second]})"
            checks.append(f"WHEN {first} <> {second} THEN {sql.error(caller, rule.message, first, second)}")
            checks.append(f"WHEN {first} = 0 THEN {sql.error(caller, problems.empty(rule.first))}")
    return checks


def _shared(caller: str, argument: Argument, value: str) -> str:
    """A parameter that applies to the group as a whole, though it may be a column."""
    if argument.kind is Kind.NUMBER:
        value = f"CASE WHEN {sql.is_number(value)} THEN {value} END"
    varies = sql.error(caller, f"{argument.name} must be the same in all rows of a group")
    return f"CASE WHEN min({value}) <> max({value}) THEN {varies} ELSE min({value}) END"
