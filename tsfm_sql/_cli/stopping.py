"""Stop promptly on Ctrl-C. Python hears of it only between DuckDB's tasks, and one can last minutes."""

import os
import shutil
import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from duckdb import DuckDBPyConnection

# As a shell reports a process that SIGINT stopped.
INTERRUPTED = 128 + signal.SIGINT
_PATIENCE_SECONDS = 1.5


@contextmanager
def on_ctrl_c(con: DuckDBPyConnection, scratch: str) -> Iterator[None]:
    """Cancel the connection's query. If the block still does not end, remove `scratch` and exit."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    signals, wakeup = socket.socketpair()
    ended = threading.Event()

    def watch() -> None:
        while received := signals.recv(1):
            if received[0] == signal.SIGINT:
                con.interrupt()
                if not ended.wait(_PATIENCE_SECONDS):
                    shutil.rmtree(scratch, ignore_errors=True)
                    os._exit(INTERRUPTED)

    wakeup.setblocking(False)
    previous = signal.set_wakeup_fd(wakeup.fileno())
    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        ended.set()
        signal.set_wakeup_fd(previous)
        wakeup.close()
        watcher.join()
        signals.close()
