"""What tsfm-sql adds to calling a model's library, from parquet files to forecasts or to scores.

make bench-models
"""

import argparse
import multiprocessing
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.metadata import version

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.harness import Job, Work, connect, report
from benchmarks.sales import FOLDER, Sales

_HORIZON = 28
_SEASON = 7
_COLUMNS = ["unique_id", "ds", "y_hat", "0.1", "0.9"]


def job(model: str, n_series: int) -> Job:
    peer, n_days, tolerance = _peer(model)
    actuals = _history(n_series, n_days)
    contenders = {peer: _direct, "`tsfm_sql.forecast`": _function, "`ts_forecast_by`": _macro}
    title = f"{model} on {n_series:,} series of {n_days} days"
    bound = {name: partial(each, model, actuals) for name, each in contenders.items()}
    return Job(title, bound, tolerance=tolerance)


def suite_job(model: str, n_series: int, n_tasks: int) -> Job:
    """Ours also checks, stores and gives every default metric. The loop works out MAE alone."""
    peer, n_days, tolerance = _peer(model)
    files = [_history(n_series, n_days - task) for task in range(n_tasks)]
    contenders = {f"a loop over {peer}": _loop, "`tsfm_sql.benchmark`, with a store": _suite}
    title = f"{model} on {n_tasks} tasks, each {n_series:,} series of about {n_days} days"
    bound = {name: partial(each, model, files) for name, each in contenders.items()}
    return Job(title, bound, tolerance=tolerance)


def memory_job(n_series: int) -> Job:
    actuals = _history(n_series, 730)
    contenders = {f"{n} tasks": partial(_suite, "seasonal_naive", [actuals] * n) for n in (4, 40)}
    title = f"`tsfm_sql.benchmark` of seasonal_naive, each task {n_series:,} series of 730 days"
    return Job(title, contenders, same_result=False)


def _peer(model: str) -> tuple[str, int, float]:
    """The library's call, the days of history, and how far the results may differ."""
    if "/" not in model:
        return "`StatsForecast.forecast`, `n_jobs=-1`", 182, 1e-9
    # Loading the model is timed, but not its download. It computes in 32 bits.
    import_module("chronos").BaseChronosPipeline.from_pretrained(model)
    return "`predict_df`", 730, 1e-4


def _history(n_series: int, n_days: int) -> str:
    _, sales = Sales(n_series).files()
    actuals = str(FOLDER / f"history-{n_series}-{n_days}.parquet")
    connect().sql(f"FROM '{sales}' WHERE ds < (SELECT min(ds) + {n_days} FROM '{sales}')").write_parquet(
        actuals
    )
    return actuals


def _library(model: str) -> Callable[[pd.DataFrame], pd.DataFrame]:
    """Load the model. The function gives the ids, times, points and 80% intervals that follow a history."""
    if "/" in model:
        predict = partial(
            import_module("chronos").BaseChronosPipeline.from_pretrained(model, device_map="cpu").predict_df,
            id_column="unique_id",
            timestamp_column="ds",
            target="y",
            prediction_length=_HORIZON,
            quantile_levels=[0.1, 0.9],
        )
        return lambda history: predict(history).drop(columns="target_name")
    from statsforecast import StatsForecast, models

    # The harness spawns its processes, and theirs would follow suit. On Linux a user's would fork.
    multiprocessing.set_start_method("fork" if sys.platform == "linux" else "spawn", force=True)
    library = StatsForecast([getattr(models, model)(season_length=_SEASON)], freq="D", n_jobs=-1)
    return partial(library.forecast, _HORIZON, level=[80])


def _frame(actuals: str) -> pd.DataFrame:
    return pq.read_table(actuals).to_pandas(date_as_object=False)


def _direct(model: str, actuals: str) -> Work:
    _import_library(model)
    return lambda: _comparable(pa.table(_library(model)(_frame(actuals))))


def _loop(model: str, files: list[str]) -> Work:
    _import_library(model)

    def work() -> pa.Table:
        predict, scores = _library(model), []
        for actuals in map(_frame, files):
            history = actuals[actuals["ds"] <= actuals["ds"].max() - pd.Timedelta(days=_HORIZON)]
            points = predict(history).set_axis(_COLUMNS, axis=1).merge(actuals)
            scores.append((points["y"] - points["y_hat"]).abs().mean())
        return pa.table({"task": list(map(str, range(len(files)))), "mae": scores})

    return work


def _suite(model: str, files: list[str]) -> Work:
    import tsfm_sql

    if model != "seasonal_naive":
        _import_library(model)
    tasks = {str(at): tsfm_sql.Task(file, _HORIZON, n_windows=1, levels=80) for at, file in enumerate(files)}

    def work() -> pa.Table:
        with tempfile.TemporaryDirectory() as store:
            scores = tsfm_sql.benchmark(tasks, model, store, device="cpu", progress=False)
        return scores.select("task, mae").to_arrow_table()

    return work


def _function(model: str, actuals: str) -> Work:
    import tsfm_sql

    _import_library(model)

    def work() -> pa.Table:
        forecasts = tsfm_sql.forecast(
            actuals, _HORIZON, model, levels=80, device="cpu", progress=False, con=connect()
        )
        return forecasts.to_arrow_table().select(_COLUMNS)

    return work


def _macro(model: str, actuals: str) -> Work:
    import tsfm_sql

    _import_library(model)
    query = f"""
        SELECT unique_id, ds, point_forecast, lower, upper
        FROM ts_forecast_by(
            '{actuals}', unique_id, ds, y, '{model}', {_HORIZON}, {{confidence_level: 0.8, device: 'cpu'}}
        )"""
    return lambda: _comparable(tsfm_sql.register(connect()).sql(query).to_arrow_table())


def _import_library(model: str) -> None:
    """Untimed, as for the peer. Our worker processes import it again, and that is timed."""
    import_module("chronos" if "/" in model else "statsforecast")


def _comparable(forecasts: pa.Table) -> pa.Table:
    types = [pa.string(), pa.date32(), *[pa.float64()] * 3]
    return forecasts.rename_columns(_COLUMNS).cast(pa.schema(zip(_COLUMNS, types, strict=True)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.forecasting", description=__doc__)
    parser.add_argument("models", nargs="*", default=["AutoETS", "amazon/chronos-bolt-small"])
    parser.add_argument("--series", type=int, default=1000)
    parser.add_argument("--tasks", type=int, default=3)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    packages = "duckdb", "statsforecast", "chronos-forecasting", "torch"
    print(f"{multiprocessing.cpu_count()} cores", *(f"{name} {version(name)}" for name in packages), sep=", ")
    jobs = [job(name, arguments.series) for name in arguments.models]
    jobs += [suite_job(name, arguments.series, arguments.tasks) for name in arguments.models]
    for each in (*jobs, memory_job(arguments.series)):
        print(f"\n{report(each, arguments.repeats)}", flush=True)
