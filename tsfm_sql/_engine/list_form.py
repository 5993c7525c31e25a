"""A formula as plain SQL over lists."""

from tsfm_sql._engine import problems, sql
from tsfm_sql._engine.arguments import Argument, Kind
from tsfm_sql._engine.declaration import Metric
from tsfm_sql._engine.formula import Expr, Grain, Rescue, or_null
from tsfm_sql._engine.reductions import Reduce


def body(metric: Metric) -> str:
    """Read the arguments once, check them, reduce the lists, and finish."""
    fields = {argument.name: argument.name for argument in metric.arguments}
    types = ", ".join(f'"{argument.name}" {argument.sql_type}' for argument in metric.arguments)
    names: dict[Expr, str] = {argument: f'_args."{argument.name}"' for argument in metric.arguments}
    branches = [*_checks(metric, names), f"ELSE {_steps(metric, names, _eager(metric.formula))}"]
    case = "\n        ".join(["CASE", *branches]) + "\n    END"
    # Cast as a whole: CREATE MACRO stops binding at a struct of unknown types, which halves its time.
    return sql.let("_args", fields, case, cast=f"::STRUCT({types})")


def _checks(metric: Metric, names: sql.Names) -> list[str]:
    caller = f"ts_{metric.name}"
    checks = []
    for argument in metric.arguments:
        checks += sql.range_check(caller, argument, names[argument], is_list=argument.is_list)
    absent = [_is_absent(argument, names[argument]) for argument in metric.arguments if argument.is_required]
    checks.append(f"WHEN {' OR '.join(absent)} THEN NULL")
    for rule in problems.same_lengths(metric):
        first, second = f"len({names[rule.first]})", f"len({names[rule.second]})"
        if rule.inner:
            second = f"len(list_filter({names[rule.second]}, lambda _list: len(_list) <> {first})[1])"
        checks.append(f"WHEN {first} <> {second} THEN {sql.error(caller, rule.message, first, second)}")
    for argument in problems.never_empty(metric):
        checks.append(f"WHEN len({names[argument]}) = 0 THEN {sql.error(caller, problems.empty(argument))}")
    return checks


def _is_absent(argument: Argument, value: str) -> str:
    match argument.kind:
        case Kind.NUMBER | Kind.LEVELS:
            return f"{value} IS NULL OR {sql.is_missing(argument, value)}"
        case Kind.QUANTILES:
            return f"{value} IS NULL OR list_count({value}) < len({value})"
        case _:
            return f"{value} IS NULL"


def _eager(expr: Expr) -> list[Reduce]:
    """The reductions, inner ones first, but for those that only a rescue needs."""
    operands = expr.operands[:2] if isinstance(expr, Rescue) else expr.operands
    inner = [reduce for operand in operands for reduce in _eager(operand)]
    return list(dict.fromkeys([*inner, expr] if isinstance(expr, Reduce) else inner))


def _steps(metric: Metric, names: sql.Names, pending: list[Reduce]) -> str:
    """One step for each depth of reduction, so that none is computed twice or once per point."""
    if not pending:
        return _finish(metric, names)
    ready = [each for each in pending if all(inner in names for inner in sql.reductions(each)[:-1])]
    step = f"_step{len(pending)}"
    fields = {f"r{at}": _reduce(metric, each, names) for at, each in enumerate(ready, 1)}
    known = names | {each: f"{step}.{field}" for each, field in zip(ready, fields, strict=True)}
    return sql.let(step, fields, _steps(metric, known, [each for each in pending if each not in ready]))


def _finish(metric: Metric, names: sql.Names) -> str:
    for reduce in sql.reductions(metric.formula):
        names = names if reduce in names else names | {reduce: _reduce(metric, reduce, names)}
    if metric.returns == "DOUBLE":
        return sql.write(or_null(metric.formula), names)
    result = sql.write(metric.formula, names)
    return f"_ts_nan_to_null({result})" if metric.returns == "DOUBLE[]" else result


def _reduce(metric: Metric, reduce: Reduce, names: sql.Names) -> str:
    return reduce.how.list_sql.format(
        *(
            sql.write(operand, names)
            if operand.grain is Grain.ROW
            else _terms(metric, reduce, operand, names)
            for operand in reduce.operands
        )
    )


def _terms(metric: Metric, reduce: Reduce, operand: Expr, names: sql.Names) -> str:
    """The list of an operand's value at each point."""
    aligned = metric.of_kind(Kind.POINTS, Kind.QUANTILES, Kind.SAMPLES)
    lists = [
        f"_ts_transpose({names[each]})" if each.kind is Kind.QUANTILES else names[each] for each in aligned
    ]
    at_point = names | {each: f"_point[{at}]" for at, each in enumerate(aligned, 1)}
    term = sql.term(reduce, sql.write(operand, at_point), at_point, [sql.is_present(aligned, at_point)])
    return f"list_transform(list_zip({', '.join(lists)}), lambda _point: {term})"
