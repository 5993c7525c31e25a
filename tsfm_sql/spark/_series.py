"""What tells the series of a row. Ids that could match hash alike, whichever machine reads them."""

import zlib

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from tsfm_sql._pipeline.read import Reading
from tsfm_sql.spark._duck import run

# Ids that are text in both tables, or whole numbers in both, match only as they are spelled.
_KINDS = {"varchar": "text"} | dict.fromkeys(["tinyint", "smallint", "integer", "bigint"], "whole")


class Series:
    """A `side` is 0 for the forecasts and 1 for the actuals."""

    def __init__(self, reading: Reading) -> None:
        sides = [reading.forecasts, reading.actuals]
        places = {name.lower(): at for at, name in enumerate(reading.forecasts.id_col)}
        self.has_ids = all(side.roles["id"] for side in sides)
        self._ids = [
            sorted(side.roles["id"] * self.has_ids, key=lambda name: places.get(name.lower(), 0))
            for side in sides
        ]
        by_value = f"_ts_by_value({reading.series}, {[True] * len(reading.forecasts.ids)})"
        self._texts = [
            f"SELECT {by_value} FROM (SELECT {side.key(self.has_ids)} AS key FROM ids AS _ts_given)"
            for side in sides
        ]
        kinds = {
            tuple(_KINDS.get(side.types[name].id) for name in ids)
            for side, ids in zip(sides, self._ids, strict=True)
        }
        self._match_as_spelled = len(kinds) == 1 and None not in kinds.pop()

    def key(self, side: int) -> str:
        """A column in which the rows of one series are equal in both tables, or empty if there is none."""
        return self._ids[side][0] if self._match_as_spelled and self._ids[side] else ""

    def hashes(self, side: int, rows: pa.Table) -> NDArray[np.uint32]:
        ids = rows.select(self._ids[side])
        hashes: NDArray[np.uint32] = np.zeros(len(rows), np.uint32)
        for column in ids.columns if self._match_as_spelled else run(self._texts[side], ids=ids).columns:
            hashes = hashes * np.uint32(1_000_003) + _hashes(column)
        return hashes


def _hashes(ids: pa.ChunkedArray) -> NDArray[np.uint32]:
    """Of each id's text, by a checksum that no library's version changes."""
    coded = ids.dictionary_encode("encode").combine_chunks()
    texts = coded.dictionary.cast(pa.large_string()).cast(pa.large_binary()).to_pylist()
    hashes = np.array([zlib.crc32(text or b"") for text in texts], np.uint32)
    return hashes[np.asarray(coded.indices, np.int32)]
