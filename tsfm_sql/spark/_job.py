"""Hash the series into buckets, run ts_evaluate on each, and merge the groups that span buckets."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from numbers import Integral
from typing import Any, NoReturn

import pyarrow as pa
from pyspark.sql import Column, DataFrame, functions

from tsfm_sql._api import notes
from tsfm_sql._base.errors import InputError, warn
from tsfm_sql.spark._duck import connection, value
from tsfm_sql.spark._plan import NOTES, Bucket, Plan
from tsfm_sql.spark._series import SERIES, with_series
from tsfm_sql.spark._table import Groups, Table, cached, computed

_CELLS_PER_BUCKET = 10_000_000
_BY_NAME_ALONE = (
    "On Spark, columns are read by name alone: first make a row for each series and time, with unpivot or "
    "explode, and gather rows per quantile into the lists levels and quantiles"
)


def run_job(
    forecasts: object, actuals: object, buckets: int | None, arguments: Mapping[str, Any]
) -> DataFrame:
    try:
        return _run(forecasts, actuals, buckets, arguments)
    except InputError as error:
        if not re.search("have no (time|actual) column|no column holds a forecast|ts_collect", str(error)):
            raise
        raise InputError(f"{error}. {_BY_NAME_ALONE}") from None


def _run(forecasts: object, actuals: object, buckets: int | None, arguments: Mapping[str, Any]) -> DataFrame:
    if buckets is not None and not _is_count(buckets):
        raise InputError(f"buckets must be a whole number of at least 1, not {buckets!r}")
    tables = {"forecasts": Table.of(forecasts, "forecasts")}
    if actuals is not None:
        tables["actuals"] = Table.of(actuals, "actuals")
    plan = Plan({side: table.empty for side, table in tables.items()}, arguments)
    if actuals is not None:
        tables["actuals"] = tables["actuals"].select(plan.used_actuals())
        plan.headers["actuals"] = tables["actuals"].empty
    count = _default_buckets(tables) if buckets is None else int(buckets)
    groups = [
        table.grouped([table[SERIES]], count, without=SERIES) for table in with_series(tables, plan).values()
    ]
    with cached(groups[0].parcels), cached(groups[-1].parcels):
        return _scores(tables, groups, plan, count)


def _scores(tables: Mapping[str, Table], groups: Sequence[Groups], plan: Plan, count: int) -> DataFrame:
    # What is inferred comes from the whole input, so that all buckets agree on it.
    with computed(groups[:1], plan.labels, plan.labels(tables["forecasts"].empty).schema) as found_labels:
        labels = found_labels.collect()
    bucket = Bucket(plan, labels, _calendar_facts(groups[-1], plan))

    with computed(groups, bucket, bucket.schema) as noted:
        (texts,) = noted.frame.select(functions.collect_list(noted[NOTES])).collect()[0]
        found = [note for text in texts for note in json.loads(text)]
        rows = Table(noted.frame.where(noted[NOTES].isNull()), noted.schema).select(bucket.schema.names[:-1])
        if not any(note["finding"] == "matched" for note in found):
            _raise_no_match(tables, plan, found)
        for warning in notes.warnings(connection(), found):
            warn(warning)
        if not plan.sums:
            return _finished(rows, plan)
        keys = [rows[name] for name in plan.keys]
        with computed([rows.grouped(keys, count)], plan.merge, plan.result_schema) as scores:
            return _finished(scores, plan)


def _calendar_facts(history: Groups, plan: Plan) -> pa.Table:
    facts = plan.calendar_facts(history.schema.empty_table())
    if plan.needs_calendar:
        with computed([history], plan.calendar_facts, facts.schema) as found:
            facts = found.collect()
        if not plan.are_final(facts):
            with computed([history], partial(plan.calendar_facts, earlier=facts), facts.schema) as found:
                facts = found.collect()
    return facts


def _is_count(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and 1 <= int(value) < 2**31


def _default_buckets(tables: Mapping[str, Table]) -> int:
    cells: int = sum(table.frame.count() * len(table.schema) for table in tables.values())
    return cells // _CELLS_PER_BUCKET + 1


def _raise_no_match(tables: Mapping[str, Table], plan: Plan, found: Sequence[notes.Note]) -> NoReturn:
    """The message shows a key of each table, so one task is given a row of each."""
    if {note["finding"] for note in found} & {"fitted", "unmatched"} == {"fitted"}:
        raise InputError(f"ts_evaluate: {value('_ts_all_fitted()')}")
    firsts = [
        Table(table.frame.where(table[plan.roles[side]["time"][0]].isNotNull()).limit(1), table.schema)
        for side, table in tables.items()
    ]
    with computed([table.grouped([], 1) for table in firsts], plan.refuse_no_match, plan.result_schema):
        raise InputError("ts_evaluate: no forecast has an actual. The forecasts have no times")


def _finished(scores: Table, plan: Plan) -> DataFrame:
    """Sorted as DuckDB sorts, named, and computed while `scores` is still cached."""
    keys = zip(scores.frame.columns[: plan.n_keys], scores.schema.types, strict=False)
    order = [each for name, kind in keys for each in _order(functions.col(name), kind)]
    result = scores.frame.orderBy(*order).toDF(*plan.result_schema.names).persist()
    result.count()
    return result


def _order(column: Column, kind: pa.DataType) -> Iterator[Column]:
    """NULL comes last, in a struct's fields too."""
    if pa.types.is_struct(kind):
        for field in kind:
            yield from _order(column.getField(field.name), field.type)
    else:
        yield column.asc_nulls_last()
