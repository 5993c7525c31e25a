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
    from tsfm_sql import spark as spark
else:

    def __getattr__(name: str) -> object:
        """These are imported on first use: their libraries are slow to load, and may be missing."""
        if name in ("plot", "spark"):
            return _importlib.import_module(f"tsfm_sql.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
