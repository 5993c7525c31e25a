"""What can be wrong with a call, worded once for both interpreters. Each `{}` is a value that was found."""

from dataclasses import dataclass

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


def same_lengths(metric: Metric) -> list[SameLength]:
    def differ(first: str, second: str, advice: str) -> str:
        found = f"{first} and {second} must have the same length, got {{}} and {{}}"
        return f"{found}; {advice}" if advice else found

    rules = []
    aligned = metric.of_kind(Kind.POINTS, Kind.SAMPLES)
    for other in aligned[1:]:
        advice = "pass one list of draws per point" if other.is_nested else metric.length_hint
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
