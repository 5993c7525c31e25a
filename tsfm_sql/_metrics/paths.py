"""The kernels that score whole paths, where draw i of each point is path i."""

from collections.abc import Iterator

import numpy as np

from tsfm_sql._engine.lists import Array, Lists, NestedLists, groups, units
from tsfm_sql._engine.reductions import kernel

_DRAWS_PER_STEP = 1 << 15  # Each step's passes then stay in the cache.
_UNEVEN = "the lists of draws must have the same length, got {} and {}; draw i of each point is path i"


def _paths_sql(caller: str) -> str:
    return f"_ts_whole_paths({{1}}, '{caller}: {_UNEVEN.replace('{}', '{{}}')}')"


@kernel(f"_ts_energy_score({{0}}, {_paths_sql('ts_energy_score')}, {{2}})")
def energy(actual: Lists, draws: NestedLists, fair: Array) -> Array:
    scores = np.full(len(fair), np.nan)
    for rows, y, x in _ensembles(actual, draws):
        m, unit = x.shape[1], units(np.abs(x - y[:, None]).max(axis=(1, 2)))
        if (unit != 1).any():
            x, y = x / unit[:, None, None], y / unit[:, None]
        spread = sum(_summed_distances(x[:, shift:], x[:, :-shift]) for shift in range(1, m))
        scores[rows] = (_summed_distances(x, y[:, None]) - spread / (m - fair[rows])) / m * unit
    return scores


@kernel(f"_ts_variogram_score({{0}}, {_paths_sql('ts_variogram_score')}, {{2}})")
def variogram(actual: Lists, draws: NestedLists, power: Array) -> Array:
    scores = np.full(len(power), np.nan)
    for rows, y, x in _ensembles(actual, draws, power):
        p, total = float(power[rows[0]]), np.zeros(len(rows))
        for lag in range(1, y.shape[1]):
            seen, drawn = (np.abs(each[..., lag:] - each[..., :-lag]) ** p for each in (y, x))
            total += np.square(seen - drawn.mean(axis=1)).sum(axis=1)
        scores[rows] = 2 * total
    return scores


def _summed_distances(first: Array, second: Array) -> Array:
    gaps = first - second
    distances: Array = np.sqrt(np.einsum("rpt,rpt->rp", gaps, gaps)).sum(axis=1)
    return distances


def _ensembles(actual: Lists, draws: NestedLists, *kinds: Array) -> Iterator[tuple[Array, Array, Array]]:
    """Blocks of alike rows, with their actuals (row, time) and their whole paths (row, path, time)."""
    counts = actual.holding(draws.inner.lengths)
    fewest, most = counts.reduce(np.minimum), counts.reduce(np.maximum)
    if (uneven := fewest < most).any():
        raise ValueError(_UNEVEN.format(int(fewest[uneven][0]), int(most[uneven][0])))
    for alike in groups(actual.lengths, np.nan_to_num(most), *kinds):
        if not (n := actual.lengths[alike[0]]):
            continue
        step = max(1, int(_DRAWS_PER_STEP // (n * most[alike[0]])))
        for rows in np.split(alike, range(step, len(alike), step)):
            y = actual.take(rows).values.reshape(-1, n)
            x = draws.take(rows).inner.values.reshape(len(rows), n, -1).transpose(0, 2, 1)
            whole = np.isnan(x).sum(axis=2) == 0
            for some in groups(whole.sum(axis=1)):
                if whole[some[0]].any():
                    yield rows[some], y[some], x[some][whole[some]].reshape(len(some), -1, n)
