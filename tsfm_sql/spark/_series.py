"""What tells the series of a row. Ids that could match hash alike, whichever machine reads them."""

import zlib
from collections.abc import Mapping

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from tsfm_sql.spark._plan import Plan


class Series:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        places = {name.lower(): at for at, name in enumerate(plan.given["id_col"] or [])}
        self._ids: Mapping[str, list[str]] = {
            side: sorted(roles["id"] * plan.has_ids, key=lambda name: places.get(name.lower(), 0))
            for side, roles in plan.roles.items()
        }
        kinds = {
            tuple(_kind(header.field(name).type) for name in self._ids[side])
            for side, header in plan.headers.items()
        }
        self._match_as_spelled = len(kinds) == 1 and None not in kinds.pop()

    def key(self, side: str) -> str:
        """A column in which the rows of one series are equal in both tables, or empty if there is none."""
        return self._ids[side][0] if self._match_as_spelled and self._ids[side] else ""

    def hashes(self, side: str, rows: pa.Table) -> NDArray[np.uint32]:
        ids = rows.select(self._ids[side])
        hashes: NDArray[np.uint32] = np.zeros(len(rows), np.uint32)
        for column in ids.columns if self._match_as_spelled else [self._plan.series(ids)]:
            hashes = hashes * np.uint32(1_000_003) + _hashes(column)
        return hashes


def _kind(kind: pa.DataType) -> str | None:
    """Ids that are text in both tables, or whole numbers in both, match only as they are spelled."""
    return (
        "text" if kind in (pa.string(), pa.large_string()) else "whole" if pa.types.is_integer(kind) else None
    )


def _hashes(ids: pa.ChunkedArray) -> NDArray[np.uint32]:
    """Of each id's text, by a checksum that no library's version changes."""
    coded = ids.dictionary_encode("encode").combine_chunks()
    texts = coded.dictionary.cast(pa.large_string()).cast(pa.large_binary()).to_pylist()
    hashes = np.array([zlib.crc32(text or b"") for text in texts], np.uint32)
    return hashes[np.asarray(coded.indices, np.int32)]
