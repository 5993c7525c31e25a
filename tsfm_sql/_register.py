"""Put the pack on a DuckDB connection."""

from pathlib import Path
from typing import Any

import duckdb

from tsfm_sql._pack import loader_script


def connect(database: str | Path = ":memory:", **kwargs: Any) -> duckdb.DuckDBPyConnection:
    """Open a DuckDB connection with every `ts_` function on it. The arguments are `duckdb.connect`'s."""
    return register(duckdb.connect(database, **kwargs))


def register(con: duckdb.DuckDBPyConnection) -> duckdb.DuckDBPyConnection:
    """Define every `ts_` function on a connection or cursor, and return it."""
    con.execute(loader_script())
    return con
