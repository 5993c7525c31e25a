"""The Python side of `ts_forecast_by`: one call that gets all the series, so it can batch and count them."""

import json
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from tsfm_sql._base.errors import InputError
from tsfm_sql._engine.columns import to_arrow
from tsfm_sql._engine.lists import Array, Lists
from tsfm_sql._models.choosing import choose, quantile_levels
from tsfm_sql._models.workload import Workload

NAME = "_ts_udf_forecast_by"
ARGUMENTS = [
    """STRUCT(
        name VARCHAR, season BIGINT, is_irregular BOOLEAN, is_coarse BOOLEAN, places BIGINT[], ys DOUBLE[],
        targets STRUCT(first_pos BIGINT, last_pos BIGINT, lead BIGINT)[]
    )[]""",
    "VARCHAR",
    "VARCHAR",
    "BIGINT",
]
RETURNS = "STRUCT(problem VARCHAR, point DOUBLE[], lower DOUBLE[], upper DOUBLE[])"


def udf(
    series: pa.ChunkedArray, method: pa.ChunkedArray, params: pa.ChunkedArray, threads: pa.ChunkedArray
) -> Any:
    """Each argument has one row. The macro raises the `problem`, as DuckDB would add a traceback."""
    problem, numbers = None, np.empty((0, 3))
    try:
        table = pa.Table.from_struct_array(series.combine_chunks().flatten())
        numbers = _forecast(
            table, method[0].as_py(), json.loads(params[0].as_py() or "{}"), threads[0].as_py()
        )
    except InputError as error:
        problem = str(error)
    lists = [to_arrow(Lists(column, np.array([len(column)])), np.array([True])) for column in numbers.T]
    return pa.StructArray.from_arrays(
        [pa.array([problem], pa.string()), *lists], ["problem", "point", "lower", "upper"]
    )


def _forecast(series: pa.Table, method: str | None, given: object, threads: int) -> Array:
    if method is None:
        raise InputError("method is NULL: name a model, such as 'AutoETS'")
    if not isinstance(given, dict):
        raise InputError(f"params must be a map such as MAP {{'seasonal_period': 7}}, not {given!r}")
    params = {key: _typed(value) for key, value in given.items() if value is not None}
    params.pop("seasonal_period", None)  # The macro has put it in the calendar.
    level, device = params.pop("confidence_level", 0.9), params.pop("device", None)
    if not isinstance(level, int | float) or not 0 < level < 100 or level == 1:
        raise InputError(f"confidence_level must be a share such as 0.9, or a percentage, not {level!r}")
    width = level if level < 1 else level / 100
    [model] = choose([method], params, device, also=("seasonal_period", "confidence_level", "device"))
    levels = quantile_levels([0.5 - width / 2, 0.5 + width / 2])
    model.adapter.load()
    return Workload(series).forecast(model, levels, threads, progress=True).rows


def _typed(value: Any) -> Any:
    """A map's values share one type, so 7 may arrive as 7.0 or '7'."""
    if isinstance(value, str):
        with suppress(ValueError):
            value = json.loads(value.lower())
    return int(value) if isinstance(value, float) and value.is_integer() else value
