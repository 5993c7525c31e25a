"""Stop promptly on Ctrl-C or SIGTERM. Python hears of them only between DuckDB's tasks, which can be long."""

import os
import shutil
import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from duckdb import DuckDBPyConnection

from tsfm_sql._api.saving import DRAFT_FOLDERS

# As a shell reports a process that a signal stopped.
_STATUS: dict[int, int] = {stop: 128 + stop for stop in (signal.SIGINT, signal.SIGTERM)}
INTERRUPTED = _STATUS[signal.SIGINT]
_TRIES, _SECONDS_PER_TRY = 15, 0.1


@contextmanager
def on_stop(con: DuckDBPyConnection, scratch: str) -> Iterator[None]:
    """Cancel the connection's query. If the block goes on, remove `scratch` and any draft, and exit."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    signals, wakeup = socket.socketpair()
    ended = threading.Event()
    status = None

    def watch() -> None:
        nonlocal status
        while received := signals.recv(1):
            if status := _STATUS.get(received[0], status):
                # DuckDB forgets an interrupt that comes just before a query starts.
                for _ in range(_TRIES):
                    con.interrupt()
                    if ended.wait(_SECONDS_PER_TRY):
                        return
                for folder in (scratch, *DRAFT_FOLDERS):
                    shutil.rmtree(folder, ignore_errors=True)
                os._exit(status)

    wakeup.setblocking(False)
    previous_fd = signal.set_wakeup_fd(wakeup.fileno())
    # A scheduler's SIGTERM unwinds as Ctrl-C does, so that drafts and spilled data are removed.
    previous_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        ended.set()
        signal.signal(signal.SIGTERM, previous_handler)
        signal.set_wakeup_fd(previous_fd)
        wakeup.close()
        watcher.join()
        signals.close()
        if status:
            raise SystemExit(status)
