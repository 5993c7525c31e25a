"""How trouble reaches the user: one exception for bad input, warnings, and Ctrl-C."""

import re
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import duckdb

# What stands before an exception that DuckDB met in a UDF or in a stream.
_WRAPPED = r"(?:executing the UDF|Error): "


class InputError(ValueError):
    """The data or the arguments are wrong. The message says what was found, where, and what to pass."""


def require_distinct(label: str, names: Sequence[str]) -> None:
    """DuckDB ignores letter case in names, and would make the second `y` a new column, `y_1`."""
    seen = set()
    for name in names:
        if name.lower() in seen:
            raise named_twice(label, name, names)
        seen.add(name.lower())


def named_twice(label: str, name: str, names: Sequence[str]) -> InputError:
    return InputError(f"{label}: two columns are called {name!r}. Columns found: {', '.join(names)}")


@contextmanager
def interruptible(con: duckdb.DuckDBPyConnection) -> Iterator[None]:
    """On Ctrl-C DuckDB raises an error of its own and leaves its threads running. Stop them, and say so.

    Its InterruptException is no Ctrl-C, but a time limit or a call of `con.interrupt`.
    """
    try:
        yield
    except (RuntimeError, duckdb.Error) as error:
        if re.search(rf"^Query interrupted$|{_WRAPPED}(KeyboardInterrupt|Query interrupted)", str(error)):
            con.interrupt()
            raise KeyboardInterrupt from None
        if re.search(_WRAPPED + r"\w*MemoryError\b", str(error)):
            raise MemoryError(str(error)) from None
        raise


@contextmanager
def panics_refused(label: str) -> Iterator[None]:
    """A reader that is written in Rust gives up by a panic, which `except Exception` does not catch."""
    try:
        yield
    except BaseException as error:
        if type(error).__name__ == "PanicException":
            raise InputError(f"{label}: its reader failed: {error}") from None
        raise


def warn(message: str) -> None:
    """Tell of something that was assumed or left out, at the line of the user's code that called us."""
    frame, depth = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("tsfm_sql", "contextlib")):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, stacklevel=depth)
