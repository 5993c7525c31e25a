"""The connection for a call that brings none. Making one costs more than a small job, so one is kept."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import duckdb

_SPARE: list[duckdb.DuckDBPyConnection] = []
# After a longer call there is little to save, and memory or spilled files to give back.
_SHORT_SECONDS = 3


@contextmanager
def private_connection() -> Iterator[duckdb.DuckDBPyConnection]:
    """Nothing else uses it during the block. It is kept only if the block ends well."""
    try:
        con = _SPARE.pop()
    except IndexError:
        con = duckdb.connect()
    started, is_kept = time.monotonic(), False
    try:
        yield con
        is_kept = not _SPARE and time.monotonic() - started < _SHORT_SECONDS
    finally:
        if is_kept:
            _SPARE.append(con)
        else:
            con.close()


def _close_spares() -> None:
    with suppress(IndexError):
        while True:
            _SPARE.pop().close()


# A child process would have the connection, but not its threads.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_close_spares)
