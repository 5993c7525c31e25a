"""Data frames and Arrow objects as something DuckDB can scan more than once."""

import re
import sys
from numbers import Number
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa

from tsfm_sql._base.errors import InputError, panics_refused
from tsfm_sql._base.messages import one_line
from tsfm_sql._inputs.files.header import flat_name
from tsfm_sql._inputs.files.purpose import Doubt, Purpose
from tsfm_sql._inputs.layouts.table import INDEX

_MANY_ROWS = 10_000


def to_arrow(data: Any, label: str, purpose: Purpose | None = None) -> Any:
    """An Arrow table, or a dataset left on disk. pandas and polars are never imported here.

    A column that cannot be converted is refused only if the `purpose` has a use for it.
    """
    if _is_a(data, "pyarrow.dataset", "Dataset"):
        fields = [field for field in data.schema if field.type != pa.null()]
        if all(_is_readable(field, label, purpose) and not _is_odd_number(field) for field in fields):
            return data
        data = data.scanner()
    of_polars = getattr(sys.modules.get("polars.exceptions"), "PolarsError", pa.ArrowException)
    try:
        with panics_refused(label):
            table = _in_duckdb_types(_to_table(data, label, purpose))
    except MemoryError:
        raise
    except (pa.ArrowException, of_polars) as error:
        raise InputError(f"{label}: {'; '.join(map(str, error.args))}") from None
    if purpose:
        table = table.rename_columns(purpose.distinct(label, table.column_names))
    table = table.select([at for at, field in enumerate(table.schema) if _is_readable(field, label, purpose)])
    # DuckDB gives each batch to one thread, and a frame comes as one batch.
    return pa.Table.from_batches(table.to_batches(max(len(table) // 8 + 1, _MANY_ROWS)), table.schema)


def _is_a(data: object, module: str, name: str) -> bool:
    return isinstance(data, getattr(sys.modules.get(module), name, ()))


def _to_table(data: Any, label: str, purpose: Purpose | None) -> pa.Table:
    if _is_a(data, "pandas", "DataFrame"):
        return _from_pandas(data, label, purpose)
    if _is_a(data, "polars", "LazyFrame"):
        return _from_polars(data.collect(), label, purpose)
    if _is_a(data, "polars", "DataFrame"):
        return _from_polars(data, label, purpose)
    if _is_a(data, "pyarrow.dataset", "Scanner"):
        return data.to_table()
    if _is_a(data, "pandas", "Series"):
        usual = "y_hat" if label == "forecasts" else "y"
        return _from_pandas(data.to_frame(usual if data.name is None else data.name), label, purpose)
    if hasattr(data, "__arrow_c_stream__"):
        # A stream can be read once, and the macros scan a source several times.
        return pa.table(data)
    raise InputError(
        f"{label}: cannot read a {type(data).__name__}; pass a path, a table's name, a pandas or polars "
        "frame, an Arrow table or a DuckDB relation, or convert arrays with tsfm_sql.from_arrays"
    )


def _from_polars(frame: Any, label: str, purpose: Purpose | None) -> pa.Table:
    """Arrow has no integers of 128 bits, and polars hands a Python object over as its address."""
    arrays = []
    for column in frame.iter_columns():
        if str(column.dtype) in ("Int128", "UInt128") and (column.cast(float).abs() < 2**62).all():
            column = column.cast(int)
        if re.search(r"Int128|Object", str(column.dtype)):
            arrays.append(_from_objects(column.to_list(), column.name, label, purpose))
        else:
            arrays.append(column.to_frame().to_arrow().column(0))
    return pa.table(arrays, names=frame.columns)


def _from_pandas(frame: Any, label: str, purpose: Purpose | None) -> pa.Table:
    """Index levels that hold keys become columns."""
    own = [
        (flat_name(name) if isinstance(name, tuple) else str(name), values) for name, values in frame.items()
    ]
    names = [name for name, _ in own]
    levels = [frame.index.get_level_values(at) for at in range(frame.index.nlevels)]
    is_timed = not purpose or purpose.has_time([*names, *map(str, frame.index.names)])
    indexes = [(_level_name(level, at, frame, is_timed), level) for at, level in enumerate(levels)]
    columns = [(name, level) for name, level in indexes if name is not None and name not in names] + own
    arrays = []
    for name, values in columns:
        if _is_a(values.dtype, "pandas", "PeriodDtype"):
            values = values.array.to_timestamp()
        if _is_a(values.dtype, "pandas", "SparseDtype"):
            values = np.asarray(values)
        arrays.append(_text_in_runs(values) or _from_objects(values, name, label, purpose))
    return pa.table(arrays, names=[name for name, _ in columns])


def _from_objects(values: Any, name: str, label: str, purpose: Purpose | None) -> pa.Array:
    """Values of no one type become text, as in a file. The layout refuses that if it wants numbers there."""
    try:
        return pa.array(values, from_pandas=True)
    except (pa.ArrowNotImplementedError, TypeError, ValueError, OverflowError) as error:
        problem = f"{label}: column {name!r} must hold values of one type: {error}"
    cells = [None if cell is None or (isinstance(cell, float) and cell != cell) else cell for cell in values]
    given = [cell for cell in cells if cell is not None]
    if all(type(cell) is int and abs(cell) < 10**38 for cell in given):
        return pa.array(cells, pa.decimal128(38, 0))
    n_numbers = sum(isinstance(cell, Number) for cell in given)
    doubt = Doubt(problem, is_mostly_numbers=2 * n_numbers >= len(given))
    if not purpose or purpose.is_wanted(name):
        raise InputError(problem)
    if n_numbers and label in ("forecasts", "actuals"):
        purpose.doubts[name] = doubt
    elif n_numbers and (label != "scores" or purpose.scores_numbers_in(name, [name])):
        doubt.tell()
    return pa.array(
        [None if cell is None else str(cell).encode(errors="replace") for cell in cells], pa.string()
    )


def _is_readable(field: pa.Field, label: str, purpose: Purpose | None) -> bool:
    """Whether DuckDB has the type of a column. If not, and the column is wanted, that is an error."""
    if not purpose or "<" not in str(field.type):  # Only a type that is made of others can be unknown.
        return True
    try:
        purpose.con.from_arrow(pa.Table.from_batches([], pa.schema([field])))
    except duckdb.Error as error:
        if purpose.is_wanted(field.name):
            raise InputError(f"{label}: column {field.name!r} cannot be read: {one_line(error)}") from None
        return False
    return True


def _text_in_runs(values: Any) -> pa.Array | None:
    """Python strings that come in long runs, as ids do, as a dictionary: quicker to make and to scan."""
    if values.dtype != object or len(values) < _MANY_ROWS:
        return None
    cells = np.asarray(values)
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


def _is_odd_number(field: pa.Field) -> bool:
    """DuckDB has no half floats or long decimals, and a column of None is a model that gave no value."""
    return field.type in (pa.float16(), pa.null()) or pa.types.is_decimal256(field.type)


def _in_duckdb_types(table: pa.Table) -> pa.Table:
    for position, field in enumerate(table.schema):
        if getattr(field.type, "extension_name", None) == "pandas.period":
            starts = table.column(position).to_pandas().array.to_timestamp()
            table = table.set_column(position, field.name, pa.array(starts))
        if _is_odd_number(field):
            table = table.set_column(position, field.name, table.column(position).cast(pa.float64()))
    return table
