"""Split the series into buckets, score each, and merge the groups that span buckets."""

import os
import pickle
import re
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark import TaskContext
from pyspark.errors import PySparkRuntimeError, PythonException
from pyspark.sql import Column, DataFrame, SparkSession

from tsfm_sql._base.errors import InputError
from tsfm_sql._pipeline import Options
from tsfm_sql._pipeline.facts import Facts
from tsfm_sql.spark._duck import connection
from tsfm_sql.spark._files import Files
from tsfm_sql.spark._origins import with_origin
from tsfm_sql.spark._parcels import PARCELS, pack, unpack
from tsfm_sql.spark._plan import Plan, Report
from tsfm_sql.spark._ranges import Ranges
from tsfm_sql.spark._shuffled import Shuffled, shuffle
from tsfm_sql.spark._table import Table, mapped, numbers

_CELLS_PER_BUCKET = 10_000_000
_BY_NAME_ALONE = (
    "On Spark, columns are read by name alone: first make a row for each series and time, with unpivot or "
    "explode, and gather rows per quantile into the lists levels and quantiles"
)


def run_job(forecasts: object, actuals: object, options: Options, buckets: int | None) -> DataFrame:
    if buckets is not None and not _is_count(buckets):
        raise InputError(f"buckets must be a whole number of at least 1, not {buckets!r}")
    frames = {"forecasts": forecasts} | ({} if actuals is None else {"actuals": actuals})
    try:
        # Closing `cleanup` may yet find that a file has changed.
        with ExitStack() as on_failure:
            with ExitStack() as cleanup:
                result = _run(frames, options, buckets and int(buckets), cleanup)
                on_failure.callback(result.persist().unpersist)
                result.count()  # While its sources are still cached.
            on_failure.pop_all()
        return result
    except PythonException as error:
        # Only a worker sees the pages of a file.
        if told := re.search(r"\bInputError: (.*)", str(error)):
            raise InputError(told[1]) from None
        raise
    except InputError as error:
        if not re.search("have no (time|actual) column|no column holds a forecast|ts_collect", str(error)):
            raise
        raise InputError(f"{error}. {_BY_NAME_ALONE}") from None


def _run(frames: dict[str, Any], options: Options, count: int | None, cleanup: ExitStack) -> DataFrame:
    tables = [_source(frames, side, options, cleanup) for side in frames]
    plan = Plan([table.schema.empty_table() for table in tables], options)
    if (settled := with_origin(tables[0], plan.roles, options)) is not options:
        plan = Plan([table.schema.empty_table() for table in tables], settled)
    tables[1:] = [table.select(plan.used_actuals) for table in tables[1:]]
    count = count or sum(each.n_rows * len(each.schema) for each in tables) // _CELLS_PER_BUCKET + 1
    passes: list[DataFrame] = []

    def cached(frame: DataFrame) -> DataFrame:
        cleanup.callback(frame.persist().unpersist)
        return frame

    def score(whole: Facts | None) -> list[Report]:
        passes.append(cached(buckets.map(partial(_score, plan, whole, count, uuid.uuid4()))))
        return [pickle.loads(report) for _, report in passes[-1].where("key IS NULL").collect()]

    buckets = _split(tables, plan, count, cached)
    report = plan.settle(score, lambda: [each.first_with(plan.times[at]) for at, each in enumerate(tables)])
    parcels = passes[-1].where("key IS NOT NULL")
    numbered = pa.schema(zip(numbers(len(report.columns)), report.columns.types, strict=True))
    if plan.sums:
        scores = cached(Shuffled([shuffle(parcels, count)], [report.rows]).map(plan.sums.merged, numbered))
    else:
        scores = mapped(parcels, lambda batches: (unpack(batch["rows"]) for batch in batches), numbered)
    # Sorted as DuckDB sorts.
    order = [each for key in list(numbered)[: plan.n_keys] for each in _order(scores[key.name], key.type)]
    if options.subtotals:
        order[-1] = scores[plan.n_keys - 1].desc()
    return scores.orderBy(*order).toDF(*report.columns.names)


def _source(given: dict[str, Any], side: str, options: Options, cleanup: ExitStack) -> Files | Table:
    """A DataFrame's rows come from Spark, whatever files lie behind it: only Spark knows which it holds."""
    if not isinstance(given[side], str | os.PathLike):
        return Table.of(given[side], side)
    sessions = [each.sparkSession for each in given.values() if isinstance(each, DataFrame)]
    return Files.at(given[side], side, options, sessions[0] if sessions else _active_session(), cleanup)


def _active_session() -> SparkSession:
    try:
        return SparkSession.active()
    except PySparkRuntimeError:
        raise InputError(
            "there is no Spark session: start one, as by SparkSession.builder.getOrCreate()"
        ) from None


def _split(
    sources: list[Files | Table], plan: Plan, count: int, cached: Callable[[DataFrame], DataFrame]
) -> Ranges | Shuffled:
    """The tables in buckets, by the cheapest means. Either table may have no rows in one."""
    files = [each for each in sources if isinstance(each, Files)]
    keys = list(map(plan.series.key, range(len(files))))
    if len(files) == len(sources) and (ranges := Ranges.of(files, keys, count)):
        return ranges

    def packed(side: int, rows: pa.Table) -> pa.Table:
        return pack(rows, plan.series.hashes(side, rows) % count)

    parcels = [shuffle(each.map_pieces(partial(packed, at)), count) for at, each in enumerate(sources)]
    return Shuffled(list(map(cached, parcels)), [each.schema for each in sources])


def _score(plan: Plan, whole: Facts | None, count: int, _call: uuid.UUID, *tables: pa.Table) -> pa.Table:
    """A bucket's task. Its report travels in one more parcel, which has no key.

    Without `_call`, Spark would answer from an earlier call's cached scores, though the files have changed.
    """
    if context := TaskContext.get():
        connection().execute(f"SET threads = {context.cpus()}")
    rows, report = plan.score(whole, *tables)
    parcels = pa.table([[None], [pickle.dumps(report)]], schema=PARCELS)
    if not rows:
        return parcels
    keys = plan.sums.hashes(rows) % count if plan.sums else np.zeros(len(rows), int)
    return pa.concat_tables([parcels, pack(rows, keys)])


def _is_count(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and 1 <= int(value) < 2**31


def _order(column: Column, kind: pa.DataType) -> Iterator[Column]:
    """NULL comes last, in a struct's fields too."""
    if pa.types.is_struct(kind):
        for field in kind:
            yield from _order(column.getField(field.name), field.type)
    else:
        yield column.asc_nulls_last()
