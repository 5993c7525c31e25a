"""DuckDB on Arrow tables, alike on the driver and on the executors."""

import tempfile
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb
import pyarrow as pa

from tsfm_sql._base.errors import InputError
from tsfm_sql._base.messages import for_python, is_input_fault, one_line
from tsfm_sql._inputs.frames import to_arrow
from tsfm_sql._pack import running
from tsfm_sql._pack.register import on_demand

_THREAD = threading.local()


def run(query: str, /, **tables: pa.Table) -> pa.Table:
    """The result of a query that reads the tables by their names."""
    with holding(**tables) as con:
        return running.run(con, query)


@contextmanager
def holding(**tables: pa.Table) -> Iterator[duckdb.DuckDBPyConnection]:
    """A connection that has these tables. In the block, a fault of the input is an InputError."""
    con = connection()
    try:
        for name, table in tables.items():
            con.register(name, to_arrow(table, name))
        yield con
    except duckdb.Error as error:
        # No file is read here, so a failure of the disk is one for Spark to retry.
        if is_input_fault(error) and not isinstance(error, duckdb.IOException):
            raise InputError(for_python(one_line(error))) from None
        raise
    finally:
        for name in tables:
            con.unregister(name)


def connection() -> duckdb.DuckDBPyConnection:
    """Spark reuses its Python workers, so each loads the macros once."""
    con: duckdb.DuckDBPyConnection | None = getattr(_THREAD, "con", None)
    if con is None:
        # DuckDB makes this folder only if it spills. By default all workers would share one.
        spill = Path(tempfile.gettempdir(), f"tsfm-sql-{uuid.uuid4().hex}")
        con = on_demand(duckdb.connect(config={"threads": 1, "temp_directory": str(spill)}))
        # The machines' own zones may differ, and UTC is the one in which Spark exchanges times.
        con.execute("SET TimeZone = 'UTC'")
        _THREAD.con = con
    return con
