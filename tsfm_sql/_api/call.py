"""Carry data in and out of a call."""

import threading
from collections.abc import Mapping
from typing import Any

import duckdb
import pyarrow as pa

from tsfm_sql._api.opening import open_tables
from tsfm_sql._base.errors import warn
from tsfm_sql._base.findings import warnings
from tsfm_sql._inputs.sources import Source, open_sources
from tsfm_sql._pack.running import fetch
from tsfm_sql._pipeline import Options, Points, open_points, verbs
from tsfm_sql._pipeline.options import as_list


def call(
    macro: str,
    sources: Mapping[str, Source | None],
    con: duckdb.DuckDBPyConnection | None,
    **arguments: object,
) -> duckdb.DuckDBPyRelation:
    """Run a table macro now. The sources and the arguments have the names of its parameters."""
    arguments = with_name_lists(arguments)
    with open_sources(con, sources, arguments) as (worker, names):
        table = fetch(worker, macro, {**arguments, **names})
    return as_relation(table, con)


def with_name_lists(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments, with each that is one name or several as a list."""
    several = ("group_by", "models", "task_cols", "id_col")
    return {
        name: as_list(value) if name in several and value is not None else value
        for name, value in arguments.items()
    }


def run_verb(
    verb: str,
    forecasts: Source,
    actuals: Source | None,
    options: Options,
    con: duckdb.DuckDBPyConnection | None,
) -> duckdb.DuckDBPyRelation:
    """Make the points, and run the query that `verb` gives for the options `o`, with warnings."""
    with open_tables(forecasts, actuals, options, con) as tables, open_points(*tables.arguments) as points:
        table = points.run(points.options.derive(points.con, verb))
        warn_of(points)
    return as_relation(table, con)


def warn_of(points: Points) -> None:
    for line in warnings(verbs.findings(points, points.options)):
        warn(line)


def as_relation(table: pa.Table, con: duckdb.DuckDBPyConnection | None) -> duckdb.DuckDBPyRelation:
    """A relation that owns its rows, so it needs no source and no entry in the catalogue."""
    if con is None:
        # On the default connection `duckdb.sql("FROM scores")` works, but threads must not share it.
        on_main_thread = threading.current_thread() is threading.main_thread()
        con = duckdb.default_connection() if on_main_thread else duckdb.cursor()
    return con.from_arrow(table)
