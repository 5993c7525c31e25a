"""The verbs that learn from stored points, beside `evaluate` on the forecasts and actuals of those points."""

import warnings
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from benchmarks.backtest import _ours
from benchmarks.harness import Job, Work, connect
from benchmarks.sales import MODELS, Sales

# About as many points as the large backtest has. Its cutoffs are three days apart, so the horizons overlap.
MANY_CUTOFFS = Sales(n_series=457, n_cutoffs=200, days_apart=3)
_VERBS = {
    "`combine`, mean": ("combine", "mean"),
    "`combine`, median": ("combine", "median"),
    "`combine`, inverse error": ("combine", "inverse_error"),
    "`calibrate`": ("calibrate",),
    "`calibrate`, per series": ("calibrate", [80, 95], True),
    "`value_added`": ("value_added", MODELS),
    "`stability`": ("stability",),
    "`monitor`": ("monitor",),
    "`monitor`, at a lead of 7": ("monitor", 8, 7),
}


def learning(title: str, sales: Sales) -> Job:
    verbs = {name: partial(_verb, stored_points(sales), *verb) for name, verb in _VERBS.items()}
    return Job(title, {"`evaluate`": partial(_ours, *sales.files(), True), **verbs}, same_result=False)


def growth() -> Job:
    sizes = {20: Sales(n_series=457, n_cutoffs=20, days_apart=3), 200: MANY_CUTOFFS}
    contenders = {
        f"{name}, {n} cutoffs": partial(_verb, stored_points(sales), *_VERBS[name])
        for name in ("`combine`, inverse error", "`calibrate`", "`stability`", "`monitor`")
        for n, sales in sizes.items()
    }
    return Job("Ten times the cutoffs", contenders, same_result=False)


JOBS = {
    "learning": partial(learning, "From the backtest's points", Sales()),
    "learning-200": partial(learning, "From 200 cutoffs", MANY_CUTOFFS),
    "learning-growth": growth,
}


def stored_points(sales: Sales) -> str:
    """The path of the points, which are written the first time."""
    import tsfm_sql

    forecasts, actuals = sales.files()
    path = Path(forecasts.replace("forecasts", "points"))
    if not path.exists():
        draft = path.with_suffix(".part")
        tsfm_sql.points(forecasts, actuals, season=7, con=connect()).write_parquet(str(draft))
        draft.rename(path)
    return str(path)


def _verb(points: str, name: str, *arguments: Any) -> Work:
    import tsfm_sql

    warnings.simplefilter("ignore")

    def work() -> pa.Table:
        # The relation holds all its rows already, so fetching more would only copy them.
        return getattr(tsfm_sql, name)(points, *arguments).limit(1).to_arrow_table()

    return work
