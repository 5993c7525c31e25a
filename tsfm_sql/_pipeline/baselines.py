"""The forecasts of a baseline made from the history, as in sql/backtest/baselines.sql.

They look up the values they need, so but for Naive2 a path costs the same however long its history is.
"""

import numpy as np

from tsfm_sql._engine.lists import Array, Lists
from tsfm_sql._metrics.baselines import naive2_of_lists
from tsfm_sql._pipeline.history import History, laid_out

_VALUES_PER_BATCH = 200_000


def forecast(model: str, history: History, series: Array, origin_at: Array, targets: Lists) -> Array:
    """A value for each of the `targets`, which are the positions that each path of a series forecasts."""
    is_seasonal = model in ("seasonal_naive", "naive2")
    counts_rows = np.isnan(history.open_lag) & is_seasonal
    period = np.where(counts_rows, history.season, history.open_lag if is_seasonal else 1).astype(np.int64)
    cells = history.ys
    if (history.is_holed & ~counts_rows).any():
        places = np.where(cells.spread(counts_rows), cells.places, history.ranks.values)
        cells = laid_out(
            cells, places, cells.holding(places).at(cells.lengths - 1).astype(np.int64) + 1, np.nan
        )

    def count_until(own: Array, positions: Array) -> Array:
        """Of open steps, or of rows where the season counts those."""
        counts = history.grid[own].rank(positions).astype(np.int64) + 1
        by_rows = (counts_rows & history.is_holed)[own]
        counts[by_rows] = history.count_until(own[by_rows], positions[by_rows])
        return counts

    n, own = count_until(series, origin_at), targets.spread(series)
    leads = targets.holding(count_until(own, targets.values) - targets.spread(n))
    in_season = (leads.values - 1) % period[own]
    if model == "naive2":
        made = _naive2(cells, series, n, period[series], leads.holding(in_season))
    else:
        places = targets.spread(n - period[series]) + in_season
        made = _last_known(cells, period, own, np.where(targets.spread(n >= period[series]), places, -1))
    if model == "drift":
        first = cells.holding(np.where(np.isnan(cells.values), np.inf, cells.places)).reduce(np.minimum)
        start = cells.at(np.nan_to_num(first, posinf=-1).astype(np.int64))[own]
        steps = targets.spread(n - 1 - first[series])
        made = np.where(steps > 0, made + leads.values * ((made - start) / steps), np.nan)
    return np.where(leads.values > 0, made, np.nan)


def _last_known(cells: Lists, period: Array, series: Array, places: Array) -> Array:
    """The value at each place or, if that is missing, the latest one a whole number of periods before it."""
    values, missing = cells.values.copy(), np.flatnonzero(np.isnan(cells.values))
    owners = cells.starts.searchsorted(missing, side="right") - 1
    jumps, starts = period[owners], cells.starts[owners]
    while len(missing):  # Each turn looks twice as far back.
        is_open = np.isnan(values[missing]) & (missing - jumps >= starts)
        missing, jumps, starts = missing[is_open], jumps[is_open], starts[is_open]
        values[missing] = values[missing - jumps]
        jumps = 2 * jumps
    beyond = np.maximum(places - cells.lengths[series] + 1, 0)
    places = places + -beyond // period[series] * period[series]
    return np.where(places >= 0, values.take(cells.starts[series] + places, mode="clip"), np.nan)


def _naive2(cells: Lists, series: Array, n: Array, period: Array, in_season: Lists) -> Array:
    """Its test of seasonality reads each path's whole history, so those are copied a few at a time."""
    made, n = np.full(len(in_season.values), np.nan), np.maximum(n, 0)
    batches = np.cumsum(n) // _VALUES_PER_BATCH
    for paths in np.split(np.arange(len(n)), np.flatnonzero(np.diff(batches)) + 1):
        paths = paths[(n[paths] > 0) & (in_season.lengths[paths] > 0)]
        if not len(paths):
            continue
        at, wanted = Lists.ranges(cells.starts[series[paths]], n[paths]), in_season.take(paths)
        inside = at.places < at.spread(cells.lengths[series[paths]])
        histories = at.holding(np.where(inside, cells.values.take(at.values, mode="clip"), np.nan))
        cycles = naive2_of_lists(histories, wanted.reduce(np.maximum) + 1, period[paths])
        targets = Lists.ranges(in_season.starts[paths], wanted.lengths).values
        made[targets] = cycles.values[wanted.spread(cycles.starts) + wanted.values]
    return made
