"""A Spark DataFrame whose rows are handed to Python functions as Arrow tables."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession, functions
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.types import StructType

from tsfm_sql._base.errors import InputError, require_distinct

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
                f"{label}: pass a Spark DataFrame, not a {type(frame).__name__}; "
                "tsfm_sql.evaluate takes paths and other frames"
            )
        if frame.isStreaming:
            raise InputError(f"{label}: a stream cannot be scored; score each batch in foreachBatch")
        require_distinct(label, frame.columns)
        numbered = frame.toDF(*_numbers(len(frame.columns)))
        return cls(numbered, numbered.limit(0).toArrow().rename_columns(frame.columns).schema)

    @classmethod
    def of_arrow(cls, rows: pa.Table, schema: pa.Schema, session: SparkSession) -> "Table":
        """A few rows, in one partition."""
        return cls(session.createDataFrame(for_spark(rows, schema), spark_schema(schema)).coalesce(1), schema)

    @property
    def empty(self) -> pa.Table:
        return self.schema.empty_table()

    def __getitem__(self, name: str) -> Column:
        return functions.col(self.frame.columns[self.schema.names.index(name)])

    def select(self, names: Sequence[str]) -> "Table":
        frame = self.frame.select(*(self[name] for name in names))
        return Table(frame.toDF(*_numbers(len(names))), self.empty.select(names).schema)

    @property
    def n_rows(self) -> int:
        return int(self.frame.count())

    def with_number(self, name: str, number: Column) -> "Table":
        schema = self.schema.append(pa.field(name, pa.int64()))
        return Table(self.frame.select("*", number).toDF(*_numbers(len(schema))), schema)

    def collect(self) -> pa.Table:
        return self.frame.toArrow().rename_columns(self.schema.names)

    def map_pieces(self, function: Callable[[pa.Table], pa.Table], result: pa.Schema) -> "Table":
        """Apply a function to the rows where they lie, in pieces large enough to be worth a query."""
        names = self.schema.names

        def read(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
            return (pa.table(batch).rename_columns(names) for batch in batches)

        return mapped(self.frame, read, function, result)


def mapped(
    frame: DataFrame,
    read: Callable[[Iterable[pa.RecordBatch]], Iterable[pa.Table]],
    function: Callable[[pa.Table], pa.Table],
    result: pa.Schema,
) -> Table:
    """Apply a function to pieces of the rows that each task can `read`, given its batches of the frame."""
    sent = as_sent(result, frame.sparkSession)

    def task(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for piece in _pieces(read(batches)):
            yield from for_spark(function(piece), sent).to_batches()

    return Table(frame.mapInArrow(task, spark_schema(result)), result)


def _numbers(count: int) -> list[str]:
    return [f"c{at}" for at in range(count)]


def as_sent(schema: pa.Schema, session: SparkSession) -> pa.Schema:
    """The types in which Spark expects a task's result. A setting makes text and bytes the large kinds."""
    is_large = str(session.conf.get("spark.sql.execution.arrow.useLargeVarTypes", "false")).lower() == "true"

    def sent(kind: pa.DataType) -> pa.DataType:
        if pa.types.is_struct(kind):
            return pa.struct([field.with_type(sent(field.type)) for field in kind])
        if pa.types.is_list(kind):
            return pa.list_(sent(kind.value_type))
        return {pa.string(): pa.large_string(), pa.binary(): pa.large_binary()}.get(kind, kind)

    return pa.schema([field.with_type(sent(field.type)) for field in schema]) if is_large else schema


def for_spark(table: pa.Table, schema: pa.Schema) -> pa.Table:
    columns = [
        pa.nulls(len(column)) if kind == pa.null() else column.cast(kind)
        for column, kind in zip(table.columns, schema.types, strict=True)
    ]
    return pa.table(columns, names=_numbers(len(schema)))


def spark_schema(schema: pa.Schema) -> StructType:
    return from_arrow_schema(for_spark(schema.empty_table(), schema).schema, prefer_timestamp_ntz=True)


def _pieces(tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
    held, size = [], 0
    for table in tables:
        held.append(table)
        size += table.nbytes
        if size >= _PIECE_BYTES:
            yield pa.concat_tables(held)
            held, size = [], 0
    if held:
        yield pa.concat_tables(held)
