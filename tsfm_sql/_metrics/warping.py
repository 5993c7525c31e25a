"""The kernel of DTW and soft-DTW.

The cells of one anti-diagonal depend only on the two before it. So each step fills a whole anti-diagonal,
for a whole block of pairs at once, and two of them are all the memory that is needed.
"""

from collections.abc import Iterator

import numpy as np

from tsfm_sql._engine.lists import Array, Lists, groups, units
from tsfm_sql._engine.reductions import kernel

MAX_CELLS = 1_000_000_000
_TOO_LARGE = f"lists of {{}} and {{}} values need more than the limit of {MAX_CELLS} cells; "
_HARD_TOO_LARGE = _TOO_LARGE + "pass a radius, or a smaller one"
_SOFT_TOO_LARGE = _TOO_LARGE + "shorten them, or use ts_dtw with a radius"
_CELLS_PER_STEP = 1 << 16  # Enough to hide numpy's overhead, few enough to stay in the cache.


def _refusal(caller: str, message: str) -> str:
    return f"{MAX_CELLS}, '{caller}: {message.replace('{}', '{{}}')}'"


@kernel(f"_ts_dtw({{0}}, {{1}}, {{2}}, {{3}}, {_refusal('ts_dtw', _HARD_TOO_LARGE)})")
def distance(first: Lists, second: Lists, radius: Array, normalize: Array) -> Array:
    first, second = first.present(), second.present()
    if normalize.any():
        first, second = _z_scores(first, normalize), _z_scores(second, normalize)
    radius = np.where(np.isnan(radius), np.inf, radius)
    # The distance is at least the gap of the two sizes. Large values alone may match each other.
    x, y = first.largest(), second.largest()
    unit = units(np.maximum(np.abs(x - y), np.minimum(np.maximum(x, y), 1)))
    costs = _warp(first.over(unit), second.over(unit), radius, np.zeros(len(radius)), _HARD_TOO_LARGE)
    distances: Array = np.sqrt(costs) * unit
    return distances


@kernel(f"_ts_warp({{0}}, {{1}}, NULL, false, {{2}}, {_refusal('ts_soft_dtw', _SOFT_TOO_LARGE)})")
def soft_cost(first: Lists, second: Lists, gamma: Array) -> Array:
    return _warp(first.present(), second.present(), np.full(len(gamma), np.inf), gamma, _SOFT_TOO_LARGE)


def _z_scores(series: Lists, wanted: Array) -> Lists:
    centred = series.over(units(series.largest())).centred()
    deviation = np.sqrt(centred.holding(centred.values**2).mean())
    scores = centred.values / series.spread(np.where(deviation == 0, 1, deviation))
    return series.holding(np.where(series.spread(wanted), scores, series.values))


def _warp(first: Lists, second: Lists, radius: Array, gamma: Array, too_large: str) -> Array:
    n, m = first.lengths, second.lengths
    width = np.minimum(2 * radius + 1 + np.abs(n - m), np.maximum(n, m))
    if (refused := width * np.minimum(n, m) > MAX_CELLS).any():
        raise ValueError(too_large.format(n[refused][0], m[refused][0]))
    costs = _settled(first, second)
    # Cell (i, j) is in the band when -below <= i - j <= above.
    below, above = radius + np.maximum(m - n, 0), radius + np.maximum(n - m, 0)
    for rows in _blocks(np.flatnonzero(costs == 0), n, m, width, np.isinf(radius), gamma > 0):
        x, y = _columns(first, rows), _columns(second, rows, backwards=True)
        costs[rows] = _sweep(x, y, n[rows], m[rows], below[rows], above[rows], gamma[rows])
    return costs


