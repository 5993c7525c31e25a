"""How trouble reaches the user: one exception for bad input, warnings, and Ctrl-C."""

import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import duckdb


class InputError(ValueError):
    """The data or the arguments are wrong. The message says what was found, where, and what to pass."""


def require_distinct(label: str, names: Sequence[str]) -> None:
    """DuckDB ignores letter case in names, and would make the second `y` a new column, `y_1`."""
    seen = set()
    for name in names:
        if name.lower() in seen:
            raise InputError(f"{label}: two columns are called {name!r}. Columns found: {', '.join(names)}")
        seen.add(name.lower())


@contextmanager
def interruptible(con: duckdb.DuckDBPyConnection) -> Iterator[None]:
    """On Ctrl-C DuckDB raises an error of its own and leaves its threads running. Stop them, and say so."""
    try:
        yield
    except (RuntimeError, duckdb.InterruptException) as error:
        if isinstance(error, duckdb.InterruptException) or str(error) == "Query interrupted":
            con.interrupt()
            raise KeyboardInterrupt from None
        raise


def warn(message: str) -> None:
    """Tell of something that was assumed or left out, at the line of the user's code that called us."""
    frame, depth = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("tsfm_sql", "contextlib")):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, stacklevel=depth)
