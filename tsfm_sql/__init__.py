"""Forecast evaluation inside DuckDB."""

from tsfm_sql._arrays import from_arrays
from tsfm_sql._backtest import backtest
from tsfm_sql._errors import InputError
from tsfm_sql._files import File
from tsfm_sql._register import connect, register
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
    "split",
    "summarize",
]
