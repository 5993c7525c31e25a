"""A connection of our own. Making one costs more than a small job, so one is kept."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from weakref import WeakKeyDictionary

import duckdb

_SPARE: list[duckdb.DuckDBPyConnection] = []
_CURSORS: WeakKeyDictionary[duckdb.DuckDBPyConnection, list[duckdb.DuckDBPyConnection]] = WeakKeyDictionary()
# After a longer call there is little to save, and memory or spilled files to give back.
_SHORT_SECONDS = 3


@contextmanager
def private_connection(host: duckdb.DuckDBPyConnection | None = None) -> Iterator[duckdb.DuckDBPyConnection]:
    """A database in memory, or a cursor of the `host`, that nothing else uses during the block.

    It is kept only if the block ends well.
    """
    spare = _SPARE if host is None else _CURSORS.setdefault(host, [])
    try:
        con = spare.pop()
    except IndexError:
        con = duckdb.connect() if host is None else host.cursor()
    started, is_kept = time.monotonic(), False
    try:
        yield con
        is_kept = not spare and time.monotonic() - started < _SHORT_SECONDS
    finally:
        if is_kept:
            spare.append(con)
        else:
            con.close()


def _close_spares() -> None:
    with suppress(IndexError):
        while True:
            _SPARE.pop().close()


# A child process would have the connection, but not its threads.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_close_spares)
