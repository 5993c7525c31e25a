"""A formula as aggregates over ts_evaluate's table of points, whole or in parts that can be merged.

There NaN is already NULL and options are constants, so the SQL tests only what NULL does not take care of.
A row whose `y` is NULL is no point. `{option}` stands for an option's value.
"""

from collections.abc import Callable
from dataclasses import dataclass

from tsfm_sql._engine import problems, sql
from tsfm_sql._engine.arguments import Argument, Kind
from tsfm_sql._engine.declaration import Metric
from tsfm_sql._engine.formula import TINY, Call, Constant, Expr, Grain, Prepared, Where, or_null
from tsfm_sql._engine.reductions import Aggregate, Merge, Reduce, mean, total

_COLUMNS = {
    "actual": "y",
    "predicted": "y_hat",
    "pred1": "y_hat",
    "baseline": "y_baseline",
    "pred2": "y_baseline",
    "lower": "y_hat_lower",
    "upper": "y_hat_upper",
    "quantile": "y_hat_q",
    "quantiles": "quantiles",
    "levels": "levels",
    "samples": "samples",
    "weights": "weight",
}
_HAS_VALUES = {
    "quantiles": "list_count(quantiles) = nullif(len(quantiles), 0)",
    "samples": "NOT isnan(list_min(samples))",
}
_ACTUAL = Argument((), "actual", Kind.POINTS)
_WEIGHT = "nullif(w, 0)"  # No copies of a point are no point, even if its term is infinite or undefined.
_ALL_WEIGHTS = Aggregate("sum(w)", (("sum(w)", "sum"),))


@dataclass(frozen=True)
class Part:
    """An aggregate to compute on each share of the points, and the aggregate that merges those."""

    name: str
    sql: str
    merge: Merge


@dataclass(frozen=True)
class Partials:
    """`finish` gives the score from the merged parts, which keep their names."""

    parts: tuple[Part, ...]
    finish: str


def can_be_weighted(metric: Metric) -> bool:
    return bool(_aggregates(metric, weighted=True))


class Pooled:
    """One metric of ts_evaluate. If `weighted`, a point counts as `w` copies of itself."""

    def __init__(self, metric: Metric, *, weighted: bool = False) -> None:
        self._metric, self._is_weighted = metric, weighted
        self._aggregates = _aggregates(metric, weighted=weighted)
        self._on_lists = not self._aggregates
        if weighted and self._on_lists:
            raise ValueError(f"{metric.name} cannot be weighted")
        self._columns = _columns(metric)
        # The history and its season are behind the prepared scales.
        self.options = [
            each
            for each in metric.arguments
            if not (each.is_list or each in self._columns or each.name == "season")
        ]
        self._names = self._columns | {each: _option(each) for each in self.options}
        self.needs = list(dict.fromkeys(self._columns.values())) + ["t"] * self._on_lists + ["w"] * weighted

    @property
    def is_mean(self) -> bool:
        """Whether the score is a mean of losses, each of which is the score of one point alone."""
        metric = self._metric
        return metric.better == "lower" and not metric.per_series and _is_mean(metric.formula)

    @property
    def is_ratio(self) -> bool:
        """Whether the score divides sums by sums, as WAPE does. A sum of quotients, as in OWA, is none."""
        formula = self._metric.formula
        quotients = [each for each in formula.walk() if _is_quotient(each)]
        kinds = [{reduce.how for reduce in sql.reductions(each)} for each in quotients]
        return (
            bool(kinds) and all(each in ({mean}, {total}) for each in kinds) and not self._metric.per_series
        )

    @property
    def setting(self) -> str | None:
        """The column of ts_evaluate in which two models must agree for their scores to be comparable."""
        if {*self.needs} & {"pinball", "pinball_squared", "quantiles"}:
            return "levels"
        return "level" if "y_hat_lower" in self.needs else None

    def whole(self) -> str:
        """The score of a group of points."""
        if self._on_lists:
            return self._checked(self._list_call())
        return self._finish(lambda reduce, how: self._over_points(how.sql, reduce))

    def partials(self) -> Partials | None:
        """The score in parts, or None if no parts can give it.

        A per-series metric's parts read its per-series scores, from a column named as the metric.
        """
        name = self._metric.name
        if self._metric.per_series:
            total, count = (
                Part(f"{name}_0", f"sum({name})", "sum"),
                Part(f"{name}_1", f"count({name})", "sum"),
            )
            return Partials((total, count), f"nullif({total.name} / {count.name}, 'nan'::DOUBLE)")
        if self._on_lists or not all(how.parts for how in self._aggregates.values()):
            return None
        parts: list[Part] = []

        def from_parts(reduce: Reduce, how: Aggregate) -> str:
            first = len(parts)
            for template, merge in how.parts:
                parts.append(Part(f"{name}_{len(parts)}", self._over_points(template, reduce), merge))
            return how.finish.format(*(part.name for part in parts[first:]))

        finish = self._finish(from_parts)
        return Partials(tuple(parts), finish)

    def _finish(self, aggregate: Callable[[Reduce, Aggregate], str]) -> str:
        formula = self._metric.formula
        names = self._names | {reduce: aggregate(reduce, how) for reduce, how in self._aggregates.items()}
        score = sql.write(or_null(formula) if self._metric.returns == "DOUBLE" else formula, names)
        if self._is_weighted:  # Weights whose sum overflows would make any mean 0.
            weights = aggregate(Reduce((), total, None), _ALL_WEIGHTS)
            score = f"CASE WHEN {weights} BETWEEN {TINY} AND {1 / TINY} THEN {score} END"
        return self._checked(score)

    def _checked(self, score: str) -> str:
        branches = []
        for option in self.options:
            given, value = f"{{{option.name}}}", self._names[option]
            allowed = (
                sql.write(option.range.holds(option), self._names) if option.range else f"{value} IS NOT NULL"
            )
            message = problems.out_of_range(option, option.range.words if option.range else option.kind.value)
            refusal = sql.error("ts_evaluate", f"the option {message}", given)
            branches.append(f"WHEN {given} IS NOT NULL AND {allowed} IS NOT TRUE THEN {refusal}")
        branches += [
            f"WHEN {{{option.name}}} IS NULL THEN NULL" for option in self.options if option.is_required
        ]
        return f"CASE {' '.join(branches)} ELSE {score} END" if branches else score

    def _over_points(self, template: str, reduce: Reduce) -> str:
        checks = [
            check
            for each in self._metric.of_kind(Kind.POINTS)
            for check in sql.range_check("ts_evaluate", each, self._names[each], is_list=False)
        ]
        if checks:
            checks.insert(0, "WHEN y IS NULL THEN NULL")
        terms = [
            sql.term(
                reduce,
                sql.write(operand, self._names, in_aggregate=True),
                self._names,
                self._conditions(known=set() if checks else _nulled_by(operand)),
                checks,
            )
            for operand in reduce.operands
        ]
        return template.format(*terms, w=_WEIGHT)

    def _conditions(self, known: set[Expr]) -> list[str]:
        """What a point must have, beyond the `known` inputs."""
        return [
            _HAS_VALUES.get(column, f"{column} IS NOT NULL")
            for node, column in self._columns.items()
            if column not in ("alpha", "levels") and not _is_scale(node) and node not in known
        ]

    def _list_call(self) -> str:
        present = " AND ".join(self._conditions(known=set()))
        values = [
            f"list(CASE WHEN {present} THEN {self._names[each]} END ORDER BY t ASC NULLS LAST)"
            if each.is_list
            else self._names[each]
            for each in self._metric.arguments
        ]
        return f"ts_{self._metric.name}({', '.join(values)})"


