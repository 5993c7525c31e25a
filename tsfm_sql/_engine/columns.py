"""Carry columns between Arrow and numpy.

It works on buffers because `pa.array` and `to_numpy` import pandas, which would stall the first query.
"""

from typing import Any

import numpy as np
import pyarrow as pa

from tsfm_sql._engine.arguments import Kind
from tsfm_sql._engine.lists import Array, Lists, NestedLists


def from_arrow(array: pa.Array, kind: Kind) -> tuple[Any, Array]:
    """The column for numpy, with NaN for NULL, and the rows in which the argument is missing."""
    missing = _is_null(array)
    match kind:
        case Kind.POINTS | Kind.SERIES:
            return lists(array), missing
        case Kind.LEVELS:
            levels = lists(array)
            return levels, missing | (levels.holding(np.isnan(levels.values)).total() > 0)
        case Kind.QUANTILES | Kind.SAMPLES:
            inner = array.flatten()
            nested = NestedLists(lists(inner), _lengths(array))
            if kind is Kind.QUANTILES:
                missing |= Lists(_is_null(inner), nested.lengths).total() > 0
            return nested, missing
        case Kind.TEXT:
            return np.where(missing, np.nan, np.array(array.to_pylist(), dtype=object)), missing
        case Kind.FLAG:
            return numbers(getattr(array, "storage", array)) == 1, missing
        case Kind.NUMBER:
            values = numbers(array)
            return values, np.isnan(values)


def to_arrow(result: Any, given: Array) -> pa.Array:
    """The result of the `given` rows among NULLs for the others. NaN becomes NULL."""
    if result is None:
        return pa.nulls(len(given))
    if isinstance(result, Lists):
        offsets = np.append(result.starts, len(result.values)).astype(np.int64)
        filled = result.present().lengths > 0
        array = _array(pa.large_list(pa.float64()), filled, offsets, children=[doubles(result.values)])
    elif isinstance(result, dict):
        fields = pa.struct([(name, pa.float64()) for name in result])
        array = _array(fields, ~np.isnan(sum(result.values())), children=list(map(doubles, result.values())))
    else:
        array = doubles(result)
    return (
        array if given.all() else array.take(_array(pa.int64(), given, np.cumsum(given, dtype=np.int64) - 1))
    )


def _array(of: pa.DataType, valid: Array, *data: Array, children: list[pa.Array] | None = None) -> pa.Array:
    buffers = [pa.py_buffer(each) for each in (np.packbits(valid, bitorder="little"), *data)]
    return pa.Array.from_buffers(of, len(valid), buffers, children=children)


def doubles(values: Array) -> pa.Array:
    return _array(pa.float64(), ~np.isnan(values), np.ascontiguousarray(values, dtype=np.float64))


def integers(values: Array) -> pa.Array:
    """Whole numbers, which may come as floats with NaN for NULL."""
    with np.errstate(invalid="ignore"):
        return _array(pa.int64(), values == values, np.ascontiguousarray(values, dtype=np.int64))


def _is_null(array: pa.Array) -> Array:
    if not array.null_count:
        return np.zeros(len(array), dtype=bool)
    bits = np.frombuffer(array.buffers()[0], np.uint8)
    missing: Array = (
        np.unpackbits(bits, count=array.offset + len(array), bitorder="little")[array.offset :] == 0
    )
    return missing


def numbers(array: pa.Array | pa.ChunkedArray, null: float = np.nan) -> Array:
    if not len(array):
        return np.empty(0)
    cast = _whole(array).cast(pa.float64())
    values = np.frombuffer(cast.buffers()[1], np.float64, count=len(cast), offset=8 * cast.offset)
    return np.where(_is_null(cast), null, values) if cast.null_count else values


def _lengths(array: pa.Array) -> Array:
    return numbers(array.value_lengths(), null=0).astype(np.int64)


def lists(array: pa.Array | pa.ChunkedArray) -> Lists:
    array = _whole(array)
    return Lists(numbers(array.flatten()), _lengths(array))


def _whole(array: pa.Array | pa.ChunkedArray) -> pa.Array:
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
