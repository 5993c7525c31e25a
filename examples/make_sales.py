"""Write actuals.parquet and forecasts.parquet: synthetic daily sales, and three models' backtests on them."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

Array = NDArray[np.float64]

STORES, DAYS, HORIZON, FOLDS = 12, 364, 14, 3
WEEK = np.array([0.85, 0.8, 0.9, 1.0, 1.2, 1.45, 0.8])
NORMAL_QUANTILES = {80: 1.281552, 95: 1.959964}


def last_week(history: Array) -> Array:
    return np.resize(history[-7:], HORIZON)


def moving_average(history: Array) -> Array:
    return np.full(HORIZON, history[-28:].mean())


def weekday_mean(history: Array) -> Array:
    return np.resize(history[-56:].reshape(8, 7).mean(axis=0), HORIZON)


MODELS = {"LastWeek": last_week, "MovingAverage": moving_average, "WeekdayMean": weekday_mean}


def forecast(history: Array) -> dict[str, Array]:
    """Each model's columns, with normal intervals as wide as its errors over the latest 12 horizons."""
    columns = {}
    for name, model in MODELS.items():
        ends = len(history) - HORIZON * np.arange(1, 13)
        spread = np.sqrt(
            np.mean([(history[end : end + HORIZON] - model(history[:end])) ** 2 for end in ends])
        )
        columns[name] = point = model(history)
        for level, z in NORMAL_QUANTILES.items():
            columns[f"{name}-lo-{level}"] = point - z * spread
            columns[f"{name}-hi-{level}"] = point + z * spread
    return {name: values.round(2) for name, values in columns.items()}


def main() -> None:
    random = np.random.default_rng(0)
    dates = np.datetime64("2024-01-01") + np.arange(DAYS)
    actuals, forecasts = [], []
    for number in range(STORES):
        store, region = f"store_{number + 1:02}", ("north", "south", "west")[number % 3]
        level = random.uniform(30, 200) * np.exp(random.normal(0, 0.008, DAYS).cumsum())
        sales = random.poisson(level * np.resize(WEEK, DAYS) * random.lognormal(0, 0.08, DAYS)).astype(float)
        actuals.append(
            pa.table({"unique_id": [store] * DAYS, "ds": dates, "y": sales, "region": [region] * DAYS})
        )
        for end in range(DAYS - FOLDS * HORIZON, DAYS, HORIZON):
            keys = {
                "unique_id": [store] * HORIZON,
                "cutoff": np.full(HORIZON, dates[end - 1]),
                "ds": dates[end : end + HORIZON],
            }
            forecasts.append(pa.table(keys | forecast(sales[:end])))
    for name, tables in {"actuals": actuals, "forecasts": forecasts}.items():
        pq.write_table(
            pa.concat_tables(tables), Path(__file__).with_name(f"{name}.parquet"), compression="zstd"
        )


if __name__ == "__main__":
    main()
