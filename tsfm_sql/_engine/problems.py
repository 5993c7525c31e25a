"""What can be wrong with a call, worded once for both interpreters. Each `{}` is a value that was found."""

from dataclasses import dataclass
from inspect import Parameter

from tsfm_sql._engine.arguments import Argument, Kind
from tsfm_sql._engine.declaration import Metric


@dataclass(frozen=True)
class SameLength:
    """Two lists that must be equally long. With `inner`, `second` holds lists and each of them must be."""

    first: Argument
    second: Argument
    message: str
    inner: bool = False


def out_of_range(argument: Argument, words: str) -> str:
    return f"{argument.name} must be {words}, got {{}}"


def empty(argument: Argument) -> str:
    return f"{argument.name} is empty; pass at least one value, or NULL"


def plain_number(metric: Metric) -> str:
    """For a number in the place of a list: the calls that would work on a table's columns."""
    *others, last = (each.name for each in metric.arguments if each.is_list)
    wanted = f"{', '.join(others)} and {last} must be lists" if others else f"{last} must be a list"
    message = f"{wanted}, but got a plain number. For columns, write {_call_on_columns(metric, False)}"
    if metric.agg:
        message += f" or {_call_on_columns(metric, True)}"
    if metric.of_kind(Kind.POINTS) and metric.of_kind(Kind.SERIES):
        message += ", where history is the list of the training values, in time order"
    return f"{message}; {metric.hint}" if metric.hint else message


def _call_on_columns(metric: Metric, as_aggregate: bool) -> str:
    # What has no aggregate form may depend on the order of the points.
    gathered = "{}" if as_aggregate else "LIST({})" if metric.agg else "LIST({} ORDER BY ds)"
    written = {
        Kind.POINTS: gathered,
        Kind.SAMPLES: gathered,
        Kind.QUANTILES: f"[{gathered.format('q10')}, {gathered.format('q90')}]",
        Kind.LEVELS: "[0.1, 0.9]",
        Kind.SERIES: "{}" if metric.of_kind(Kind.POINTS) else gathered,  # A history has rows of its own.
    }
    required = [each for each in metric.arguments if each.default is Parameter.empty]
    arguments = ", ".join(written.get(each.kind, "{}").format(each.name) for each in required)
    return f"ts_{metric.name}{'_agg' * as_aggregate}({arguments})"


def same_lengths(metric: Metric) -> list[SameLength]:
    def differ(first: str, second: str, advice: str) -> str:
        found = f"{first} and {second} must have the same length, got {{}} and {{}}"
        return f"{found}; {advice}" if advice else found

    rules = []
    aligned = metric.of_kind(Kind.POINTS, Kind.SAMPLES)
    for other in aligned[1:]:
        advice = "pass one list of draws per point" if other.is_nested else metric.hint
        rules.append(SameLength(aligned[0], other, differ(aligned[0].name, other.name, advice)))
    for quantiles, levels in zip(metric.of_kind(Kind.QUANTILES), metric.of_kind(Kind.LEVELS), strict=True):
        advice = "give the quantiles in the order of the levels, one for each"
        rules.append(SameLength(levels, quantiles, differ(levels.name, quantiles.name, advice)))
        message = differ(aligned[0].name, f"each list in {quantiles.name}", "pass one list per level")
        rules.append(SameLength(aligned[0], quantiles, message, inner=True))
    return rules


def never_empty(metric: Metric) -> list[Argument]:
    """The lists to test for emptiness. The others are as long as one of these."""
    return metric.of_kind(Kind.POINTS)[:1] + metric.of_kind(Kind.LEVELS, Kind.SERIES)
