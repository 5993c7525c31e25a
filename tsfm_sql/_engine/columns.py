"""Carry columns between Arrow and numpy."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from tsfm_sql._engine.arguments import Kind
from tsfm_sql._engine.lists import Array, Lists


@dataclass(frozen=True)
class NestedLists:
    """Row i holds the next `lengths[i]` of the lists in `inner`."""

    inner: Lists
    lengths: Array

    def take(self, rows: Array) -> "NestedLists":
        chosen = Lists(np.arange(len(self.inner.lengths)), self.lengths).take(rows)
        return NestedLists(self.inner.take(chosen.values), chosen.lengths)


def from_arrow(array: pa.Array, kind: Kind) -> tuple[Any, Array]:
    """The column for numpy, with NaN for NULL, and the rows in which the argument is missing."""
    missing = _is_null(array)
    match kind:
        case Kind.POINTS | Kind.SERIES:
            return _lists(array), missing
        case Kind.LEVELS:
            levels = _lists(array)
            return levels, missing | (levels.holding(np.isnan(levels.values)).total() > 0)
        case Kind.QUANTILES | Kind.SAMPLES:
            inner = array.flatten()
            nested = NestedLists(_lists(inner), _lengths(array))
            if kind is Kind.QUANTILES:
                missing |= Lists(_is_null(inner), nested.lengths).total() > 0
            return nested, missing
        case Kind.TEXT:
            return np.where(missing, np.nan, _numpy(array)), missing
        case Kind.FLAG:
            return _numpy(getattr(array, "storage", array)).astype(bool), missing
        case Kind.NUMBER:
            return _numpy(array), np.isnan(_numpy(array))


def to_arrow(result: Any, given: Array) -> pa.Array:
    """The result of the `given` rows among NULLs for the others. NaN becomes NULL."""
    if result is None:
        return pa.nulls(len(given))
    if isinstance(result, Lists):
        offsets = pa.array(np.append(result.starts, len(result.values)), pa.int32())
        nothing = pa.array(result.present().lengths == 0)
        array = pa.ListArray.from_arrays(offsets, _doubles(result.values), mask=nothing)
    elif isinstance(result, dict):
        nothing = pa.array(np.isnan(list(result.values())).any(axis=0))
        array = pa.StructArray.from_arrays(list(map(_doubles, result.values())), list(result), mask=nothing)
    else:
        array = _doubles(result)
    return array if given.all() else array.take(pa.array(np.cumsum(given) - 1, mask=~given))


def _doubles(values: Array) -> pa.Array:
    return pa.array(values, pa.float64(), mask=np.isnan(values))


def _numpy(array: pa.Array) -> Array:
    values: Array = array.to_numpy(zero_copy_only=False)
    return values


def _is_null(array: pa.Array) -> Array:
    return _numpy(array.is_null()) if array.null_count else np.zeros(len(array), dtype=bool)


def _lengths(array: pa.Array) -> Array:
    return _numpy(array.value_lengths().fill_null(0)).astype(np.int64)


def _lists(array: pa.Array) -> Lists:
    return Lists(_numpy(array.flatten()), _lengths(array))
