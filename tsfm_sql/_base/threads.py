"""Work on several arrays at once, as numpy lets other threads run while it computes."""

from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from typing import TypeVar

import numpy as np

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
# Between two calls of numpy a thread holds Python's lock, so more would mostly wait.
_MOST_THREADS = 4


def in_threads(function: Callable[[_Item], _Result], items: Iterable[_Item], n_threads: int) -> list[_Result]:
    """The function of each item, in order. The caller's thread makes the items, just ahead of their use."""
    n_threads, items = min(n_threads, _MOST_THREADS), iter(items)
    first = list(islice(items, 2))
    if n_threads < 2 or len(first) < 2:
        return [function(item) for item in chain(first, items)]
    errors = np.geterr()

    def work(item: _Item) -> _Result:
        with np.errstate(**errors):
            return function(item)

    results = []
    with ThreadPoolExecutor(n_threads) as pool:
        pending: deque[Future[_Result]] = deque(pool.submit(work, item) for item in first)
        del first
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > 2 * n_threads:
                results.append(pending.popleft().result())
        return results + [each.result() for each in pending]