def _settled(first: Lists, second: Lists) -> Array:
    """The cost of the pairs that are not all finite numbers, and 0 for the others.

    Every path meets every value, so one infinity makes the cost infinite, and the same on both sides
    leaves it undefined.
    """
    costs = np.where((first.lengths > 0) & (second.lengths > 0), 0, np.nan)
    if not (np.isfinite(first.values).all() and np.isfinite(second.values).all()):
        for extreme in (np.minimum, np.maximum):
            gap = np.abs(first.reduce(extreme) - second.reduce(extreme))
            costs += np.where(np.isfinite(gap), 0, gap)
    return costs


def _blocks(rows: Array, n: Array, m: Array, width: Array, *kinds: Array) -> Iterator[Array]:
    """Pairs of one kind whose sizes are within a factor of 1.4, so that padding wastes little."""
    sizes = [np.ceil(2 * np.log2(size[rows])) for size in (n, m, width)]
    for members in groups(*sizes, *(kind[rows] for kind in kinds)):
        alike = rows[members]
        cells = min(n[alike].max(), m[alike].max(), width[alike].max()) * len(alike)
        yield from np.array_split(alike, min(len(alike), int(cells // _CELLS_PER_STEP) + 1))


def _aligned(rows: int, columns: int) -> Array:
    """An empty matrix that starts on a cache line, so that no vector load straddles two."""
    room = np.empty(rows * columns + 8)
    start = -room.ctypes.data % 64 // 8
    return room[start : start + rows * columns].reshape(rows, columns)


def _columns(series: Lists, rows: Array, backwards: bool = False) -> Array:
    """The rows' lists as the columns of a matrix. No real cell depends on the padding after them."""
    length, order = series.lengths[rows].max(), slice(None, None, -1 if backwards else 1)
    columns = _aligned(length, len(rows))
    if (series.lengths == length).all():
        columns[order] = series.values.reshape(-1, length)[rows].T
    else:
        series.values.take(series.starts[rows] + np.arange(length)[order, None], mode="clip", out=columns)
    return columns


def _sweep(x: Array, backwards: Array, n: Array, m: Array, below: Array, above: Array, gamma: Array) -> Array:
    """The cost of each pair of columns, the second of them given backwards.

    Cell (i, j) takes the place of (i - 1, j - 1). So the two diagonals are updated in turn, and in place,
    and a place that no cell has reached yet is the infinite border.
    """
    last_i, last_j = len(x) - 1, len(backwards) - 1
    most_below, most_above = int(min(below.max(), last_j)), int(min(above.max(), last_i))
    bands_differ = below.min() < below.max() or above.min() < above.max()
    smooth = gamma[0] > 0
    ending_at = {int(n[pairs[0]] + m[pairs[0]] - 2): pairs for pairs in groups(n + m)}
    centre = most_below // 2 + 1  # Cell (i, j) stands at centre + (i - j) // 2.
    even, odd, scratch = (_aligned(centre + most_above // 2 + 2, len(n)) for _ in range(3))
    even[:] = odd[:] = np.inf
    even[centre] = 0
    costs = np.empty(len(n))
    for k in range(max(ending_at) + 1):
        start = max(0, k - last_j, (k - most_below + 1) // 2)
        stop = min(last_i, k, (k + most_above) // 2) + 1
        count, at = stop - start, centre + start + -k // 2
        current, last = (odd, even[at:]) if k % 2 else (even, odd[at - 1 :])
        cells, step = current[at : at + count], scratch[:count]
        ways = cells.copy() if smooth else cells, last[:count], last[1 : count + 1]
        np.minimum(cells, ways[1], out=cells)
        np.minimum(cells, ways[2], out=cells)
        if smooth:
            cells -= gamma * np.log(sum(np.exp((cells - way) / gamma) for way in ways))
        np.subtract(x[start:stop], backwards[last_j - k + start : last_j - k + stop], out=step)
        cells += np.square(step, out=step)
        if bands_differ:
            lead = 2 * np.arange(start, stop)[:, None] - k
            cells[(lead < -below) | (lead > above)] = np.inf
        if (pairs := ending_at.get(k)) is not None:
            costs[pairs] = current[centre + (n[pairs] - m[pairs]) // 2, pairs]
    return costs
