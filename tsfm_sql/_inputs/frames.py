"""Data frames and Arrow objects as something DuckDB can scan more than once."""

import sys
from typing import Any

import pyarrow as pa

from tsfm_sql._base.errors import InputError, require_distinct


def to_arrow(data: Any, label: str) -> Any:
    """An Arrow table, or a dataset left on disk. pandas and polars are never imported here."""
    if _is_a(data, "pyarrow.dataset", "Dataset"):
        return data
    try:
        table = _to_table(data, label)
    except pa.ArrowException as error:
        raise InputError(f"{label}: {'; '.join(map(str, error.args))}") from None
    require_distinct(label, table.column_names)
    return _in_duckdb_types(table)


def _is_a(data: object, module: str, name: str) -> bool:
    return isinstance(data, getattr(sys.modules.get(module), name, ()))


def _to_table(data: Any, label: str) -> pa.Table:
    if _is_a(data, "pandas", "DataFrame"):
        return _from_pandas(data, label)
    if _is_a(data, "polars", "LazyFrame"):
        return data.collect().to_arrow()
    if _is_a(data, "polars", "DataFrame"):
        return data.to_arrow()
    if _is_a(data, "pyarrow.dataset", "Scanner"):
        return data.to_table()
    if _is_a(data, "pandas", "Series") and data.name is not None:
        return _from_pandas(data.to_frame(), label)
    if hasattr(data, "__arrow_c_stream__"):
        # A stream can be read once, and the macros scan a source several times.
        return pa.table(data)
    raise InputError(
        f"{label}: cannot read a {type(data).__name__}; pass a path, a table's name, a pandas or polars "
        "frame, an Arrow table or a DuckDB relation, or convert arrays with tsfm_sql.from_arrays"
    )


def _from_pandas(frame: Any, label: str) -> pa.Table:
    """Index levels that hold keys become columns."""
    if frame.columns.nlevels > 1:
        raise InputError(f"{label}: the columns are a MultiIndex; give each one name, or stack a level")
    levels = [frame.index.get_level_values(at) for at in range(frame.index.nlevels)]
    columns = [(_level_name(level, frame), level) for level in levels]
    columns = [(name, level) for name, level in columns if name is not None and name not in frame.columns]
    columns += frame.items()
    arrays = []
    for name, values in columns:
        if _is_a(values.dtype, "pandas", "PeriodDtype"):
            values = values.array.to_timestamp()
        try:
            arrays.append(pa.array(values, from_pandas=True))
        except (pa.ArrowException, TypeError, OverflowError) as error:
            raise InputError(f"{label}: column {name!r} must hold values of one type: {error}") from None
    return pa.table(arrays, names=[str(name) for name, _ in columns])


def _level_name(level: Any, frame: Any) -> object:
    """An unnamed index only numbers the rows, unless it alone holds times."""
    if level.name is None and _holds_times(level.dtype) and not any(map(_holds_times, frame.dtypes)):
        return "ds"
    return level.name


def _holds_times(dtype: Any) -> bool:
    return dtype.kind == "M" or _is_a(dtype, "pandas", "PeriodDtype")


def _in_duckdb_types(table: pa.Table) -> pa.Table:
    """DuckDB has no half floats, and a column of nothing but None is a model that gave no value."""
    for position, field in enumerate(table.schema):
        if field.type in (pa.float16(), pa.null()):
            table = table.set_column(position, field.name, table.column(position).cast(pa.float64()))
    return table
