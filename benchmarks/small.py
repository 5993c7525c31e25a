"""The size that most people have: as many hourly series as M4 has, in pandas frames, on a repeat call."""

from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from benchmarks.harness import Job, Work
from benchmarks.ordinary import as_rows

_MODELS = ["Naive", "SeasonalNaive"]
_METRICS = ["mae", "rmse", "smape", "bias", "mape", "mase"]
_HORIZON, _SEASON = 48, 24


def small() -> Job:
    contenders = {"utilsforecast on pandas": _utilsforecast, "`tsfm_sql.evaluate`": _ours}
    return Job("414 hourly series", contenders, calls=9)


def _frames() -> tuple[Any, Any]:
    """Synthetic forecasts and actuals."""
    import pandas as pd

    rng = np.random.default_rng(0)
    hours = [np.arange(748 if at < 169 else 1008) for at in range(414)]
    actuals = pd.DataFrame(
        {
            "unique_id": np.repeat([f"H{at}" for at in range(414)], [len(each) for each in hours]),
            "ds": np.datetime64("2024-01-01", "us") + np.concatenate(hours).astype("timedelta64[h]"),
        }
    )
    actuals["y"] = 50 + 10 * np.sin(np.concatenate(hours) * np.pi / 12) + rng.random(len(actuals))
    forecasts = actuals.groupby("unique_id").tail(_HORIZON).reset_index(drop=True)
    noisy = {model: forecasts["y"] + rng.normal(size=len(forecasts)) for model in _MODELS}
    return forecasts.drop(columns="y").assign(**noisy), actuals


def _ours() -> Work:
    import tsfm_sql

    forecasts, actuals = _frames()

    def work() -> pa.Table:
        return tsfm_sql.evaluate(forecasts, actuals, _METRICS, "unique_id", _SEASON).to_arrow_table()

    return work


def _utilsforecast() -> Work:
    """It is given the training rows ready made."""
    from utilsforecast import losses
    from utilsforecast.evaluation import evaluate

    forecasts, actuals = _frames()
    train = actuals.drop(actuals.groupby("unique_id").tail(_HORIZON).index)
    metrics = [getattr(losses, name) for name in _METRICS[:-1]] + [partial(losses.mase, seasonality=_SEASON)]

    def work() -> pa.Table:
        scores = evaluate(forecasts.merge(actuals, on=["unique_id", "ds"]), metrics, _MODELS, train)
        return as_rows(scores)

    return work
