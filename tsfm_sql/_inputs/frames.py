"""Data frames and Arrow objects as something DuckDB can scan more than once."""

import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from tsfm_sql._base.errors import InputError, require_distinct
from tsfm_sql._inputs.files.header import flat_name
from tsfm_sql._inputs.layouts.table import INDEX

# Whether one of some column names is the time's.
_HasTime = Callable[[Sequence[str]], bool]
_MANY_ROWS = 10_000


def to_arrow(data: Any, label: str, has_time: _HasTime = lambda _: True) -> Any:
    """An Arrow table, or a dataset left on disk. pandas and polars are never imported here."""
    if _is_a(data, "pyarrow.dataset", "Dataset"):
        return data
    try:
        table = _to_table(data, label, has_time)
    except pa.ArrowException as error:
        raise InputError(f"{label}: {'; '.join(map(str, error.args))}") from None
    require_distinct(label, table.column_names)
    table = _in_duckdb_types(table)
    # DuckDB gives each batch to one thread, and a frame comes as one batch.
    return pa.Table.from_batches(table.to_batches(max(len(table) // 8 + 1, _MANY_ROWS)), table.schema)


def _is_a(data: object, module: str, name: str) -> bool:
    return isinstance(data, getattr(sys.modules.get(module), name, ()))


def _to_table(data: Any, label: str, has_time: _HasTime) -> pa.Table:
    if _is_a(data, "pandas", "DataFrame"):
        return _from_pandas(data, label, has_time)
    if _is_a(data, "polars", "LazyFrame"):
        return data.collect().to_arrow()
    if _is_a(data, "polars", "DataFrame"):
        return data.to_arrow()
    if _is_a(data, "pyarrow.dataset", "Scanner"):
        return data.to_table()
    if _is_a(data, "pandas", "Series"):
        usual = "y_hat" if label == "forecasts" else "y"
        return _from_pandas(data.to_frame(usual if data.name is None else data.name), label, has_time)
    if hasattr(data, "__arrow_c_stream__"):
        # A stream can be read once, and the macros scan a source several times.
        return pa.table(data)
    raise InputError(
        f"{label}: cannot read a {type(data).__name__}; pass a path, a table's name, a pandas or polars "
        "frame, an Arrow table or a DuckDB relation, or convert arrays with tsfm_sql.from_arrays"
    )


def _from_pandas(frame: Any, label: str, has_time: _HasTime) -> pa.Table:
    """Index levels that hold keys become columns."""
    own = [
        (flat_name(name) if isinstance(name, tuple) else str(name), values) for name, values in frame.items()
    ]
    names = [name for name, _ in own]
    levels = [frame.index.get_level_values(at) for at in range(frame.index.nlevels)]
    is_timed = has_time([*names, *map(str, frame.index.names)])
    indexes = [(_level_name(level, at, frame, is_timed), level) for at, level in enumerate(levels)]
    columns = [(name, level) for name, level in indexes if name is not None and name not in names] + own
    arrays = []
    for name, values in columns:
        if _is_a(values.dtype, "pandas", "PeriodDtype"):
            values = values.array.to_timestamp()
        try:
            arrays.append(_text_in_runs(values) or pa.array(values, from_pandas=True))
        except (pa.ArrowException, TypeError, OverflowError) as error:
            raise InputError(f"{label}: column {name!r} must hold values of one type: {error}") from None
    return pa.table(arrays, names=[name for name, _ in columns])


def _text_in_runs(values: Any) -> pa.Array | None:
    """Python strings that come in long runs, as ids do, as a dictionary: quicker to make and to scan."""
    if values.dtype != object or len(values) < _MANY_ROWS:
        return None
    cells = values.to_numpy()
    try:
        starts = np.flatnonzero(np.concatenate([[True], cells[1:] != cells[:-1]]))
    except (TypeError, ValueError):  # pandas' NA and arrays are neither equal nor unequal.
        return None
    if 8 * len(starts) > len(cells) or not all(isinstance(cell, str) for cell in cells[starts]):
        return None
    runs = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(cells)))
    return pa.array(cells[starts]).dictionary_encode().take(runs)


def _level_name(level: Any, at: int, frame: Any, has_time: bool) -> str | None:
    """An unnamed index is the time if it alone holds times. Else the layout takes it if it needs it."""
    if level.name is not None:
        return str(level.name)
    if _holds_times(level.dtype) and not any(map(_holds_times, frame.dtypes)):
        return None if has_time else "ds"
    is_uniform = level.inferred_type in ("string", "integer", "datetime64", "period", "date")
    return f"{INDEX}{at}" if is_uniform and (frame.index.nlevels > 1 or not has_time) else None


def _holds_times(dtype: Any) -> bool:
    return dtype.kind == "M" or _is_a(dtype, "pandas", "PeriodDtype")


def _in_duckdb_types(table: pa.Table) -> pa.Table:
    """DuckDB has no half floats, and a column of nothing but None is a model that gave no value."""
    for position, field in enumerate(table.schema):
        if getattr(field.type, "extension_name", None) == "pandas.period":
            starts = table.column(position).to_pandas().array.to_timestamp()
            table = table.set_column(position, field.name, pa.array(starts))
        if field.type in (pa.float16(), pa.null()):
            table = table.set_column(position, field.name, table.column(position).cast(pa.float64()))
    return table
