"""Parquet files that Python workers read for themselves, several times as fast as the JVM hands over rows."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame, SparkSession

from tsfm_sql._base.errors import InputError
from tsfm_sql._base.messages import is_input_fault, one_line
from tsfm_sql._base.quoting import identifier
from tsfm_sql._inputs.files import File, Purpose, read_files
from tsfm_sql._inputs.files.content import format_of, has_odd_name
from tsfm_sql._inputs.files.paths import Part, find_parts, scan
from tsfm_sql._inputs.periods import with_periods
from tsfm_sql._pack.running import run
from tsfm_sql._pipeline import Options
from tsfm_sql.spark._duck import connection
from tsfm_sql.spark._parcels import PARCELS
from tsfm_sql.spark._table import Table, mapped, numbers, pieces

_CELLS_PER_TASK = 20_000_000
_ROWS_PER_READ = 2**17
_ORDERED = {pa.string(): "BYTE_ARRAY"} | dict.fromkeys([pa.int8(), pa.int16(), pa.int32(), pa.int64()], "INT")


class Span(NamedTuple):
    """Some rows of a file, and the `query` for all of them.

    `low` and `high` bound their keys, as bytes or numbers. They are None if unknown, or if a key is NULL.
    """

    label: str
    query: str
    first: int
    n_rows: int
    low: Any
    high: Any


@dataclass(frozen=True)
class Files:
    """The columns `schema` of a table, in the `types` that DuckDB gives the files together."""

    session: SparkSession
    schema: pa.Schema
    types: dict[str, str]
    footers: list[tuple[Part, pq.FileMetaData]]

    @classmethod
    def at(
        cls,
        path: str | os.PathLike[str],
        side: str,
        options: Options,
        session: SparkSession,
        cleanup: ExitStack,
    ) -> "Files":
        """The files that `tsfm_sql.evaluate` finds at a path, with its columns and its errors."""
        file = path if isinstance(path, File) else File(path)
        if re.match(r"\w\w+://", os.fspath(file)):
            raise InputError(
                f"{file}: the workers read only mounted files; pass spark.read.parquet(...) of it"
            )
        for part in find_parts(file, side, quiet=True):
            _require_plain_parquet(part)
        con = connection()
        # From here on, a file that changes is an error when `cleanup` closes.
        rows = con.sql(read_files(file, Purpose(con, side, options.for_opening()), cleanup))
        footers = [(part, pq.read_metadata(part.path)) for part in find_parts(file, side, quiet=True)]
        types = dict(zip(rows.columns, map(str, rows.types), strict=True))
        return cls(session, rows.limit(0).to_arrow_table().schema, types, footers)

    def select(self, names: Sequence[str]) -> "Files":
        return replace(self, schema=self.schema.empty_table().select(names).schema)

    @property
    def n_rows(self) -> int:
        return sum(footer.num_rows for _, footer in self.footers)

    def first_with(self, name: str) -> pa.Table:
        """As `Table.first_with`."""
        found = (rows.filter(rows[name].is_valid())[:1] for _, rows in read(self.row_groups()))
        return next(filter(len, found), self.schema.empty_table())

    def map_pieces(self, function: Callable[[pa.Table], pa.Table], result: pa.Schema = PARCELS) -> DataFrame:
        """As `Table.map_pieces`. The function gives tables of the schema `result`."""
        names, groups = self.schema.names, self.row_groups()

        def task(numbers: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
            own = [groups[at] for batch in numbers for at in batch[0].to_pylist()]
            return map(function, pieces((rows for _, rows in read(own)), names))

        wanted = max(
            self.n_rows * len(names) // _CELLS_PER_TASK, self.session.sparkContext.defaultParallelism
        )
        return mapped(self.session.range(0, len(groups), 1, min(len(groups), wanted) or 1), task, result)

    def as_table(self) -> Table:
        numbered = pa.schema(zip(numbers(len(self.schema)), self.schema.types, strict=True))
        return Table(self.map_pieces(lambda rows: rows, numbered), self.schema)

    def row_groups(self, key: str = "") -> list[Span]:
        """`key` is a column of text or whole numbers, or empty."""
        found = []
        for part, footer in self.footers:
            query, first = self._query(part, footer), 0
            place = self._place(footer, key)
            for group in map(footer.row_group, range(footer.num_row_groups)):
                known: Any = None if place is None else group.column(place).statistics
                is_bounded = known and known.has_min_max and known.null_count == 0
                bounds = (known.min_raw, known.max_raw) if is_bounded else (None, None)
                found.append(Span(part.label, query, first, group.num_rows, *bounds))
                first += group.num_rows
        return [span for span in found if span.n_rows]

    def _query(self, part: Part, footer: pq.FileMetaData) -> str:
        own = footer.schema.to_arrow_schema().names
        rows = scan("read_parquet", [part], "file_row_number := true", own)
        present = {name.lower() for name in [*own, *part.place.columns(own)]}
        values = {name: identifier(name) if name.lower() in present else "NULL" for name in self.schema.names}
        columns = ", ".join(
            f"{sql}::{self.types[name]} AS {identifier(name)}" for name, sql in values.items()
        )
        return f"SELECT {columns} FROM ({with_periods(rows, (footer.metadata or {}).get(b'pandas'))})"

    def _place(self, footer: pq.FileMetaData, key: str) -> int | None:
        """Where a file has the key, if it orders it as the whole table does."""
        wanted = _ORDERED.get(self.schema.field(key).type) if key else None
        for at, column in enumerate(footer.schema):
            is_plain = column.logical_type.type in ("NONE", "STRING") or "isSigned=true" in str(
                column.logical_type
            )
            if wanted and column.path == key and column.physical_type.startswith(wanted) and is_plain:
                return at
        return None


def read(groups: Iterable[Span]) -> Iterator[tuple[Span, pa.Table]]:
    """The rows of some row groups. Neighbours are read together, as each read parses the file's footer."""
    for span in _joined(groups):
        numbered = f"file_row_number BETWEEN {span.first} AND {span.first + span.n_rows - 1}"
        try:
            yield span, run(connection(), f"{span.query} WHERE {numbered}")
        except duckdb.Error as error:
            if isinstance(error, duckdb.IOException) or not is_input_fault(error):
                raise
            raise InputError(f"{span.label}: {one_line(error)}") from None


def _joined(groups: Iterable[Span]) -> list[Span]:
    spans: list[Span] = []
    for group in groups:
        last = spans[-1] if spans else group
        if (last.query, last.first + last.n_rows) != (
            group.query,
            group.first,
        ) or last.n_rows >= _ROWS_PER_READ:
            spans.append(group)
        else:
            bounds = [last.low, last.high, group.low, group.high]
            low, high = (None, None) if None in bounds else (min(bounds), max(bounds))
            spans[-1] = last._replace(n_rows=last.n_rows + group.n_rows, low=low, high=high)
    return spans


def _require_plain_parquet(part: Part) -> None:
    """One machine reads any other file through a copy or a link, which the executors would not see."""
    if has_odd_name(part):
        raise InputError(f"{part.label}: the workers cannot open a file of this name; rename it")
    if not part.path.is_file() or format_of(part) != "parquet":
        raise InputError(f"{part.label}: the workers read only parquet files; pass a DataFrame of its rows")
