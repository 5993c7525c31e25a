"""Ordinary calls on as many series as M3 has monthly ones, from pandas, repeated, with no `con`."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from benchmarks.harness import Job, Work

_N_SERIES, _LENGTH, _HORIZON = 1428, 120, 18
_MODELS = ["A", "B"]
_METRICS = ["mae", "rmse", "smape", "mase"]
# Each calendar's frequency in pandas, and its season.
CALENDARS = {
    "daily": ("D", 7),
    "monthly": ("MS", 12),
    "quarter ends": ("QE", 4),
    "weekdays": ("B", 5),
    "opening hours": ("h", 8),
}
_OPTIONS: dict[str, dict[str, Any]] = {
    "by step": {"group_by": "step"},
    "by lead": {"group_by": "lead"},
    "by a column": {"group_by": "region"},
    "a baseline": {"baseline": "seasonal_naive", "metrics": [*_METRICS, "rmae"]},
    "weights": {"weight_by": "price"},
    "two ids": {"id_col": ["unique_id", "region"]},
    "`models`": {"models": "A"},
    "`common_only`": {"common_only": True},
    "`transform`": {"transform": "log1p"},
}


def calendar(name: str) -> Job:
    contenders = {"utilsforecast": partial(_utilsforecast, name), "`tsfm_sql.evaluate`": partial(_ours, name)}
    return Job(f"1,428 series, {name}", contenders, calls=9)


def options() -> Job:
    contenders = {"utilsforecast's plain job": partial(_utilsforecast, "monthly")}
    contenders |= {name: partial(_ours, "monthly", **given) for name, given in _OPTIONS.items()}
    contenders |= {f"`{verb}`": partial(_other, verb) for verb in ("compare", "check")}
    return Job("1,428 series, monthly", contenders, same_result=False, calls=9)


def one_table() -> Job:
    contenders = {"utilsforecast": _utilsforecast, "`tsfm_sql.evaluate`": _ours}
    contenders = {name: partial(each, "monthly", is_joined=True) for name, each in contenders.items()}
    return Job("Actuals in the same table, no MASE", contenders, calls=9)


def _frames(name: str, *extra: str) -> tuple[Any, Any]:
    """Synthetic forecasts and actuals. The actuals have `region` and `price` if they are `extra`."""
    import pandas as pd

    rng, series = np.random.default_rng(0), np.repeat(np.arange(_N_SERIES), _LENGTH)
    times = pd.date_range("1990", None, 3 * _LENGTH, CALENDARS[name][0])
    times = (times[(times.hour >= 9) & (times.hour < 17)] if name == "opening hours" else times)[:_LENGTH]
    actuals = pd.DataFrame({"unique_id": [f"S{at}" for at in series], "ds": np.tile(times, _N_SERIES)})
    actuals["y"] = 50 + 10 * rng.random(len(actuals))
    columns = {"region": [f"R{at % 9}" for at in series], "price": 1.0 + series % 5}
    actuals = actuals.assign(**{column: columns[column] for column in extra if column in columns})
    forecasts = actuals.groupby("unique_id").tail(_HORIZON).reset_index(drop=True)
    noisy = {model: forecasts["y"] + rng.normal(size=len(forecasts)) for model in _MODELS}
    return forecasts.drop(columns=["y", "price"], errors="ignore").assign(**noisy), actuals


def _ours(name: str, is_joined: bool = False, **given: Any) -> Work:
    import tsfm_sql

    named = [given.get("group_by"), given.get("weight_by"), *given.get("id_col", [])]
    forecasts, actuals = _frames(name, *filter(None, named))
    tables = [forecasts.merge(actuals)] if is_joined else [forecasts, actuals]
    arguments = {"metrics": _METRICS[: 4 - is_joined], "group_by": "unique_id", **given}
    warnings.simplefilter("error", UserWarning)
    return lambda: tsfm_sql.evaluate(*tables, **arguments).to_arrow_table()


def _other(verb: str) -> Work:
    import tsfm_sql

    tables = _frames("monthly")
    return lambda: getattr(tsfm_sql, verb)(*tables).to_arrow_table()


def _utilsforecast(name: str, is_joined: bool = False) -> Work:
    """It is given the training rows ready made, and the season."""
    from utilsforecast import losses
    from utilsforecast.evaluation import evaluate

    forecasts, actuals = _frames(name)
    train, joined = actuals.drop(actuals.groupby("unique_id").tail(_HORIZON).index), forecasts.merge(actuals)
    metrics = [losses.mae, losses.rmse, losses.smape, partial(losses.mase, seasonality=CALENDARS[name][1])]

    def work() -> pa.Table:
        if is_joined:
            scores = evaluate(joined, metrics[:3], _MODELS)
        else:
            scores = evaluate(forecasts.merge(actuals, on=["unique_id", "ds"]), metrics, _MODELS, train)
        return as_rows(scores)

    return work


def as_rows(scores: Any) -> pa.Table:
    """utilsforecast's result with a row per model and series, and its percentages as ours are."""
    long = scores.set_index(["unique_id", "metric"]).rename_axis(columns="model").stack().unstack("metric")
    factors = {name: factor * long[name] for name, factor in (("smape", 200), ("mape", 100)) if name in long}
    return pa.table(long.assign(**factors).reset_index())
