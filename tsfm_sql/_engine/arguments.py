"""The kinds of argument that a formula can take. Its annotations pick among them."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from inspect import Parameter
from typing import Annotated, Any, TypeAlias

from tsfm_sql._engine.formula import Expr, Grain, equal, floor, is_finite


class Kind(Enum):
    POINTS = "a list with one value per point"
    QUANTILES = "one list of points per level"
    LEVELS = "the level of each list of quantiles"
    SAMPLES = "one list of draws per point"
    SERIES = "a list of any length, taken whole"
    NUMBER = "a number"
    FLAG = "true or false"
    TEXT = "a word"


_SCALAR_TYPES = {Kind.NUMBER: "DOUBLE", Kind.FLAG: "BOOLEAN", Kind.TEXT: "VARCHAR"}
_GRAINS = {
    Kind.POINTS: Grain.POINT,
    Kind.SAMPLES: Grain.POINT,
    Kind.QUANTILES: Grain.QUANTILE,
    Kind.LEVELS: Grain.QUANTILE,
}


@dataclass(frozen=True)
class Range:
    """The values that an argument may take: in words that follow "must be", and as a formula."""

    words: str
    holds: Callable[[Expr], Expr]


@dataclass(frozen=True)
class Argument(Expr):
    name: str
    kind: Kind
    range: Range | None = None
    default: Any = Parameter.empty

    @property
    def grain(self) -> Grain:
        return _GRAINS.get(self.kind, Grain.ROW)

    @property
    def is_list(self) -> bool:
        return self.kind not in _SCALAR_TYPES

    @property
    def is_nested(self) -> bool:
        return self.kind in (Kind.QUANTILES, Kind.SAMPLES)

    @property
    def is_required(self) -> bool:
        """Whether NULL here makes the result NULL."""
        return self.default is not None

    @property
    def sql_type(self) -> str:
        return _SCALAR_TYPES.get(self.kind, "DOUBLE[][]" if self.is_nested else "DOUBLE[]")

    @property
    def point_type(self) -> str:
        """The type in an aggregate, where a row is one point."""
        return self.sql_type.removesuffix("[]") if self.kind is not Kind.LEVELS else self.sql_type


def whole(least: int) -> Range:
    return Range(
        f"a whole number, at least {least}", lambda x: (x >= least) & equal(x, floor(x)) & is_finite(x)
    )


_PROBABILITY = Range("strictly between 0 and 1", lambda x: (x > 0) & (x < 1))

Points: TypeAlias = Annotated[Expr, Kind.POINTS]
Weights: TypeAlias = Annotated[Expr, Kind.POINTS, Range("at least 0", lambda x: x >= 0)]
Quantiles: TypeAlias = Annotated[Expr, Kind.QUANTILES]
Levels: TypeAlias = Annotated[Expr, Kind.LEVELS, Range("between 0 and 1", lambda x: (x >= 0) & (x <= 1))]
Samples: TypeAlias = Annotated[Expr, Kind.SAMPLES]
Series: TypeAlias = Annotated[Expr, Kind.SERIES]

Scalar: TypeAlias = Expr | float
Number: TypeAlias = Annotated[Scalar, Kind.NUMBER]
Probability: TypeAlias = Annotated[Scalar, Kind.NUMBER, _PROBABILITY]
Positive: TypeAlias = Annotated[
    Scalar, Kind.NUMBER, Range("finite and above 0", lambda x: (x > 0) & is_finite(x))
]
NonNegative: TypeAlias = Annotated[
    Scalar, Kind.NUMBER, Range("finite and at least 0", lambda x: (x >= 0) & is_finite(x))
]
Count: TypeAlias = Annotated[Scalar, Kind.NUMBER, whole(1)]
Flag: TypeAlias = Annotated[Expr | bool, Kind.FLAG]
