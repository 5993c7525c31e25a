"""Forecast evaluation inside DuckDB."""

import importlib as _importlib
import typing as _typing

from tsfm_sql._arrays import from_arrays
from tsfm_sql._backtest import backtest
from tsfm_sql._errors import InputError
from tsfm_sql._files import File
from tsfm_sql._register import connect, register
from tsfm_sql._report import report
from tsfm_sql._tables import (
    check,
    evaluate,
    folds,
    join_actuals,
    layout,
    leaderboard,
    pairwise,
    reliability,
    split,
    summarize,
)

__all__ = [
    "File",
    "InputError",
    "backtest",
    "check",
    "connect",
    "evaluate",
    "folds",
    "from_arrays",
    "join_actuals",
    "layout",
    "leaderboard",
    "pairwise",
    "register",
    "reliability",
    "report",
    "split",
    "summarize",
]

if _typing.TYPE_CHECKING:
    from tsfm_sql import plot as plot
else:

    def __getattr__(name: str) -> object:
        """`tsfm_sql.plot` is imported on first use: matplotlib is slow to load, and may be missing."""
        if name == "plot":
            return _importlib.import_module("tsfm_sql.plot")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
