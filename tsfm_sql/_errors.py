"""The one exception that users catch, and how they are told of less."""

import sys
import warnings
from collections.abc import Sequence


class InputError(ValueError):
    """The data or the arguments are wrong. The message says what was found, where, and what to pass."""


def require_distinct(label: str, names: Sequence[str]) -> None:
    """DuckDB ignores letter case in names, and would make the second `y` a new column, `y_1`."""
    seen = set()
    for name in names:
        if name.lower() in seen:
            raise InputError(f"{label}: two columns are called {name!r}. Columns found: {', '.join(names)}")
        seen.add(name.lower())


def warn(message: str) -> None:
    """Tell of something that was assumed or left out, at the line of the user's code that called us."""
    frame, depth = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("tsfm_sql", "contextlib")):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, stacklevel=depth)
