"""A Spark DataFrame whose rows are handed to Python functions as Arrow tables."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, SparkSession, functions
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.types import StructType

from tsfm_sql._base.errors import InputError, require_distinct
from tsfm_sql.spark._parcels import PARCELS

_PIECE_BYTES = 32 * 2**20


@dataclass(frozen=True)
class Table:
    """Spark misreads names with dots in them, such as `0.5`. So `frame` has its columns numbered, and their
    names stay here in `schema`.
    """

    frame: DataFrame
    schema: pa.Schema

    @classmethod
    def of(cls, frame: object, label: str) -> "Table":
        if not isinstance(frame, DataFrame):
            raise InputError(
                f"{label}: pass a Spark DataFrame or a path of parquet files, not a {type(frame).__name__}; "
                "tsfm_sql.evaluate takes other frames"
            )
        if frame.isStreaming:
            raise InputError(f"{label}: a stream cannot be scored; score each batch in foreachBatch")
        require_distinct(label, frame.columns)
        numbered = frame.toDF(*numbers(len(frame.columns)))
        return cls(numbered, numbered.limit(0).toArrow().rename_columns(frame.columns).schema)

    def select(self, names: Sequence[str]) -> "Table":
        frame = self.frame.select(*map(self.column, names))
        return Table(frame.toDF(*numbers(len(names))), self.schema.empty_table().select(names).schema)

    @property
    def n_rows(self) -> int:
        return int(self.frame.count())

    def first_with(self, name: str) -> pa.Table:
        """The first row that has a value in this column."""
        rows = self.frame.where(functions.isnotnull(self.column(name))).limit(1)
        return rows.toArrow().rename_columns(self.schema.names)

    def map_pieces(self, function: Callable[[pa.Table], pa.Table]) -> DataFrame:
        """The parcels that a function makes of the rows where they lie, a large piece at a time."""
        names = self.schema.names
        return mapped(self.frame, lambda batches: map(function, pieces(batches, names)))

    def as_table(self) -> "Table":
        return self

    def column(self, name: str) -> str:
        return str(self.frame.columns[self.schema.names.index(name)])


def mapped(
    frame: DataFrame,
    function: Callable[[Iterable[pa.RecordBatch]], Iterable[pa.Table]],
    result: pa.Schema = PARCELS,
) -> DataFrame:
    """The rows that a function makes of each task's batches of the frame."""
    sent = as_sent(result, frame.sparkSession)

    def task(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for rows in function(batches):
            yield from for_spark(rows, sent).to_batches()

    return frame.mapInArrow(task, spark_schema(sent))


def numbers(count: int) -> list[str]:
    return [f"c{at}" for at in range(count)]


def as_sent(schema: pa.Schema, session: SparkSession) -> pa.Schema:
    """The types in which Spark expects a task's result.

    It has no unsigned numbers, and only microseconds. A setting makes text and bytes the large kinds.
    """
    is_large = str(session.conf.get("spark.sql.execution.arrow.useLargeVarTypes", "false")).lower() == "true"

    def sent(kind: pa.DataType) -> pa.DataType:
        if pa.types.is_struct(kind):
            return pa.struct([field.with_type(sent(field.type)) for field in kind])
        if pa.types.is_list(kind):
            return pa.list_(sent(kind.value_type))
        if pa.types.is_timestamp(kind):
            return pa.timestamp("us", kind.tz)
        if pa.types.is_unsigned_integer(kind):
            return pa.decimal128(20) if kind == pa.uint64() else pa.int64()
        large = {pa.string(): pa.large_string(), pa.binary(): pa.large_binary()}
        return large.get(kind, kind) if is_large else kind

    return pa.schema([field.with_type(sent(field.type)) for field in schema])


def for_spark(table: pa.Table, schema: pa.Schema) -> pa.Table:
    columns = [
        pa.nulls(len(column))
        if kind == pa.null()
        else column.cast(options=pc.CastOptions(kind, allow_time_truncate=True))
        for column, kind in zip(table.columns, schema.types, strict=True)
    ]
    return pa.table(columns, names=schema.names)


def spark_schema(schema: pa.Schema) -> StructType:
    return from_arrow_schema(schema, prefer_timestamp_ntz=True)


def pieces(parts: Iterable[pa.Table | pa.RecordBatch], names: list[str]) -> Iterator[pa.Table]:
    held, size = [], 0
    for part in parts:
        held.append(pa.table(part).rename_columns(names))
        size += part.nbytes
        if size >= _PIECE_BYTES:
            yield pa.concat_tables(held)
            held, size = [], 0
    if held:
        yield pa.concat_tables(held)
