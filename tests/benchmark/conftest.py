import pytest

import tsfm_sql
from tsfm_sql._benchmark import run


@pytest.fixture
def forecast_pairs(monkeypatch):
    """The models that were set to forecast a task, in order."""
    names, forecast = [], run.forecast_work

    def noting(con, work, model, *more):
        names.append(model.name)
        return forecast(con, work, model, *more)

    monkeypatch.setattr(run, "forecast_work", noting)
    return names


@pytest.fixture
def bench(connections, forecast_pairs):
    """Run a benchmark, and return its rows. `forecast_pairs` then holds those of this run alone."""

    def bench(tasks, models, store=None, metrics="mae", **more):
        forecast_pairs.clear()
        more = {"progress": False, "con": connections["udf"]} | more
        return tsfm_sql.benchmark(tasks, models, store, metrics, **more).to_arrow_table().to_pylist()

    return bench
