"""Tables that last as long as a block."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import duckdb
import pyarrow as pa


@contextmanager
def temporary_table(con: duckdb.DuckDBPyConnection, query: str) -> Iterator[str]:
    """Yield the name of a table that holds the query's result."""
    name = f"_ts_kept_{uuid.uuid4().hex}"
    con.execute(f"CREATE TEMP TABLE {name} AS {query}")
    try:
        yield name
    finally:
        # In an aborted transaction nothing can be dropped, and the rollback removes the table.
        with suppress(duckdb.TransactionException):
            con.execute(f"DROP TABLE {name}")


@contextmanager
def temporary_view(con: duckdb.DuckDBPyConnection, table: pa.Table) -> Iterator[str]:
    """Yield the name of a view on an Arrow table."""
    name = f"_ts_viewed_{uuid.uuid4().hex}"
    con.register(name, table)
    try:
        yield name
    finally:
        with suppress(duckdb.TransactionException):
            con.unregister(name)
