"""Put the pack on a DuckDB connection."""

import threading
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

import duckdb
from duckdb.func import FunctionNullHandling, PythonUDFType

from tsfm_sql._base.errors import interruptible
from tsfm_sql._base.spare import private_connection
from tsfm_sql._engine import udf
from tsfm_sql._engine.macros import udf_name
from tsfm_sql._metrics import FUNCTIONS
from tsfm_sql._models import forecast_by
from tsfm_sql._pack.scripts import calls, loader_script, plain_macros, python_script, udf_script

# UDFs belong to the database, but only the connection that made them holds their callables. Once it has
# closed, a call from another connection would crash the process, so they are kept here for good.
_UDFS = [
    (forecast_by.NAME, forecast_by.udf, forecast_by.ARGUMENTS, forecast_by.RETURNS),
    *(
        (udf_name(metric), udf.function(metric), [each.sql_type for each in metric.arguments], metric.returns)
        for metric in FUNCTIONS
    ),
]
_CREATING_UDFS = threading.Lock()
_REGISTERED: WeakSet[duckdb.DuckDBPyConnection] = WeakSet()
# The macros so far of each connection that gets only those that its queries call.
_PROVIDED: WeakKeyDictionary[duckdb.DuckDBPyConnection, set[str]] = WeakKeyDictionary()


def connect(database: str | Path = ":memory:", **kwargs: Any) -> duckdb.DuckDBPyConnection:
    """Open a DuckDB connection with every `ts_` function on it. The arguments are `duckdb.connect`'s."""
    return register(duckdb.connect(database, **kwargs))


def register(con: duckdb.DuckDBPyConnection) -> duckdb.DuckDBPyConnection:
    """Define every `ts_` function on a connection or cursor, and return it. A second call costs nothing."""
    if con in _REGISTERED:
        return con
    with interruptible(con):
        _create_udfs(con)
        if in_transaction(con):
            _register_in_transaction(con)
        else:
            _create_macros(con)
            _REGISTERED.add(con)
    return con


def on_demand(con: duckdb.DuckDBPyConnection) -> duckdb.DuckDBPyConnection:
    """Leave the macros of a connection of our own to `provide`. Making all costs more than a small job."""
    if con not in _PROVIDED:
        _PROVIDED[con] = set()
        with suppress(duckdb.ParserException):  # DuckDB 1.5 has no such optimizer.
            con.execute("SET disabled_optimizers = 'projection_pullup'")  # It is slow, and gains us nothing.
    return con


def is_ours(con: duckdb.DuckDBPyConnection) -> bool:
    """Whether it gets its macros `on_demand`. No user has changed such a connection's settings."""
    return con in _PROVIDED


def prepare(con: duckdb.DuckDBPyConnection) -> duckdb.DuckDBPyConnection:
    """`register`, unless the connection gets its macros `on_demand`."""
    return con if is_ours(con) else register(con)


def provide(con: duckdb.DuckDBPyConnection, query: str) -> None:
    """Define the macros that a query calls, if the connection gets them `on_demand`."""
    if con in _REGISTERED or con not in _PROVIDED:
        return
    for name in sorted(calls(query) - _PROVIDED[con]):
        if name in _PROVIDED[con] or con in _REGISTERED:
            continue
        if statement := plain_macros().get(name):
            # The catalogue of metrics only holds the text of their calls.
            provide(con, "" if name == "_ts_metrics" else statement.replace(f" {name}(", ""))
            con.execute(statement)
            _PROVIDED[con].add(name)
        elif name.startswith("ts_"):
            register(con)


@cache
def _parsed(script: str) -> list[duckdb.Statement]:
    """Parsing is a third of the work. It serves all connections, so no caller's setting may shape it."""
    with private_connection() as con:
        return con.extract_statements(script)


def _execute(con: duckdb.DuckDBPyConnection, script: str) -> None:
    for statement in _parsed(script):
        con.execute(statement)


def _create_macros(con: duckdb.DuckDBPyConnection) -> None:
    _execute(con, udf_script())
    # Ours would hide a ts_forecast_by of the user's or of Anofox. Binding a call tells in a millisecond
    # whether there is one, where duckdb_functions() takes thirty.
    try:
        with suppress(duckdb.BinderException):
            con.execute("DESCRIBE FROM ts_forecast_by(_ts_no_such_parameter := 1)")
    except duckdb.CatalogException:
        _execute(con, python_script())


def _create_udfs(con: duckdb.DuckDBPyConnection) -> None:
    # On a cursor, so that neither a failure nor a rollback involves the caller's transaction.
    with _CREATING_UDFS, con.cursor() as cursor:
        sql_type = cache(cursor.sqltype)
        for name, function, arguments, returns in _UDFS:
            try:
                cursor.create_function(
                    name,
                    function,
                    list(map(sql_type, arguments)),
                    sql_type(returns),
                    type=PythonUDFType.ARROW,
                    null_handling=FunctionNullHandling.SPECIAL,
                )
            except duckdb.CatalogException:
                continue  # Another connection to this database has made it.


def in_transaction(con: duckdb.DuckDBPyConnection) -> bool:
    """Whether one is open. If it is aborted, DuckDB raises an error that says so."""
    first, second = (con.execute("SELECT txid_current()").fetchall() for _ in range(2))
    return first == second


def _register_in_transaction(con: duckdb.DuckDBPyConnection) -> None:
    """A rollback drops the macros, so ask the catalogue each time.

    A transaction does not see UDFs that were made after it began. Until it ends, plain SQL serves.
    """
    last_udf = udf_name(FUNCTIONS[-1])
    names = f"'_ts_metrics', 'ts_forecast_by', '{last_udf}'"
    # Macros that a database has stored may be another release's, or off the search path.
    query = f"""
        SELECT lower(function_name) AS name FROM duckdb_functions()
        WHERE name IN ({names}) AND (database_name IN ('temp', 'system') OR name = 'ts_forecast_by')"""
    visible = {name for (name,) in con.execute(query).fetchall()}
    if "_ts_metrics" not in visible:
        _execute(con, udf_script() if last_udf in visible else loader_script())
    if "ts_forecast_by" not in visible:
        _execute(con, python_script())
