"""What tsfm-sql adds to calling a model's library, from a parquet file to a table of forecasts.

make bench-models
"""

import argparse
import multiprocessing
import sys
from dataclasses import replace
from functools import partial
from importlib import import_module
from importlib.metadata import version

import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.harness import Job, Work, connect, report
from benchmarks.sales import FOLDER, Sales

_HORIZON = 28
_SEASON = 7
_COLUMNS = ["unique_id", "ds", "y_hat", "0.1", "0.9"]


def job(model: str, n_series: int) -> Job:
    if "/" not in model:
        return _job(model, n_series, 182, "`StatsForecast.forecast`, `n_jobs=-1`", _statsforecast)
    # Loading the model is timed, but not its download. It computes in 32 bits.
    import_module("chronos").BaseChronosPipeline.from_pretrained(model)
    return replace(_job(model, n_series, 730, "`predict_df`", _predict_df), tolerance=1e-4)


def _job(model: str, n_series: int, n_days: int, peer: str, direct) -> Job:
    _, sales = Sales(n_series).files()
    actuals = str(FOLDER / f"history-{n_series}-{n_days}.parquet")
    connect().sql(f"FROM '{sales}' WHERE ds < (SELECT min(ds) + {n_days} FROM '{sales}')").write_parquet(
        actuals
    )
    contenders = {peer: direct, "`tsfm_sql.forecast`": _function, "`ts_forecast_by`": _macro}
    title = f"{model} on {n_series:,} series of {n_days} days"
    return Job(title, {name: partial(each, model, actuals) for name, each in contenders.items()})


def _statsforecast(model: str, actuals: str) -> Work:
    from statsforecast import StatsForecast, models

    # The harness spawns its processes, and theirs would follow suit. On Linux a user's would fork.
    multiprocessing.set_start_method("fork" if sys.platform == "linux" else "spawn", force=True)

    def work() -> pa.Table:
        library = StatsForecast([getattr(models, model)(season_length=_SEASON)], freq="D", n_jobs=-1)
        history = pq.read_table(actuals).to_pandas(date_as_object=False)
        return _comparable(pa.table(library.forecast(_HORIZON, history, level=[80])))

    return work


def _predict_df(model: str, actuals: str) -> Work:
    from chronos import BaseChronosPipeline

    def work() -> pa.Table:
        forecasts = BaseChronosPipeline.from_pretrained(model, device_map="cpu").predict_df(
            pq.read_table(actuals).to_pandas(date_as_object=False),
            id_column="unique_id",
            timestamp_column="ds",
            target="y",
            prediction_length=_HORIZON,
            quantile_levels=[0.1, 0.9],
        )
        return _comparable(pa.table(forecasts.drop(columns="target_name")))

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
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    packages = "duckdb", "statsforecast", "chronos-forecasting", "torch"
    print(f"{multiprocessing.cpu_count()} cores", *(f"{name} {version(name)}" for name in packages), sep=", ")
    for name in arguments.models:
        print(f"\n{report(job(name, arguments.series), arguments.repeats)}", flush=True)
