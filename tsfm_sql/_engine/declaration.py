"""Declare a metric: its signature, its docstring and its formula are all there is to it."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeVar, get_args

from tsfm_sql._engine.arguments import Argument, Kind
from tsfm_sql._engine.formula import Expr

Better = Literal["lower", "higher", "target", "neither"]
Formula = TypeVar("Formula", bound=Callable[..., Expr])


@dataclass(frozen=True)
class Metric:
    """One signature of a metric. The options are those of `Family.metric`."""

    name: str
    description: str
    arguments: tuple[Argument, ...]
    declared: Callable[..., Expr]
    better: Better | None
    agg: bool
    function: bool
    per_series: bool
    returns: str
    hint: str

    @cached_property
    def formula(self) -> Expr:
        return self.declared(*self.arguments)

    def of_kind(self, *kinds: Kind) -> list[Argument]:
        return [argument for argument in self.arguments if argument.kind in kinds]


class Family:
    """The metrics of one section of the reference, and what the reference says of them all."""

    def __init__(self, title: str, notes: str = "") -> None:
        self.title = title
        self.notes = notes
        self.metrics: list[Metric] = []

    def metric(
        self,
        better: Better | None = None,
        *,
        name: str | None = None,
        agg: bool = False,
        function: bool = True,
        per_series: bool = False,
        returns: str = "DOUBLE",
        hint: str = "",
    ) -> Callable[[Formula], Formula]:
        """Declare a formula. It stays a plain function, which other formulas may call.

        better: which scores are good. Saying so makes it a metric of ts_evaluate.
        name: the SQL name without `ts_`, for a second signature of a name.
        agg: whether `ts_NAME_agg` exists.
        function: False for a formula that only ts_evaluate uses.
        per_series: ts_evaluate scores each series and cutoff, then averages.
        hint: advice for the errors about a plain number, and about lists of different lengths.
        """

        def declare(formula: Formula) -> Formula:
            arguments = tuple(map(_argument, inspect.signature(formula).parameters.values()))
            self.metrics.append(
                Metric(
                    name=name or formula.__name__,
                    description=" ".join((formula.__doc__ or "").split()),
                    arguments=arguments,
                    declared=formula,
                    better=better,
                    agg=agg,
                    function=function,
                    per_series=per_series,
                    returns=returns,
                    hint=hint,
                )
            )
            return formula

        return declare


def _argument(parameter: inspect.Parameter) -> Argument:
    _, kind, *allowed = get_args(parameter.annotation)
    return Argument((), parameter.name, kind, allowed[0] if allowed else None, parameter.default)
