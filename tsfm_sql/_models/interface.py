"""What a model is given, and what it gives back."""

import threading
from collections.abc import Collection, Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from importlib import import_module
from importlib.util import find_spec
from typing import Any, Protocol, TypeAlias

import numpy as np

from tsfm_sql._base.errors import InputError
from tsfm_sql._engine.lists import Array

DECILES = [tenth / 10 for tenth in range(1, 10)]
# For a model that takes all the cores, as DuckDB would start both sides of a UNION ALL at once.
ONE_AT_A_TIME = threading.RLock()


@dataclass(frozen=True)
class Task:
    """One series up to one cutoff. `history` has a value for each step of its calendar, NaN if missing.

    `past` covariates are as long as the history, while `known` ones and `times` go on through the horizon.
    A covariate holds numbers, or as objects text and None. Tasks of one `fold` may be learnt from together.
    """

    history: Array
    season: int
    horizon: int
    # Whether a step is a day or longer.
    is_coarse: bool = False
    known: Mapping[str, Array] = field(default_factory=dict)
    past: Mapping[str, Array] = field(default_factory=dict)
    series: object = None
    fold: int = 0
    times: Any = None

    def latest(self, steps: int | None) -> "Task":
        """The same with at most so many steps of history."""
        if steps is None or (start := len(self.history) - steps) <= 0:
            return self
        return replace(
            self,
            history=self.history[start:],
            known={name: values[start:] for name, values in self.known.items()},
            past={name: values[start:] for name, values in self.past.items()},
            times=None if self.times is None else self.times[start:],
        )


@dataclass(frozen=True)
class Covariate:
    name: str
    is_known: bool
    is_text: bool


@dataclass(frozen=True)
class Identity:
    """All that decides a model's forecasts. `libraries` are the names of packages."""

    model: str
    settings: object = None
    weights: str | None = None
    libraries: Collection[str] = ()


# A row for each step, of the point and then the quantiles. Or, as text, why there is none.
Forecast: TypeAlias = Array | str
# Each with the index of its task.
Forecasts: TypeAlias = Generator[tuple[int, Forecast], None, None]


class Adapter(Protocol):
    """One kind of model. Making it checks what the user gave, and loads no weights."""

    # The keys of the call's `params` that it reads.
    parameters: Sequence[str] = ()
    # The most steps of history that it reads, once it is loaded.
    context: int | None = None
    # Whether its tasks must have `series` and `times`.
    needs_times: bool = False

    def identity(self) -> Identity: ...

    def load(self) -> None:
        return None

    def free(self) -> None:
        return None

    def uses(self, covariate: Covariate) -> bool:
        return False

    def forecast(self, tasks: Sequence[Task], levels: Sequence[float], threads: int) -> Forecasts:
        """One forecast for each task, in any order. Each history starts with a value, and is finite."""


class MissingExtraError(InputError, ImportError):
    """A model's library is not installed."""


def library(module: str, extra: str, why: str) -> Any:
    """The module, or an error that says `why` it is wanted and what to install."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(f"{why}: pip install 'tsfm-sql[{extra}]' ({error})") from None


def require(modules: Sequence[str], extra: str, why: str) -> None:
    """The error of `library` for a module that is absent, without the seconds that importing one takes."""
    for module in modules:
        if not is_installed(module):
            library(module, extra, why)


def is_installed(module: str) -> bool:
    try:
        return find_spec(module) is not None
    except (ImportError, ValueError):
        return False


def require_known(
    params: Iterable[str],
    known: Sequence[str],
    owner: str,
    also: Iterable[str] = (),
    where: str = "a setting",
) -> None:
    """`also` are the keys that the caller has read itself, and `where` is how the user gave them."""
    for key in params:
        if key not in known:
            raise InputError(
                f"{where} names {key!r}, which is no argument of {owner}{near(str(key), [*also, *known])}"
            )


def near(name: str, known: Iterable[str]) -> str:
    """A clause with the names that are spelled alike or that hold this one, if there are any."""
    lowered = {each.lower(): each for each in known}
    alike = get_close_matches(name.lower(), lowered, n=3, cutoff=0.7)
    holding = [each for each in lowered if len(name) > 2 and name.lower() in each]
    found = [lowered[each] for each in dict.fromkeys(alike + holding)][:5]
    return f" (near it: {', '.join(found)})" if found else ""


def cause(error: BaseException) -> str:
    """A library's error in one line."""
    first_line = str(error).strip().partition("\n")[0]
    return f"{type(error).__name__}: {first_line}".removesuffix(": ")


def filled(values: Array) -> Array:
    """For a model that takes no gaps: they become straight lines, which are level at either end."""
    if values.dtype == object or not (absent := np.isnan(values)).any() or absent.all():
        return values
    lines: Array = np.interp(np.arange(len(values)), np.flatnonzero(~absent), values[~absent])
    return lines


def without_gaps(task: Task) -> tuple[Array, int]:
    """The history `filled` up to its last value, and the steps from there to the end of the horizon."""
    y = filled(task.history[: np.flatnonzero(~np.isnan(task.history))[-1] + 1])
    return y, len(task.history) - len(y) + task.horizon


def intervals(levels: Sequence[float]) -> dict[float, tuple[str, float]]:
    """Each quantile as Nixtla's libraries know it: the `lo` or `hi` end of an interval of some percent."""
    return {level: ("lo" if level < 0.5 else "hi", round(abs(200 * level - 100), 8)) for level in levels}