def _aggregates(metric: Metric, *, weighted: bool) -> dict[Reduce, Aggregate]:
    """The aggregate for each reduction, or nothing if one of them needs lists."""
    found = {}
    for reduce in sql.reductions(metric.formula, stop_at=(Prepared,)):
        how = reduce.how.weighted if weighted else reduce.how.aggregate
        if how is None:
            return {}
        found[reduce] = how
    return found


def _columns(metric: Metric) -> dict[Expr, str]:
    """The column of the points behind each input of the formula."""
    scores_interval = any(each.name == "lower" for each in metric.arguments)
    by_name = {**_COLUMNS, "alpha": "alpha"} if scores_interval else _COLUMNS
    # Quantiles that only a prepared term reads are not needed.
    inputs: list[Expr] = [each for each in metric.arguments if each.grain is not Grain.QUANTILE]
    inputs += metric.formula.walk(stop_at=(Prepared,))
    if all(each.name != _ACTUAL.name for each in metric.arguments):
        inputs.append(_ACTUAL)
    return {
        node: node.column if isinstance(node, Prepared) else by_name[node.name]
        for node in inputs
        if isinstance(node, Prepared) or (isinstance(node, Argument) and node.name in by_name)
    }


def _is_mean(expr: Expr) -> bool:
    match expr:
        case Call(operands=(Constant() as factor, inner)):
            return expr == factor * inner and _is_mean(inner)
        case _:
            return isinstance(expr, Reduce) and expr.how is mean


def _is_quotient(expr: Expr) -> bool:
    return len(expr.operands) == 2 and expr == expr.operands[0] / expr.operands[1]


def _is_scale(node: Expr) -> bool:
    """A point without a scale is left out only of the terms that are divided by it."""
    return isinstance(node, Prepared) and node.grain is Grain.ROW


def _option(option: Argument) -> str:
    return f"TRY_CAST({{{option.name}}} AS {option.sql_type})"


def _nulled_by(expr: Expr) -> set[Expr]:
    """The inputs that, when NULL, are sure to make the expression NULL."""
    match expr:
        case Argument():
            return {expr}
        case Prepared():
            return {expr} | ({_ACTUAL} & set(expr.walk()))
        case Call(op=op) if op.keeps_null:
            return set().union(*map(_nulled_by, expr.operands))
        case Where(operands=(condition, then, otherwise)):
            return _nulled_by(otherwise) & (_nulled_by(condition) | _nulled_by(then))
        case _:
            return set()
