"""Forecast evaluation inside DuckDB."""

import importlib as _importlib
import typing as _typing

import tsfm_sql._base.starting as _starting  # noqa: F401 - It must come before the slow imports.
from tsfm_sql._api.actuals import calendar, complete, folds, resample, split, vintage
from tsfm_sql._api.backtest import backtest
from tsfm_sql._api.combining import calibrate, combine
from tsfm_sql._api.comparing import compare, leaderboard, pairwise, pit, rank_test, summarize
from tsfm_sql._api.evaluating import check, evaluate, join_actuals, points, reliability, score
from tsfm_sql._api.forecasting import forecast
from tsfm_sql._api.hierarchy import evaluate_hierarchy, rollup
from tsfm_sql._api.layout import collect, layout
from tsfm_sql._api.profiling import profile
from tsfm_sql._api.value_added import value_added
from tsfm_sql._api.watching import monitor, stability
from tsfm_sql._base.errors import InputError
from tsfm_sql._benchmark import Task, benchmark
from tsfm_sql._inputs.arrays import from_arrays
from tsfm_sql._inputs.files import File
from tsfm_sql._models.spec import Model
from tsfm_sql._pack.register import connect, register
from tsfm_sql._report import report

__all__ = [
    "File",
    "InputError",
    "Model",
    "Task",
    "backtest",
    "benchmark",
    "calendar",
    "calibrate",
    "check",
    "collect",
    "combine",
    "compare",
    "complete",
    "connect",
    "evaluate",
    "evaluate_hierarchy",
    "folds",
    "forecast",
    "from_arrays",
    "join_actuals",
    "layout",
    "leaderboard",
    "monitor",
    "pairwise",
    "pit",
    "points",
    "profile",
    "rank_test",
    "register",
    "reliability",
    "report",
    "resample",
    "rollup",
    "score",
    "split",
    "stability",
    "summarize",
    "value_added",
    "vintage",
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
