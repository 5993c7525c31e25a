"""What a model is given, and what it gives back."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any, Protocol, TypeAlias

from tsfm_sql._base.errors import InputError
from tsfm_sql._engine.lists import Array


@dataclass(frozen=True)
class Task:
    """One series up to one cutoff. `history` has a value for each step of its calendar, NaN if missing."""

    history: Array
    season: int
    horizon: int


# A row for each step, of the point and then the quantiles. Or, as text, why there is none.
Forecast: TypeAlias = Array | str
# Each with the index of its task.
Forecasts: TypeAlias = Generator[tuple[int, Forecast], None, None]


class Model(Protocol):
    name: str
    # The keys of `params` that it reads.
    parameters: Sequence[str]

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


def cause(error: BaseException) -> str:
    """A library's error in one line."""
    first_line = str(error).strip().partition("\n")[0]
    return f"{type(error).__name__}: {first_line}".removesuffix(": ")
