"""Put the pack on a DuckDB connection."""

import threading
from functools import cache
from pathlib import Path
from typing import Any
from weakref import WeakSet

import duckdb
from duckdb.func import FunctionNullHandling, PythonUDFType

from tsfm_sql._engine import udf
from tsfm_sql._engine.macros import udf_name
from tsfm_sql._metrics import FUNCTIONS
from tsfm_sql._pack.scripts import loader_script, udf_script

# UDFs belong to the database, but only the connection that made them holds their callables. Once it has
# closed, a call from another connection would crash the process, so they are kept here for good.
_UDFS = [(metric, udf.function(metric)) for metric in FUNCTIONS]
_CREATING_UDFS = threading.Lock()
# Parsing is a third of the work, and a parsed statement serves any connection.
_PARSED: list[duckdb.Statement] = []
_REGISTERED: WeakSet[duckdb.DuckDBPyConnection] = WeakSet()


def connect(database: str | Path = ":memory:", **kwargs: Any) -> duckdb.DuckDBPyConnection:
    """Open a DuckDB connection with every `ts_` function on it. The arguments are `duckdb.connect`'s."""
    return register(duckdb.connect(database, **kwargs))


def register(con: duckdb.DuckDBPyConnection) -> duckdb.DuckDBPyConnection:
    """Define every `ts_` function on a connection or cursor, and return it. A second call costs nothing."""
    if con in _REGISTERED:
        return con
    _create_udfs(con)
    if _in_transaction(con):
        _register_in_transaction(con)
    else:
        _create_macros(con)
        _REGISTERED.add(con)
    return con


def _create_macros(con: duckdb.DuckDBPyConnection) -> None:
    if not _PARSED:
        _PARSED[:] = con.extract_statements(udf_script())
    for statement in tuple(_PARSED):
        con.execute(statement)


def _create_udfs(con: duckdb.DuckDBPyConnection) -> None:
    # On a cursor, so that neither a failure nor a rollback involves the caller's transaction.
    with _CREATING_UDFS, con.cursor() as cursor:
        sql_type = cache(cursor.sqltype)
        for metric, function in _UDFS:
            try:
                cursor.create_function(
                    udf_name(metric),
                    function,
                    [sql_type(argument.sql_type) for argument in metric.arguments],
                    sql_type(metric.returns),
                    type=PythonUDFType.ARROW,
                    null_handling=FunctionNullHandling.SPECIAL,
                )
            except duckdb.CatalogException:
                continue  # Another connection to this database has made it.


def _in_transaction(con: duckdb.DuckDBPyConnection) -> bool:
    first, second = (con.execute("SELECT txid_current()").fetchall() for _ in range(2))
    return first == second


def _register_in_transaction(con: duckdb.DuckDBPyConnection) -> None:
    """A rollback drops the macros, so ask the catalogue each time.

    A transaction does not see UDFs that were made after it began. Until it ends, plain SQL serves.
    """
    last_udf = udf_name(FUNCTIONS[-1])
    query = (
        f"SELECT function_name FROM duckdb_functions() WHERE function_name IN ('_ts_metrics', '{last_udf}')"
    )
    visible = {name for (name,) in con.execute(query).fetchall()}
    if "_ts_metrics" not in visible:
        con.execute(udf_script() if last_udf in visible else loader_script())
