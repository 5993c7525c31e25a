"""Choose the connection that a call works on.

Any error aborts an open transaction, DuckDB has no savepoints, and a macro can refuse only by an error.
So beside a transaction the work is done on a cursor, and the caller's connection only hands over its rows.
A cursor also serves where a setting is in the way, as it can have settings of its own.
"""

import re
from collections.abc import Iterator
from contextlib import closing, contextmanager

import duckdb
import pyarrow as pa

from tsfm_sql._base.errors import InputError
from tsfm_sql._base.quoting import identifier, literal
from tsfm_sql._base.spare import private_connection
from tsfm_sql._base.temporary import temporary_table, temporary_view
from tsfm_sql._pack.register import in_transaction, is_ours, on_demand, prepare, register
from tsfm_sql._pack.running import streamed

_ABORTED = "DuckDB has aborted your open transaction, and its changes are lost: ROLLBACK, and begin again"
# The settings under which our SQL would not mean what it says, with the values that are fit.
_FIT: dict[str, tuple[object, ...]] = {
    "disable_timestamptz_casts": (False,),
    "preserve_identifier_case": (True, "preserve_case", False, "lowercase"),
}
# The types that Arrow would not bring back as they were.
_SENT_AS_TEXT = ("enum", "uuid", "hugeint", "uhugeint", "bit", "time with time zone", "variant")


@contextmanager
def working_connection(
    host: duckdb.DuckDBPyConnection | None, metrics: str
) -> Iterator[duckdb.DuckDBPyConnection]:
    """A connection that has the macros, or gets them on demand. The `metrics` may be the caller's own SQL."""
    if host is None:
        with private_connection() as con:
            yield on_demand(con)
    elif is_ours(host) or not (in_transaction(host) or _odd_settings(host)):
        yield prepare(host)
    else:
        with _telling_of_abort(host), private_connection(register(host)) as cursor:
            inherit(cursor, host)
            if odd := _odd_settings(cursor):
                raise InputError(f"con: the setting {odd[0]} is locked for the whole database; leave con out")
            yield host if _needs_host(host, metrics) else register(cursor)


def inherit(cursor: duckdb.DuckDBPyConnection, host: duckdb.DuckDBPyConnection) -> None:
    """Let a cursor show times and progress as its host does, and read our SQL as it is meant."""
    zone, progress, is_locked = _settings(host, "TimeZone", "enable_progress_bar", "lock_configuration")
    wanted = {name: fit[0] for name, fit in _FIT.items()}
    wanted |= {"TimeZone": zone, "enable_progress_bar": progress}
    if not is_locked:
        cursor.execute("".join(f"SET SESSION {name} = {literal(value)};" for name, value in wanted.items()))


@contextmanager
def handed_over(rows: duckdb.DuckDBPyRelation, con: duckdb.DuckDBPyConnection) -> Iterator[str]:
    """The name of a table on `con` with the rows of another connection. Like any table, it can spill."""
    sent, taken = [], []
    for at, (name, type_) in enumerate(zip(rows.columns, rows.types, strict=True), 1):
        out, back = ("::VARCHAR", f"::{type_}") if type_.id in _SENT_AS_TEXT else ("", "")
        sent.append(f"#{at}{out} AS c{at}")
        taken.append(f"c{at}{back} AS {identifier(name)}")
    rows, columns = rows.select(", ".join(sent)), ", ".join(taken)
    with (
        temporary_view(con, rows.limit(0).to_arrow_table()) as view,
        temporary_table(con, f"SELECT {columns} FROM {view}") as table,
    ):
        # Given the whole stream, DuckDB would not hear of Ctrl-C before its end.
        with closing(streamed(rows)) as batches:
            for batch in batches:
                con.register(view, pa.Table.from_batches([batch]))
                con.execute(f"INSERT INTO {table} SELECT {columns} FROM {view}")
        yield table


def _settings(con: duckdb.DuckDBPyConnection, *names: str) -> tuple[object, ...]:
    return con.execute("SELECT " + ", ".join(f"current_setting('{name}')" for name in names)).fetchall()[0]


def _odd_settings(con: duckdb.DuckDBPyConnection) -> list[str]:
    return [name for name, value in zip(_FIT, _settings(con, *_FIT), strict=True) if value not in _FIT[name]]


def _needs_host(host: duckdb.DuckDBPyConnection, metrics: str) -> bool:
    """Whether a metric in SQL uses a table, a variable or a macro, which a cursor may not see."""
    if not (own := metrics.partition("=")[2].lower()):
        return False
    macros = host.execute("SELECT lower(function_name) FROM duckdb_functions() WHERE NOT internal").fetchall()
    theirs = {name for (name,) in macros if not name.startswith(("ts_", "_ts_"))}
    has_subquery = re.search(r"\(\s*(select|from|with)\b", own)
    return bool(has_subquery or {"getvariable", *theirs} & set(re.findall(r"\w+", own)))


@contextmanager
def _telling_of_abort(host: duckdb.DuckDBPyConnection) -> Iterator[None]:
    """The COMMIT of an aborted transaction succeeds, and stores nothing."""
    try:
        yield
    except BaseException as error:
        try:
            host.execute("SELECT 1")
        except duckdb.TransactionException:
            if isinstance(error, InputError | duckdb.Error):
                error.args = (f"{error}. {_ABORTED}",)
            else:
                error.add_note(_ABORTED)
        raise
