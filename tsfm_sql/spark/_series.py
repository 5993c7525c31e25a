"""A text for each row's series, by which the rows are hashed into buckets."""

from collections.abc import Mapping

import pyarrow as pa
from pyspark.sql import functions

from tsfm_sql._base.constants import ID_SEPARATOR
from tsfm_sql.spark._plan import Plan
from tsfm_sql.spark._table import Table

SERIES = "_ts_series"


def with_series(tables: Mapping[str, Table], plan: Plan) -> dict[str, Table]:
    """Add the column SERIES. Ids that match have the same text, and so may a few that do not."""
    if not plan.has_ids:
        return {side: table.with_text(SERIES, functions.lit("")) for side, table in tables.items()}
    places = {name.lower(): at for at, name in enumerate(plan.given["id_col"] or [])}
    ids = {
        side: sorted(plan.roles[side]["id"], key=lambda name: places.get(name.lower(), 0)) for side in tables
    }
    kinds = {
        tuple(_kind(table.schema.field(name).type) for name in ids[side]) for side, table in tables.items()
    }
    is_plain = len(kinds) == 1 and None not in kinds.pop()
    return {
        side: _by_spark(table, ids[side]) if is_plain else _by_duckdb(table, ids[side], plan)
        for side, table in tables.items()
    }


def _kind(kind: pa.DataType) -> str | None:
    """Ids that are text in both tables, or whole numbers in both, match just as Spark spells them."""
    return (
        "text" if kind in (pa.string(), pa.large_string()) else "whole" if pa.types.is_integer(kind) else None
    )


def _by_spark(table: Table, ids: list[str]) -> Table:
    # By way of bytes, which sheds a collation: with one, the same text would hash differently.
    texts = [table[name].cast("string").cast("binary").cast("string") for name in ids]
    return table.with_text(SERIES, functions.concat_ws(ID_SEPARATOR, *texts))


def _by_duckdb(table: Table, ids: list[str], plan: Plan) -> Table:
    return table.map_pieces(
        lambda rows: rows.append_column(SERIES, plan.series(rows.select(ids))),
        table.schema.append(pa.field(SERIES, pa.string())),
    )
