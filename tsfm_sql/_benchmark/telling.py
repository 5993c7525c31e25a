"""What a long run says: how far it is, and which task each warning or error is about."""

import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from tsfm_sql._base.errors import InputError, warn
from tsfm_sql._models.interface import cause

_WIDTH = 20


@dataclass
class Progress:
    """A line for each pair, which the model's own bar and its warnings can follow, in a log too."""

    total: int
    is_shown: bool
    n_started: int = 0

    def start(self, pair: str) -> None:
        self.n_started += 1
        if self.is_shown and sys.stderr is not None:
            bar = "#" * (_WIDTH * self.n_started // self.total)
            with suppress(OSError):
                print(
                    f"[{bar:.<{_WIDTH}}] {self.n_started} of {self.total}: {pair}",
                    file=sys.stderr,
                    flush=True,
                )


@contextmanager
def overheard() -> Iterator[list[str]]:
    """The block's warnings to the user go into the list, each once. Others are shown as ever."""
    heard: list[str] = []
    show: Callable[..., None] = warnings.showwarning

    def hear(message: Warning | str, category: type[Warning], *place: Any) -> None:
        if category is not UserWarning:
            show(message, category, *place)
        elif str(message) not in heard:
            heard.append(str(message))

    with warnings.catch_warnings(action="always", category=UserWarning):
        warnings.showwarning = hear  # type: ignore[assignment]
        yield heard


@contextmanager
def naming_task(name: str, told: set[str]) -> Iterator[None]:
    """The block's errors and warnings name the task. A warning that was `told` is not repeated."""
    try:
        with overheard() as heard:
            yield
    except InputError as error:
        error.args = (f"task {name!r}: {reason(error)}",)
        raise
    for message in (f"task {name!r}: {each}" for each in heard):
        if message not in told:
            told.add(message)
            warn(message)


def reason(error: Exception) -> str:
    """One line, without the names of the macro and the view that we called on the user's behalf."""
    return (
        re.sub(r"^ts_\w+: | \(_ts_\w+\)", "", str(error)) if isinstance(error, InputError) else cause(error)
    )
