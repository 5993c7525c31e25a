"""Between Arrow and numpy by their buffers. Arrow's own conversions import pandas, which is slow."""

from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

Ints: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.float64]


def as_numpy(column: pa.Array | pa.ChunkedArray) -> NDArray[Any]:
    """A column of 64-bit numbers with no NULL."""
    array = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    kind = np.float64 if pa.types.is_floating(array.type) else np.int64
    return np.frombuffer(array.buffers()[1] or b"", kind, len(array), 8 * array.offset)


def as_arrow(values: NDArray[Any]) -> pa.Array:
    values = np.ascontiguousarray(values)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, pa.py_buffer(values)])
