"""Rows packed for a shuffle. Spark moves and sorts a few parcels far faster than their millions of rows."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

PARCELS = pa.schema({"key": pa.int64(), "rows": pa.binary()})
_MOST_BYTES = 8 * 2**20


def pack(rows: pa.Table, keys: NDArray[np.integer]) -> pa.Table:
    """Parcels of the rows that share a key. The rows keep their order."""
    found, parcels = [], []
    for key, part in _parts(rows.combine_chunks(), keys):
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(
            sink, part.schema, options=pa.ipc.IpcWriteOptions(compression="lz4")
        ) as writer:
            writer.write_table(part)
        found.append(key)
        parcels.append(sink.getvalue().to_pybytes())
    return pa.table([found, parcels], schema=PARCELS)


def unpack(parcels: pa.ChunkedArray) -> pa.Table:
    return pa.concat_tables(pa.ipc.open_stream(parcel.as_buffer()).read_all() for parcel in parcels)


def _parts(rows: pa.Table, keys: NDArray[np.integer]) -> Iterator[tuple[int, pa.Table]]:
    order = pc.sort_indices(keys)
    most = max(1, len(rows) * _MOST_BYTES // max(rows.nbytes, 1))
    found, counts = np.unique(keys, return_counts=True)
    for key, end, count in zip(found.tolist(), counts.cumsum().tolist(), counts.tolist(), strict=True):
        for start in range(end - count, end, most):
            yield key, rows.take(order[start : min(start + most, end)])
