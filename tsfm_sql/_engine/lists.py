"""A batch of lists of any lengths, as one flat numpy array."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


@dataclass(frozen=True)
class Lists:
    """Row i holds the next `lengths[i]` of `values`. NaN stands for NULL."""

    values: Array
    lengths: Array

    @cached_property
    def starts(self) -> Array:
        starts: Array = np.cumsum(self.lengths) - self.lengths
        return starts

    @cached_property
    def places(self) -> Array:
        """Each value's position in its own list, from 0."""
        return np.arange(len(self.values)) - self.spread(self.starts)

    @classmethod
    def ranges(cls, starts: Array, lengths: Array) -> "Lists":
        """For each row, the `length` whole numbers from `start` on."""
        shifts = starts - (np.cumsum(lengths) - lengths)
        values = np.repeat(shifts, lengths)
        values += np.arange(len(values))
        return cls(values, lengths)

    def holding(self, values: Array) -> "Lists":
        """Other values in lists of the same lengths."""
        return Lists(values, self.lengths)

    def spread(self, per_row: Array) -> Array:
        """Each row's entry, once for each of its values."""
        return np.repeat(per_row, self.lengths)

    def keep(self, wanted: Array) -> "Lists":
        if wanted.all():
            return self
        kept_before = np.concatenate([[0], np.cumsum(wanted)])
        return Lists(self.values[wanted], kept_before[self.starts + self.lengths] - kept_before[self.starts])

    def part(self, low: Array | int, high: Array) -> "Lists":
        """Of each list, the places from `low` up to `high`."""
        if np.array_equal(high - low, self.lengths):
            return self
        kept = Lists.ranges(self.starts + low, high - low)
        return kept.holding(self.values[kept.values])

    def present(self) -> "Lists":
        """Without the missing values."""
        return self.keep(~np.isnan(self.values))

    def take(self, rows: Array) -> "Lists":
        """It shares its values with these lists if the rows are all of them, in order."""
        if len(rows) == len(self.lengths) and (np.diff(rows) == 1).all():
            return self
        chosen = Lists.ranges(self.starts[rows], self.lengths[rows])
        return chosen.holding(self.values[chosen.values])

    def at(self, places: Array, rows: Array | slice = slice(None)) -> Array:
        """One value of each list, or of each of these `rows`. It is NaN where the list has no such place."""
        inside = (places >= 0) & (places < self.lengths[rows])
        found = np.full(len(places), np.nan)
        found[inside] = self.values[(self.starts[rows] + places)[inside]]
        return found

    def reduce(self, how: np.ufunc) -> Array:
        """Fold each list on its own, so that no row's rounding reaches another. An empty one gives NaN."""
        filled = self.lengths > 0
        folded = np.full(len(self.lengths), np.nan)
        folded[filled] = how.reduceat(self.values, self.starts[filled], dtype=np.float64)
        return folded

    def total(self) -> Array:
        return self.reduce(np.add)

    def mean(self) -> Array:
        means: Array = self.total() / self.lengths
        return means

    def centred(self) -> "Lists":
        """Deviations from the mean. Subtracting a member first makes them exact zeros on a flat list."""
        shifted = self.holding(self.values - self.spread(self.at(np.zeros_like(self.lengths))))
        return self.holding(shifted.values - self.spread(shifted.mean()))

    def largest(self) -> Array:
        """Each list's largest magnitude."""
        return self.holding(np.abs(self.values)).reduce(np.fmax)

    def over(self, divisors: Array) -> "Lists":
        """Each list divided by its row's entry."""
        return self if (divisors == 1).all() else self.holding(self.values / self.spread(divisors))

    def matrices(self) -> Iterator[tuple[Array, Array]]:
        """For each length that occurs but 0: those rows, and their values as a matrix. Nothing is padded."""
        for rows in groups(self.lengths):
            if length := self.lengths[rows[0]]:
                yield rows, self.take(rows).values.reshape(-1, length)

    def accumulate(self, how: np.ufunc) -> Array:
        """The running fold within each list."""
        running = np.empty_like(self.values)
        for rows, matrix in self.matrices():
            running[self.starts[rows, None] + np.arange(matrix.shape[1])] = how.accumulate(matrix, axis=1)
        return running

    def spans(self) -> "Lists":
        """From each value to the next in its list. The last has NaN."""
        spans = np.empty(len(self.values))
        np.subtract(self.values[1:], self.values[:-1], out=spans[:-1])
        spans[(self.starts + self.lengths - 1)[self.lengths > 0]] = np.nan
        return self.holding(spans)

    def sort(self, *others: Array) -> Array:
        """Sort each list in place, and `others` with it. Gives where a value then equals the next."""
        is_repeat = np.zeros(len(self.values), bool)
        np.less_equal(self.values[1:], self.values[:-1], out=is_repeat[:-1])
        is_repeat[(self.starts + self.lengths - 1)[self.lengths > 0]] = False
        if len(drops := np.flatnonzero(is_repeat)):
            rows = np.flatnonzero(np.diff(drops.searchsorted(self.starts), append=len(drops)))
            at = Lists.ranges(self.starts[rows], self.lengths[rows])
            order = at.values[at.holding(self.values[at.values]).order(8 * len(drops) < len(at.values))]
            for each in (self.values, *others):
                each[at.values] = each[order]
            is_repeat[at.values] = at.holding(self.values[at.values]).spans().values == 0
        return is_repeat

    def count_up_to(self, rows: Array, limits: Array) -> Array:
        """How many values of each of these sorted lists are at most its limit.

        It is an interpolation search: one guess between the list's ends, and bisection where that misses.
        """
        if not len(self.values):
            return np.zeros(len(rows), np.int64)
        starts, lengths = self.starts[rows], self.lengths[rows]
        first, last = (self.values.take(at, mode="clip") for at in (starts, starts + lengths - 1))
        with np.errstate(all="ignore"):
            guesses = (limits - first) * (lengths - 1) / (last - first) + 1
        counts: Array = np.fmin(np.fmax(guesses, 0), lengths).astype(np.int64)
        below, above = (self.values.take(starts + counts + shift, mode="clip") for shift in (-1, 0))
        is_right = ((counts == 0) | (below <= limits)) & ((counts == lengths) | (above > limits))
        if len(missed := np.flatnonzero(~is_right)):
            counts[missed] = self._bisect(starts[missed], lengths[missed], limits[missed])
        return counts

    def _bisect(self, starts: Array, lengths: Array, limits: Array) -> Array:
        """All the searches at once. Each takes ever shorter steps, but none to a value above its limit."""
        found, last = starts - 1, starts + lengths - 1
        for bit in reversed(range(int(lengths.max()).bit_length())):
            tried = np.minimum(found + (1 << bit), last)
            found = found + (tried - found) * (self.values[tried] <= limits)
        counts: Array = found + 1 - starts
        return counts

    def order(self, is_nearly_sorted: bool = False) -> Array:
        """The indices into `values` that sort each list, NaN last."""
        order = np.arange(len(self.values))
        # A merge of runs is five times as fast where they are few, but three times as slow on random values.
        kind: Literal["stable"] | None = "stable" if is_nearly_sorted else None
        for rows, matrix in self.matrices():
            starts = self.starts[rows, None]
            order[starts + np.arange(matrix.shape[1])] = starts + matrix.argsort(1, kind)
        return order


@dataclass(frozen=True)
class NestedLists:
    """Row i holds the next `lengths[i]` of the lists in `inner`."""

    inner: Lists
    lengths: Array

    def take(self, rows: Array) -> "NestedLists":
        chosen = Lists(np.arange(len(self.inner.lengths)), self.lengths).take(rows)
        return NestedLists(self.inner.take(chosen.values), chosen.lengths)


def units(sizes: Array) -> Array:
    """For each size a unit in which its square is a normal double. It changes no digit, and is mostly 1."""
    return np.select([sizes > 1e100, (sizes > 0) & (sizes < 1e-100)], [2.0**600, 2.0**-600], 1)


def groups(*keys: Array) -> list[Array]:
    """The rows that share each combination of keys, in their first order."""
    varying = [key for key in keys if (key != key[:1]).any()]
    if not varying:
        return [np.arange(len(keys[0]))] if len(keys[0]) else []
    order = np.lexsort(varying)
    changes = np.any([np.diff(key[order]) != 0 for key in varying], axis=0)
    return np.split(order, np.flatnonzero(changes) + 1)
