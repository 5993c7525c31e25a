"""A Spark DataFrame whose rows are handed to Python functions as Arrow tables."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import Column, DataFrame, SparkSession, functions
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.types import StructType

from tsfm_sql._base.errors import InputError, require_distinct
from tsfm_sql.spark._duck import use_threads
from tsfm_sql.spark._parcels import PARCELS, pack, unpack

_PIECE_BYTES = 32 * 2**20
_MOST_TASKS = 10_000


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

    @property
    def empty(self) -> pa.Table:
        return self.schema.empty_table()

    def __getitem__(self, name: str) -> Column:
        return functions.col(self.frame.columns[self.schema.names.index(name)])

    def select(self, names: Sequence[str]) -> "Table":
        frame = self.frame.select(*(self[name] for name in names))
        return Table(frame.toDF(*_numbers(len(names))), self.empty.select(names).schema)

    def with_text(self, name: str, text: Column) -> "Table":
        schema = self.schema.append(pa.field(name, pa.string()))
        return Table(self.frame.select("*", text).toDF(*_numbers(len(schema))), schema)

    def grouped(self, keys: Sequence[Column], count: int, without: str | None = None) -> "Groups":
        """Hashed into `count` groups. The column `without` is one that only the keys need."""
        names = [name for name in self.schema.names if name != without]
        schema = self.empty.select(names).schema
        key = functions.pmod(functions.xxhash64(functions.lit(0), *keys), functions.lit(count))
        keyed = self.frame.select(*(self[name] for name in names), key.alias("key"))
        parcels = Table(keyed, schema.append(PARCELS.field("key"))).map_pieces(pack, PARCELS).frame
        numbered = parcels.toDF(*PARCELS.names).withColumn("nth", functions.monotonically_increasing_id())
        # Spark's default of 200 tasks costs seconds for each step, even where they are empty.
        return Groups(numbered.repartition(min(2 * count, _MOST_TASKS), "key"), schema)

    def collect(self) -> pa.Table:
        return self.frame.toArrow().rename_columns(self.schema.names)

    def map_pieces(self, function: Callable[[pa.Table], pa.Table], result: pa.Schema) -> "Table":
        """Apply a function to the rows where they lie, in pieces large enough to be worth a query."""
        names, sent = self.schema.names, _as_sent(result, self.frame.sparkSession)

        def task(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for piece in _pieces(batches):
                yield from _for_spark(function(piece.rename_columns(names)), sent).to_batches()

        return Table(self.frame.mapInArrow(task, _spark_schema(result)), result)


@dataclass(frozen=True)
class Groups:
    """`parcels` has the columns of PARCELS and `nth`, their order. The rows in them have the `schema`."""

    parcels: DataFrame
    schema: pa.Schema


@contextmanager
def cached(frame: DataFrame) -> Iterator[None]:
    frame.persist()
    try:
        yield
    finally:
        frame.unpersist()


def _map_groups(groups: Sequence[Groups], function: Callable[..., pa.Table], result: pa.Schema) -> Table:
    """Apply a function to the rows of one or two tables that share a key. Either may then have no rows."""
    schemas, sent = [each.schema for each in groups], _as_sent(result, groups[0].parcels.sparkSession)

    def task(*parts: pa.Table) -> pa.Table:
        if context := TaskContext.get():
            use_threads(context.cpus())
        named = [
            unpack(part.sort_by("nth")["rows"]) if len(part) else schema.empty_table()
            for part, schema in zip(parts, schemas, strict=True)
        ]
        return _for_spark(function(*named), sent)

    keyed = [each.parcels.groupBy("key") for each in groups]
    # Spark tells what to pass a function from the number of its parameters.
    if len(groups) == 1:
        frame = keyed[0].applyInArrow(lambda only: task(only), _spark_schema(result))
    else:
        both = keyed[0].cogroup(keyed[1])
        frame = both.applyInArrow(lambda first, second: task(first, second), _spark_schema(result))
    return Table(frame, result)


@contextmanager
def computed(
    groups: Sequence[Groups], function: Callable[..., pa.Table], result: pa.Schema
) -> Iterator[Table]:
    """`_map_groups`, run now and cached for the block. A task's InputError is raised here.

    It travels as a row. Raised in the task, it would be retried, and arrive inside a Java stack trace.
    """
    schema = result.append(pa.field("_ts_problem", pa.string()))

    def reporting(*parts: pa.Table) -> pa.Table:
        try:
            rows = function(*parts)
        except InputError as error:
            return pa.Table.from_pylist([{"_ts_problem": str(error)}], schema)
        return rows.append_column("_ts_problem", pa.nulls(len(rows), pa.string()))

    table = _map_groups(groups, reporting, schema)
    with cached(table.frame):
        if problem := table.frame.select(functions.min(table["_ts_problem"])).collect()[0][0]:
            raise InputError(problem)
        yield table.select(result.names)


def _numbers(count: int) -> list[str]:
    return [f"c{at}" for at in range(count)]


def _as_sent(schema: pa.Schema, session: SparkSession) -> pa.Schema:
    """The types in which Spark expects a task's result. A setting makes text and bytes the large kinds."""
    is_large = str(session.conf.get("spark.sql.execution.arrow.useLargeVarTypes", "false")).lower() == "true"

    def sent(kind: pa.DataType) -> pa.DataType:
        if pa.types.is_struct(kind):
            return pa.struct([field.with_type(sent(field.type)) for field in kind])
        if pa.types.is_list(kind):
            return pa.list_(sent(kind.value_type))
        return {pa.string(): pa.large_string(), pa.binary(): pa.large_binary()}.get(kind, kind)

    return pa.schema([field.with_type(sent(field.type)) for field in schema]) if is_large else schema


def _for_spark(table: pa.Table, schema: pa.Schema) -> pa.Table:
    columns = [
        pa.nulls(len(column)) if kind == pa.null() else column.cast(kind)
        for column, kind in zip(table.columns, schema.types, strict=True)
    ]
    return pa.table(columns, names=_numbers(len(schema)))


def _spark_schema(schema: pa.Schema) -> StructType:
    return from_arrow_schema(_for_spark(schema.empty_table(), schema).schema, prefer_timestamp_ntz=True)


def _pieces(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
    held, size = [], 0
    for batch in batches:
        held.append(batch)
        size += batch.nbytes
        if size >= _PIECE_BYTES:
            yield pa.Table.from_batches(held)
            held, size = [], 0
    if held:
        yield pa.Table.from_batches(held)
