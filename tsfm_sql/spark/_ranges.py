"""Buckets that need no shuffle. Where files are in order of series, a task reads a range of ids from each."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from tsfm_sql._base.errors import InputError
from tsfm_sql.spark._files import Files, Span, read
from tsfm_sql.spark._table import mapped

# How many times its share of the cells a bucket may have to read.
_MOST_SHARES = 1.5


@dataclass(frozen=True)
class Ranges:
    """Each bucket but the first begins at one of the `bounds` of the files' `keys`."""

    files: Sequence[Files]
    keys: Sequence[str]
    row_groups: Sequence[list[Span]]
    bounds: list[Any]

    @classmethod
    def of(cls, files: Sequence[Files], keys: Sequence[str], count: int) -> "Ranges | None":
        """None where the row groups' ids are unknown, or overlap too much."""
        row_groups = list(map(Files.row_groups, files, keys))
        groups = [
            (group, group.n_rows * len(files[at].schema))
            for at, own in enumerate(row_groups)
            for group in own
        ]
        if not groups or any(group.low is None for group, _ in groups):
            return None
        groups.sort(key=lambda pair: pair[0].low)
        ends = list(accumulate(cells for _, cells in groups))
        share = ends[-1] / count
        begins = [groups[bisect_right(ends, at * share)][0].low for at in range(1, min(count, len(groups)))]
        ranges = cls(files, keys, row_groups, sorted(set(begins) - {groups[0][0].low}))
        loads = [0] * (len(ranges.bounds) + 1)
        for group, cells in groups:
            for bucket in ranges._buckets_of(group):
                loads[bucket] += cells
                if loads[bucket] > _MOST_SHARES * share:
                    return None
        return ranges

    def map(self, function: Callable[..., pa.Table]) -> DataFrame:
        """The parcels that a function makes of each bucket, given each table's rows of it."""
        edges, count = [None, *self.bounds, None], len(self.bounds) + 1
        tables = [
            (each.schema, self.keys[at], self._by_bucket(self.row_groups[at]))
            for at, each in enumerate(self.files)
        ]

        def task(numbers: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
            for at in (at for batch in numbers for at in batch[0].to_pylist()):
                span = edges[at : at + 2]
                yield function(*(_between(groups[at], schema, key, *span) for schema, key, groups in tables))

        return mapped(self.files[0].session.range(0, count, 1, count), task)

    def _buckets_of(self, group: Span) -> range:
        return range(bisect_right(self.bounds, group.low), bisect_right(self.bounds, group.high) + 1)

    def _by_bucket(self, groups: list[Span]) -> list[list[Span]]:
        found: list[list[Span]] = [[] for _ in range(len(self.bounds) + 1)]
        for group in groups:
            for bucket in self._buckets_of(group):
                found[bucket].append(group)
        return found


def _between(groups: Iterable[Span], schema: pa.Schema, key: str, low: Any, high: Any) -> pa.Table:
    """The rows whose key is at least `low` and under `high`."""
    parts = [schema.empty_table()]
    for group, rows in read(groups):
        ids = rows[key].cast(pa.large_binary() if isinstance(group.low, bytes) else pa.int64())
        least, most = (each.as_py() for each in pc.min_max(ids).values())
        if ids.null_count or least < group.low or most > group.high:
            raise InputError(f"{group.label}: it has changed, or its statistics of {key} are wrong")
        if low is not None and least < low:
            is_kept = pc.greater_equal(ids, low)
            rows, ids = rows.filter(is_kept), ids.filter(is_kept)
        parts.append(rows.filter(pc.less(ids, high)) if high is not None and most >= high else rows)
    return pa.concat_tables(parts)
