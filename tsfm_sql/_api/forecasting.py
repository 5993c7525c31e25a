"""Forecast past the end of each series, with models by name."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection, DuckDBPyRelation

from tsfm_sql._api.call import as_relation
from tsfm_sql._base.errors import InputError
from tsfm_sql._engine.columns import to_arrow
from tsfm_sql._inputs.sources import Source, open_sources
from tsfm_sql._models.choosing import load, model_names, quantile_levels
from tsfm_sql._models.interface import Model
from tsfm_sql._models.workload import Workload
from tsfm_sql._pack.running import fetch
from tsfm_sql._pipeline.options import Gaps, Names


def forecast(
    actuals: Source,
    horizon: int,
    models: Names | None = None,
    season: int | str | None = None,
    levels: float | Sequence[float] | None = None,
    id_col: Names | None = None,
    time_col: str | None = None,
    target_col: str | None = None,
    gaps: Gaps = "missing",
    *,
    params: Mapping[str, object] | None = None,
    device: str | None = None,
    progress: bool = True,
    con: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """The next `horizon` times of each series: `model, unique_id, ds, y_hat`, and a column for each quantile.

    A series that a model cannot fit gets NULL forecasts, with a warning.

    Args:
        models: Any of `naive`, `seasonal_naive` (the default), `drift` and `naive2`; a class of statsforecast
            by name, such as `AutoETS`; a Chronos model by its Hugging Face name or its folder.
        season: The models' season. Default: each series' own, from its calendar.
        levels: Quantiles, as `[0.1, 0.9]`, or central intervals in percent, as `[80]`. Default: the deciles.
        gaps: What an absent row is: `missing`, `zero`, or with `rows` nothing.
        params: Arguments of statsforecast's classes. Each goes to the models that take it.
        device: Where Chronos runs, such as `cpu`, `cuda` or `mps`. Default: `cuda` if there is one.
        progress: Show a bar on stderr during long work.

    Raises:
        InputError: The data or the arguments are wrong, or a model cannot be loaded. For a missing extra it
            is an ImportError too.
    """
    chosen, quantiles = model_names(models), quantile_levels(levels)
    roles = {"id_col": id_col, "time_col": time_col, "target_col": target_col}
    arguments = {"horizon": horizon, "season": season, "gaps": gaps, "caller": "ts_forecast"}
    with open_sources(con, {"actuals": actuals}, roles) as (worker, names):
        series = fetch(worker, "_ts_to_forecast", {**arguments, **roles, **names})
        if not series.num_rows:
            raise InputError("ts_forecast: the actuals have no rows")
        table = forecast_table(worker, series, load(chosen, params, device), quantiles, progress)
    return as_relation(table, con)


def forecast_table(
    con: DuckDBPyConnection,
    series: pa.Table,
    models: Sequence[Model],
    levels: Sequence[float],
    progress: bool,
) -> pa.Table:
    """The long layout for the result of `_ts_to_forecast` or `_ts_to_backtest`."""
    [(threads,)] = con.sql("SELECT current_setting('threads')").fetchall()
    work = Workload(series)
    times = series["times"].combine_chunks()
    keys = pa.Table.from_struct_array(times.flatten())
    keys = keys.add_column(
        0, series.field("unique_id"), series["unique_id"].take(times.value_parent_indices())
    )
    tables, every = [], np.ones(len(keys), dtype=bool)
    for model in sorted(models, key=lambda model: model.name):
        table = keys.add_column(0, "model", pa.repeat(model.name, len(keys)))
        numbers = work.forecast(model, levels, threads, progress)
        for name, column in zip(["y_hat", *map(np.format_float_positional, levels)], numbers.T, strict=True):
            table = table.append_column(name, to_arrow(column, every))
        tables.append(table)
    return pa.concat_tables(tables)
