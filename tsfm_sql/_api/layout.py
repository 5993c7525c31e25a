"""How the columns of the forecasts and the actuals are read."""

from collections.abc import Mapping
from typing import Any

import pyarrow as pa
from duckdb import DuckDBPyConnection, DuckDBPyRelation

from tsfm_sql._api.call import as_relation, with_name_lists
from tsfm_sql._inputs.layouts import Table
from tsfm_sql._inputs.sources import Source, open_layout, open_sources
from tsfm_sql._pack.register import register
from tsfm_sql._pack.running import fetch
from tsfm_sql._pipeline.options import Names


def layout(
    forecasts: Source,
    id_col: Names | None = None,
    time_col: str | None = None,
    target_col: str | None = None,
    cutoff_col: str | None = None,
    model_col: str | None = None,
    models: Names | None = None,
    group_by: Names | None = None,
    actuals: Source | None = None,
    *,
    con: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """How each column of the forecasts is read: its role, model and level. The arguments are `evaluate`'s."""
    arguments = {"id_col": id_col, "time_col": time_col, "target_col": target_col, "cutoff_col": cutoff_col}
    arguments |= {"model_col": model_col, "models": models, "group_by": group_by}
    tables, _ = describe(forecasts, actuals, arguments, con)
    return as_relation(tables["forecasts"], con)


def collect(forecasts: Source, *, con: DuckDBPyConnection | None = None) -> DuckDBPyRelation:
    """A row per quantile or draw as a row per point. `evaluate` and the others do this by themselves."""
    # Under any other name than forecasts or actuals, a source is left as it is.
    with open_sources(con, {"rows": forecasts}, {}) as (worker, names):
        table = fetch(worker, "ts_collect", {"forecasts": names["rows"]})
    return as_relation(table, con)


def describe(
    forecasts: Source, actuals: Source | None, arguments: Mapping[str, Any], con: DuckDBPyConnection | None
) -> tuple[dict[str, pa.Table], list[str]]:
    """`ts_layout`'s rows for each table, under the user's own column names, and notes on what was found."""
    given = with_name_lists(arguments)
    with open_layout(con, {"forecasts": forecasts, "actuals": actuals}, given) as opened:
        given |= opened.settled
        read = fetch(register(opened.con), "ts_layout", given)
    tables = {}
    for table in opened.layout.tables:
        rows = read.to_pylist() if table.side == "forecasts" else _roles(table)
        # A cutoff that was found by its content is a copy, which is shown for both.
        copied = table.shown(table.roles["cutoff"])
        rows = [row for row in rows if (row["column_name"], row["role"]) != (copied, "carried")]
        shown = [_as_shown(table, row) for row in rows]
        tables[table.side] = pa.Table.from_pylist(shown, schema=read.schema)
    return tables, opened.layout.notes


def _as_shown(table: Table, row: dict[str, Any]) -> dict[str, Any]:
    """Text under a usual name of the actual is not used, though the macro gives it that role."""
    name = row["column_name"]
    is_unused = row["role"] == "actual" and name not in table.roles["actual"]
    return row | {"column_name": table.shown([name]), "role": "carried" if is_unused else row["role"]}


def _roles(table: Table) -> list[dict[str, str]]:
    roles = {name: role for role, names in table.roles.items() for name in names}
    return [{"column_name": name, "role": roles.get(name, "carried")} for name in table.types]
