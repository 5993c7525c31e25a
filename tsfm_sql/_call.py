"""Call a table macro from Python. All evaluation happens in the macros; this only carries data in and out."""

import threading
from collections.abc import Mapping

import duckdb
import pyarrow as pa

from tsfm_sql._quoting import named_arguments
from tsfm_sql._sources import Source, open_sources


def call(
    macro: str,
    sources: Mapping[str, Source | None],
    arguments: Mapping[str, object],
    con: duckdb.DuckDBPyConnection | None,
) -> duckdb.DuckDBPyRelation:
    """Run a table macro now. Both mappings are keyed by the macro's parameter names."""
    with open_sources(con, sources, arguments) as (worker, names):
        table = fetch(worker, macro, {**names, **arguments})
    return as_relation(table, con)


def fetch(con: duckdb.DuckDBPyConnection, macro: str, arguments: Mapping[str, object]) -> pa.Table:
    """Run a table macro on names from `open_sources`. None is passed as NULL."""
    return con.sql(f"FROM {macro}({named_arguments(arguments)})").to_arrow_table()


def as_relation(table: pa.Table, con: duckdb.DuckDBPyConnection | None) -> duckdb.DuckDBPyRelation:
    """A relation that owns its rows, so it needs no source and no entry in the catalogue."""
    if con is None:
        # On the default connection `duckdb.sql("FROM scores")` works, but threads must not share it.
        on_main_thread = threading.current_thread() is threading.main_thread()
        con = duckdb.default_connection() if on_main_thread else duckdb.cursor()
    return con.from_arrow(table)
