"""The series of each row, as the text by which DuckDB compares ids, and the season of those series."""

from collections.abc import Sequence

import pyarrow as pa
from pyspark.sql import Column, functions

from tsfm_sql.spark._plan import ID_SEPARATOR, NULL_ID, SEASON_SAMPLE, Plan, season_of
from tsfm_sql.spark._table import Table, computed

SERIES = "_ts_series"


def with_series(table: Table, side: str, plan: Plan) -> Table:
    """Add the column SERIES."""
    if not plan.has_ids:
        return table.with_text(SERIES, functions.lit(NULL_ID))
    ids = plan.roles[side]["id"]
    if plain := _plain_ids(table, ids, plan.id_col or ids):
        return table.with_text(
            SERIES, functions.concat_ws(ID_SEPARATOR, *(_text(table[name]) for name in plain))
        )
    return table.map_pieces(
        lambda rows: rows.append_column(SERIES, plan.series(rows.select(ids))),
        table.schema.append(pa.field(SERIES, pa.string())),
    )


def _plain_ids(table: Table, ids: Sequence[str], named: Sequence[str]) -> list[str]:
    """The ids in the order named, if Spark writes them as DuckDB does. It does for text and whole numbers."""
    types = [table.schema.field(name).type for name in ids]
    if len(ids) != len(named) or not all(kind == pa.string() or pa.types.is_integer(kind) for kind in types):
        return []
    places = {name.lower(): at for at, name in enumerate(named)}
    return sorted(ids, key=lambda name: places.get(name.lower(), 0))


def _text(column: Column) -> Column:
    """By way of bytes, which sheds a collation: with one, the same text would hash differently."""
    return functions.coalesce(column.cast("string").cast("binary").cast("string"), functions.lit(NULL_ID))


def infer_season(forecasts: Table, history: Table, time: str) -> int:
    """What one machine infers, from the same sample of the series. One task reads their times."""
    series = forecasts.frame.select(forecasts[SERIES].alias("sampled")).distinct()
    sample = series.orderBy(functions.md5("sampled")).limit(SEASON_SAMPLE)
    times = history.select([SERIES, time])
    sampled = times.frame.join(functions.broadcast(sample), times[SERIES] == functions.col("sampled"), "semi")
    of_no_rows = season_of(times.empty)
    in_one_group = Table(sampled, times.schema).grouped(functions.lit(0))
    with computed([in_one_group], season_of, of_no_rows.schema) as found:
        return int((found.collect() or of_no_rows)[0][0].as_py())
