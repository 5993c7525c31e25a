"""Spread a function over the cores, if there is enough work to pay for starting processes.

They are loky's, as multiprocessing would either fork DuckDB's threads or run the user's script again.
"""

import multiprocessing
import signal
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import islice
from typing import Any, TypeVar

from tsfm_sql._models.interface import library

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_BATCH_SECONDS = 0.2
# A worker takes about half of this to import statsforecast.
_WORTHWHILE_SECONDS = 4
_BATCHES_AHEAD = 4
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


def spread(
    function: Callable[[_Item], _Result], items: Sequence[_Item], cores: int
) -> Iterator[tuple[int, _Result]]:
    """Each item's index and result, as they come. The pace of the first few decides how the rest are done."""
    numbered, started = enumerate(items), time.perf_counter()
    may_fork = cores > 1 and not multiprocessing.current_process().daemon
    for at, item in numbered:
        yield at, function(item)
        spent = time.perf_counter() - started
        pace, left = spent / (at + 1), len(items) - at - 1
        if may_fork and left > 1 and spent > _BATCH_SECONDS and pace * left > _WORTHWHILE_SECONDS:
            size = 1 + int(_BATCH_SECONDS / pace)
            batches = deque(list(islice(numbered, size)) for _ in range(0, left, size))
            yield from _with_workers(function, batches, min(cores, len(batches)) - 1)


def _with_workers(function: Callable[[Any], Any], waiting: deque[Any], n_workers: int) -> Iterator[Any]:
    """This process works too, so it does not idle while the others start. None of them outlives the call."""
    loky = library("loky", "stats", "running on several cores needs loky")
    pool = loky.ProcessPoolExecutor(
        max(n_workers, 1),
        timeout=60,  # for workers that are left idle because this process was killed
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_IGN),
        env=_ONE_THREAD,
    )
    running: set[Future[Any]] = set()
    try:
        with library("threadpoolctl", "stats", "running on several cores needs it").threadpool_limits(1):
            while waiting or running:
                # Fewer are handed out ahead as the end nears, so that all finish together.
                while len(running) < min(_BATCHES_AHEAD * n_workers, len(waiting) - 1):
                    running.add(pool.submit(_apply, function, waiting.popleft()))
                if waiting:
                    yield from _apply(function, waiting.popleft())
                done, running = wait(running, 0 if waiting else None, FIRST_COMPLETED)
                for future in done:
                    yield from future.result()
    finally:
        pool.shutdown(kill_workers=True)


def _apply(function: Callable[[_Item], _Result], batch: list[tuple[int, _Item]]) -> list[tuple[int, _Result]]:
    return [(at, function(item)) for at, item in batch]
