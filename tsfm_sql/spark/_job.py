"""Split the series into buckets, score each, and merge the groups that span buckets."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from numbers import Integral
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame, functions

from tsfm_sql._api import notes
from tsfm_sql._api.direct import Unusual
from tsfm_sql._base.errors import InputError, warn
from tsfm_sql.spark._buckets import Buckets, Computed, cached, computed
from tsfm_sql.spark._duck import connection, value
from tsfm_sql.spark._files import Files
from tsfm_sql.spark._plan import Plan
from tsfm_sql.spark._ranges import Ranges
from tsfm_sql.spark._scorers import DirectScorer, StagedScorer
from tsfm_sql.spark._series import Series
from tsfm_sql.spark._shuffled import Shuffled
from tsfm_sql.spark._table import Table

_CELLS_PER_BUCKET = 10_000_000
# So many rows of sums are merged on the driver, which spares a shuffle.
_FEW_SUMS = 10_000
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
    frames = {"forecasts": forecasts} | ({} if actuals is None else {"actuals": actuals})
    tables = {side: Table.of(frame, side) for side, frame in frames.items()}
    plan = Plan({side: table.empty for side, table in tables.items()}, arguments)
    if actuals is not None:
        tables["actuals"] = tables["actuals"].select(plan.used_actuals())
        plan.headers["actuals"] = tables["actuals"].empty
    with _split(frames, tables, plan, buckets and int(buckets)) as split:
        with suppress(Unusual):
            return _directly(split, plan)
        return _by_stages(split, tables, plan)


@contextmanager
def _split(
    frames: Mapping[str, Any], tables: Mapping[str, Table], plan: Plan, count: int | None
) -> Iterator[Buckets]:
    """The tables in buckets, by the cheapest means."""
    series = Series(plan)
    sources = {
        side: Files.under(frames[side], table.schema, series.key(side)) or table
        for side, table in tables.items()
    }
    count = count or sum(each.n_rows * len(each.schema) for each in sources.values()) // _CELLS_PER_BUCKET + 1
    files = [each for each in sources.values() if isinstance(each, Files)]
    if len(files) == len(sources) and (ranges := Ranges.of(files, count)):
        yield ranges
    else:
        hashed = [(each, partial(series.hashes, side)) for side, each in sources.items()]
        shuffled = Shuffled.of(hashed, count)
        with cached(*shuffled.parcels):
            yield shuffled


def _directly(buckets: Buckets, plan: Plan) -> DataFrame:
    scorer = DirectScorer(plan)
    with computed(buckets, scorer, scorer.schema) as scored:
        scorer.confirm(scored.notes)
        return _merged(scored, plan)


def _by_stages(buckets: Buckets, tables: Mapping[str, Table], plan: Plan) -> DataFrame:
    # What is inferred comes from the whole input, so that all buckets agree on it.
    labels, facts = _summaries(buckets.only(0), plan.labels), _calendar_facts(buckets.only(-1), plan)
    scorer = StagedScorer(plan, labels, facts)
    with computed(buckets, scorer, scorer.schema) as scored:
        if not any(note["finding"] == "matched" for note in scored.notes):
            _raise_no_match(tables, plan, scored.notes)
        return _merged(scored, plan)


def _calendar_facts(history: Buckets, plan: Plan) -> pa.Table:
    if not plan.needs_calendar:
        return plan.calendar_facts(history.schemas[0].empty_table())
    facts = _summaries(history, plan.calendar_facts)
    if plan.are_final(facts):
        return facts
    return _summaries(history, partial(plan.calendar_facts, earlier=facts))


def _summaries(buckets: Buckets, summarise: Callable[[pa.Table], pa.Table]) -> pa.Table:
    result = summarise(buckets.schemas[0].empty_table()).schema
    with computed(buckets, lambda rows: (summarise(rows), []), result) as found:
        return found.rows.collect()


def _merged(scored: Computed, plan: Plan) -> DataFrame:
    for warning in notes.warnings(connection(), scored.notes):
        warn(warning)
    rows = scored.rows
    if not plan.sums:
        return _finished(rows, plan)
    if scored.n_rows <= _FEW_SUMS:
        scores = Table.of_arrow(plan.merge(rows.collect()), plan.result_schema, rows.frame.sparkSession)
        return _finished(scores, plan)
    hashed = rows.with_number("_ts_hash", functions.xxhash64(*(rows[name] for name in plan.keys)))
    groups = Shuffled.of([(hashed, lambda sums: sums["_ts_hash"].to_numpy())], scored.n_buckets)
    with computed(groups, lambda sums: (plan.merge(sums), []), plan.result_schema) as merged:
        return _finished(merged.rows, plan)


def _is_count(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and 1 <= int(value) < 2**31


def _raise_no_match(tables: Mapping[str, Table], plan: Plan, found: Sequence[notes.Note]) -> NoReturn:
    """The message shows a key of each table, so one task is given a row of each."""
    if {note["finding"] for note in found} & {"fitted", "unmatched"} == {"fitted"}:
        raise InputError(f"ts_evaluate: {value('_ts_all_fitted()')}")
    firsts = [
        Table(table.frame.where(table[plan.roles[side]["time"][0]].isNotNull()).limit(1), table.schema)
        for side, table in tables.items()
    ]
    together = Shuffled.of([(table, lambda rows: np.zeros(len(rows), int)) for table in firsts], 1)
    with computed(together, plan.refuse_no_match, plan.result_schema):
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
