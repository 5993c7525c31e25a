"""Stop on Ctrl-C, SIGTERM or SIGHUP: promptly, in silence, and with nothing left behind.

The first signal unwinds the command, so that DuckDB closes what it was writing. But Python hears of a signal
only between DuckDB's tasks, which can be long. So a thread also listens, and it has the last word.
"""

import os
import select
import shutil
import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import duckdb

from tsfm_sql._api.saving import PASSING_FOLDERS
from tsfm_sql._cli.console import silence

_STOPS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
# As a shell reports a process that a signal stopped.
INTERRUPTED = 128 + signal.SIGINT
_TRIES, _SECONDS_PER_TRY = 15, 0.1

# The connections whose queries a stop cancels.
CONNECTIONS: list[duckdb.DuckDBPyConnection] = []


def heeded_stops() -> list[int]:
    """A signal that is ignored, as under nohup, stays so."""
    return [stop for stop in _STOPS if signal.getsignal(stop) not in (signal.SIG_IGN, None)]


@contextmanager
def stoppable() -> Iterator[None]:
    """If a signal stops the block, the process ends with it."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    signals, wakeup = socket.socketpair()
    wakeup.setblocking(False)
    # No daemon, so that Python waits for it wherever the exception lands.
    watcher = threading.Thread(target=_watch, args=[signals])
    with ExitStack() as cleanup:
        cleanup.callback(watcher.join)
        cleanup.enter_context(wakeup)
        watcher.start()
        cleanup.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(wakeup.fileno()))
        for stop in heeded_stops():
            cleanup.callback(_restore, stop, signal.signal(stop, _unwind))
        yield


def _unwind(*_: object) -> None:
    for stop in _STOPS:
        signal.signal(stop, _stay)
    silence(1, 2)
    raise KeyboardInterrupt


def _stay(*_: object) -> None:
    """Another signal must not break into the cleaning up. The thread hears it all the same."""


def _restore(stop: int, handler: "signal._HANDLER") -> None:
    if signal.getsignal(stop) is _unwind:
        signal.signal(stop, handler)


def _watch(signals: socket.socket) -> None:
    """Python sends each signal's number down this socket, and its end tells that the block is over."""
    with signals:
        stop = next((number for (number,) in iter(lambda: signals.recv(1), b"") if number in _STOPS), None)
        if stop is None:
            return
        silence(1, 2)
        # DuckDB forgets an interrupt that comes just before a query starts.
        for _ in range(_TRIES):
            for con in CONNECTIONS:
                with suppress(duckdb.Error):
                    con.interrupt()
            if select.select([signals], [], [], _SECONDS_PER_TRY)[0]:
                break  # The block is over, or a second signal asks for haste.
        # A query that still runs may spill another file meanwhile.
        for folder in [*PASSING_FOLDERS] * 3:
            shutil.rmtree(folder, ignore_errors=True)
        os._exit(128 + stop)
