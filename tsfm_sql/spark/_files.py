"""Parquet files that Python workers read for themselves, several times as fast as the JVM hands over rows.

Only where Spark would do no more than read them, and where Arrow reads the same values.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple
from urllib.parse import unquote, urlsplit

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame, SparkSession

from tsfm_sql.spark._table import mapped, pieces

_PARQUET = "org.apache.spark.sql.execution.datasources.parquet.ParquetFileFormat"
# Spark shifts the earliest dates of such a file from the Julian calendar.
_OLD_CALENDAR = b"org.apache.spark.legacyDateTime"
_CELLS_PER_TASK = 20_000_000
_BATCH_ROWS = 2**17


class RowGroup(NamedTuple):
    """`low` and `high` bound its keys, as bytes or numbers. They are None if unknown, or if a key is NULL."""

    path: str
    number: int
    n_rows: int
    low: Any
    high: Any


@dataclass(frozen=True)
class Files:
    """The columns `schema` of a table's row groups. `key` is one of text or whole numbers, or empty."""

    session: SparkSession
    schema: pa.Schema
    key: str
    row_groups: list[RowGroup]

    @classmethod
    def under(cls, frame: DataFrame, schema: pa.Schema, key: str) -> "Files | None":
        if not _is_bare_scan(frame, schema.names):
            return None
        row_groups: list[RowGroup] = []
        for url in map(urlsplit, sorted(frame.inputFiles())):
            path = unquote(url.path)
            footer = _footer(path) if (url.scheme, url.netloc) == ("file", "") else None
            if footer is None or not _reads_alike(footer, schema):
                return None
            row_groups += _row_groups(path, footer, key)
        return cls(frame.sparkSession, schema, key, row_groups) if row_groups else None

    @property
    def n_rows(self) -> int:
        return sum(group.n_rows for group in self.row_groups)

    def map_pieces(self, function: Callable[[pa.Table], pa.Table]) -> DataFrame:
        """As `Table.map_pieces`."""
        schema, groups = self.schema, self.row_groups

        def task(numbers: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
            own = [groups[at] for batch in numbers for at in batch[0].to_pylist()]
            return map(function, pieces((rows for _, rows in read(own, schema)), schema.names))

        wanted = self.n_rows * len(schema) // _CELLS_PER_TASK
        n_tasks = min(len(groups), max(wanted, self.session.sparkContext.defaultParallelism))
        return mapped(self.session.range(0, len(groups), 1, n_tasks), task)


def read(groups: Iterable[RowGroup], schema: pa.Schema) -> Iterator[tuple[RowGroup, pa.Table]]:
    """The rows in batches, each with its group."""
    for path, found in groupby(groups, lambda group: group.path):
        with pa.OSFile(path) as source:
            file = pq.ParquetFile(source)
            for group in found:
                for batch in file.iter_batches(_BATCH_ROWS, [group.number], schema.names, use_threads=False):
                    yield group, pa.table(batch.select(schema.names)).cast(schema)


def _row_groups(path: str, footer: pq.FileMetaData, key: str) -> Iterator[RowGroup]:
    places = [at for at in range(footer.num_columns) if footer.schema.column(at).path == key]
    for number in range(footer.num_row_groups):
        group = footer.row_group(number)
        known = group.column(places[0]).statistics if len(places) == 1 else None
        low = high = None
        if known and known.has_min_max and known.null_count == 0:
            low, high = known.min_raw, known.max_raw
        if group.num_rows:
            yield RowGroup(path, number, group.num_rows, low, high)


def _is_bare_scan(frame: DataFrame, names: list[str]) -> bool:
    """Not filtered, changed or cached, and no table format such as Delta, whose files do not say it all."""
    java = getattr(frame.select("*"), "_jdf", None)  # Spark Connect has none.
    plan = java and java.queryExecution().optimizedPlan()
    if not plan or plan.nodeName() != "LogicalRelation":
        return False
    relation = plan.relation()
    return bool(
        relation.getClass().getSimpleName() == "HadoopFsRelation"
        and relation.fileFormat().getClass().getName() == _PARQUET
        and not {name.lower() for name in relation.partitionSchema().fieldNames()}
        & set(map(str.lower, names))
        and not any("parquet.field.id" in field.metadata for field in frame.schema)
    )


def _footer(path: str) -> pq.FileMetaData | None:
    """What is wrong with a file is left to Spark to tell, or to ignore."""
    try:
        with pa.OSFile(path) as file:
            return pq.read_metadata(file)
    except (OSError, pa.ArrowException):
        return None


def _reads_alike(footer: pq.FileMetaData, schema: pa.Schema) -> bool:
    stored = {field.name: _stored(field.type) for field in footer.schema.to_arrow_schema()}
    is_old = _OLD_CALENDAR in (footer.metadata or {})
    return not is_old and all(stored.get(field.name) == _stored(field.type) for field in schema)


def _stored(kind: pa.DataType) -> pa.DataType:
    """Parquet has one kind of text, which Arrow may hold in several ways."""
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return pa.string() if kind in (pa.large_string(), pa.string_view()) else kind
