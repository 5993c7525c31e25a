"""A large input whose groups lie within series is scored in runs of them, which bounds its memory."""

from collections.abc import Sequence
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from tsfm_sql._api.direct.arrays import as_numpy
from tsfm_sql._api.direct.query import Query

_PART_ROWS = 6_000_000
# Each part scans both tables, unless they are in order of series.
_MOST_PARTS = 4


def split(query: Query, groups: Sequence[str]) -> list[Query]:
    table = query.paths.table
    n_rows = as_numpy(table["n"]).sum() * len(query.paths.basis.labels)
    if n_rows <= _PART_ROWS or "unique_id" not in groups:
        return [query]
    ids = table["series"].unique()
    size = -(-len(ids) // min(n_rows // _PART_ROWS + 1, _MOST_PARTS))
    return [
        replace(
            query,
            reading=query.reading.between(own[0].as_py(), own[-1].as_py()),
            paths=replace(query.paths, table=table.filter(pc.is_in(table["series"], own))),
        )
        for own in (ids[at : at + size] for at in range(0, len(ids), size))
    ]


def join(scores: Sequence[pa.Table], groups: Sequence[str]) -> pa.Table:
    """The parts' scores in the order of the whole. They come in order of series, and the sort is stable."""
    if len(scores) == 1:
        return scores[0]
    keys = ["model", *groups[: groups.index("unique_id")]]
    return pa.concat_tables(scores).sort_by([(key, "ascending") for key in keys])
