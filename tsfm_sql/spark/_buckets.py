"""Run a function on each bucket, however its rows get there."""

import json
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Protocol

import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import DataFrame

from tsfm_sql._api.notes import Note
from tsfm_sql._base.errors import InputError
from tsfm_sql.spark._duck import use_threads
from tsfm_sql.spark._table import Table


class Buckets(Protocol):
    """One or two tables, split alike. Either may have no rows in a bucket."""

    @property
    def schemas(self) -> Sequence[pa.Schema]: ...

    def only(self, at: int) -> "Buckets":
        """One of the tables."""

    def map(self, function: Callable[..., pa.Table], result: pa.Schema) -> Table:
        """The function is given each table's rows of a bucket."""


@dataclass(frozen=True)
class Computed:
    rows: Table
    n_rows: int
    n_buckets: int
    notes: list[Note]


@contextmanager
def computed(
    buckets: Buckets, function: Callable[..., tuple[pa.Table, list[Note]]], result: pa.Schema
) -> Iterator[Computed]:
    """Map a function that gives rows and notes, now, and cache the rows for the block.

    The notes travel in one more row. So does a task's InputError, which is raised here.
    Raised in the task, it would be retried, and arrive inside a Java stack trace.
    """
    # Unique, or Spark would answer from an earlier call's cached scores, though the files have changed.
    name = f"_ts_report_{uuid.uuid4().hex}"

    def reporting(*tables: pa.Table) -> pa.Table:
        if context := TaskContext.get():
            use_threads(context.cpus())
        problem = None
        try:
            rows, notes = function(*tables)
        except InputError as error:
            rows, notes, problem = result.empty_table(), [], str(error)
        report = pa.table({name: [json.dumps([problem, len(rows), notes])]})
        numbered = rows.rename_columns([str(at) for at in range(len(result))])
        return pa.concat_tables([numbered, report], promote_options="default")

    table = buckets.map(reporting, result.append(pa.field(name, pa.string())))
    with cached(table.frame):
        *columns, report = table.frame.columns
        reports = [json.loads(text) for (text,) in table.frame.select(report).dropna().collect()]
        if problems := [problem for problem, _, _ in reports if problem]:
            raise InputError(min(problems))
        rows = Table(table.frame.where(f"{report} IS NULL").select(columns), result)
        notes = [note for _, _, own in reports for note in own]
        yield Computed(rows, sum(n for _, n, _ in reports), len(reports), notes)


@contextmanager
def cached(*frames: DataFrame) -> Iterator[None]:
    with ExitStack() as cleanup:
        for frame in frames:
            cleanup.callback(frame.persist().unpersist)
        yield
