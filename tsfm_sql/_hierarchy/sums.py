"""The history of each node, by the rules of `_ts_sums`, for any times that its parts may have."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise, starmap

import numpy as np
import pyarrow as pa

from tsfm_sql._engine.columns import lists, numbers
from tsfm_sql._engine.lists import Array, Lists
from tsfm_sql._pipeline import Options
from tsfm_sql._pipeline.actuals import _BLOCK, Block, Series


class Nodes:
    """The `Series` of the nodes. Only sums of several parts are held: a lone part is read when it is needed.

    table: It also has each node's `parts`, and the one that is `alone` in it, or -1.
    """

    def __init__(self, table: pa.Table, parts: Series, options: Options) -> None:
        self.table = table.sort_by([("alone", "ascending"), ("name", "ascending")])
        self._parts, self._transform, self.n_threads = parts, options.transform, parts.n_threads
        members = lists(self.table["parts"])
        members = members.holding(members.values.astype(np.int64))
        self._alone = members.values[members.starts[members.lengths == 1]]
        self._sums = _sums(parts, members.take(np.flatnonzero(members.lengths > 1)), options.gaps == "zero")

    def blocks(self, wanted: Array) -> Iterator[Block]:
        n_sums = len(self._sums)
        runs = np.cumsum([len(times) for times, _ in self._sums]) // _BLOCK
        for low, high in pairwise([*np.unique(runs, return_index=True)[1].tolist(), n_sums]):
            if wanted[low:high].any():
                times, ys = zip(*self._sums[low:high], strict=True)
                rows = Lists(np.concatenate(times), np.array([len(own) for own in times]))
                yield self._block(low, rows, np.concatenate(ys))
        is_read = np.bincount(self._alone[wanted[n_sums:]], minlength=len(self._parts.table)) > 0
        for block in self._parts.blocks(is_read):
            low, high = self._alone.searchsorted([block.series.start, block.series.stop]).tolist()
            own = self._alone[low:high] - block.series.start
            yield self._block(n_sums + low, block.times.take(own), block.ys.take(own).values)

    def _block(self, first: int, times: Lists, ys: Array) -> Block:
        if self._transform:
            ys = (np.sqrt if self._transform == "sqrt" else np.log1p)(np.maximum(ys, 0))
        no_repeats = Lists(np.empty(0), np.zeros_like(times.lengths))
        return Block(slice(first, first + len(times.lengths)), times, times.holding(ys), no_repeats)


class _Sum:
    """For each of a node's `times` so far, the `total` of its parts' values and their `count`."""

    def __init__(self) -> None:
        self.times: Array = np.empty(0)
        self.total: Array = np.empty(0)
        self.count: Array = np.empty(0)
        self._waiting: list[tuple[Array, Array, Array]] = []
        self._n_waiting = 0

    def add(self, times: Array, ys: Array, counts: Array) -> None:
        """A part with new times waits until a merge is worth its sort."""
        if not len(self.times):
            self.times, self.total, self.count = times, ys.copy(), counts.copy()
        elif times is self.times:
            self.total += ys
            self.count += counts
        elif (places := self._places(times)) is not None:
            self.total[places] += ys
            self.count[places] += counts
        else:
            self._waiting.append((times, ys.copy(), counts.copy()))  # A view would hold its whole block.
            self._n_waiting += len(times)
            if 2 * self._n_waiting >= len(self.times):
                self.merge()

    def merge(self) -> None:
        if self._waiting:
            terms = zip((self.times, self.total, self.count), *self._waiting, strict=True)
            times, ys, counts = map(np.concatenate, terms)
            self.times, places = np.unique(times, return_inverse=True)
            self.total, self.count = np.bincount(places, ys), np.bincount(places, counts).astype(np.int32)
            self._waiting, self._n_waiting = [], 0

    def _places(self, times: Array) -> slice | Array | None:
        first = self.times.searchsorted(times[0])
        run = slice(first, first + len(times))
        if np.array_equal(self.times[run], times):
            return run
        places = self.times.searchsorted(times)
        return places if (self.times.take(places, mode="clip") == times).all() else None


def _sums(parts: Series, members: Lists, absent_is_zero: bool) -> list[tuple[Array, Array]]:
    """The times and the values of each node that has these members, from one pass over the parts.

    The parts that are in the same large nodes are summed first, as a bundle, which those then take at once.
    """
    n_parts = len(parts.table)
    small: list[list[int]] = [[] for _ in range(n_parts)]
    large: list[list[int]] = [[] for _ in range(n_parts)]
    for node, (start, size) in enumerate(zip(members.starts.tolist(), members.lengths.tolist(), strict=True)):
        for part in members.values[start : start + size].tolist():
            (large if size * size > n_parts else small)[part].append(node)
    sums: dict[int, _Sum] = defaultdict(_Sum)
    bundles: dict[tuple[int, ...], _Sum] = defaultdict(_Sum)
    times = np.empty(0)
    for block in parts.blocks(np.bincount(members.values, minlength=n_parts) > 0):
        is_known = block.ys.values == block.ys.values
        values, counts = np.where(is_known, block.ys.values, 0), is_known.astype(np.int32)
        edges = pairwise([*block.times.starts.tolist(), None])
        for part, at in enumerate(starmap(slice, edges), block.series.start):
            # Parts with the same times share one array of them, and so do their nodes.
            if not np.array_equal(times, block.times.values[at]):
                times = block.times.values[at].copy()
            for node in small[part]:
                sums[node].add(times, values[at], counts[at])
            if large[part]:
                bundles[tuple(large[part])].add(times, values[at], counts[at])
    for nodes, bundle in bundles.items():
        bundle.merge()
        for node in nodes:
            sums[node].add(bundle.times, bundle.total, bundle.count)

    firsts, lasts = numbers(parts.table["first_actual"]), numbers(parts.table["last_actual"])
    for node, each in sums.items():
        each.merge()
        own = members.values[members.starts[node] :][: members.lengths[node]]
        each.total[each.count == 0] = np.nan
        if not absent_is_zero and each.count.min() < len(own):
            begun = np.sort(firsts[own]).searchsorted(each.times, side="right")
            each.total[each.count < begun - np.sort(lasts[own]).searchsorted(each.times)] = np.nan
    return [(sums[node].times, sums[node].total) for node in range(len(sums))]
