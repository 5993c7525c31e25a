"""The kernels that score one point's draws."""

import numpy as np

from tsfm_sql._engine.formula import TINY, Op
from tsfm_sql._engine.lists import Array, Lists

_DRAWS_PER_STEP = 1 << 16  # Each step's passes then stay in the cache.


def _crps(actual: Array, draws: Lists, fair: Array) -> Array:
    """With the draws in order, the sum over all pairs is one weighted sum."""
    # Measured from the actual, the weighted sum does not cancel on a large offset.
    origin = np.where(np.isfinite(actual), actual, 0)
    distance, spread = np.full((2, len(actual)), np.nan)
    for points, matrix in draws.matrices():
        m = matrix.shape[1]
        weights, step = np.arange(1.0 - m, m, 2), max(1, _DRAWS_PER_STEP // m)
        for start in range(0, len(points), step):
            some = points[start : start + step]
            errors = matrix[start : start + step] - origin[some, None]
            errors.sort(axis=1)
            spread[some] = np.einsum("pd,d->p", errors, weights)
            distance[some] = np.einsum("pd->p", np.abs(errors, out=errors))
    spread[spread == np.inf] = np.nan  # It has overflowed, and would make the score minus infinity.
    scores: Array = np.abs(actual - origin) + (distance - spread / (draws.lengths - fair)) / draws.lengths
    return scores


def _dawid_sebastiani(actual: Array, draws: Lists) -> Array:
    variance = draws.holding(np.square(draws.centred().values)).mean()
    error = draws.holding(draws.values - draws.spread(actual)).mean()
    return np.where(
        (variance >= TINY) & (variance < np.inf), error / variance * error + np.log(variance), np.nan
    )


# An aggregate goes through the public function, which under Python is the UDF.
ensemble_crps = Op(
    "_ts_ensemble_crps({0}, {1}, {2})",
    _crps,
    keeps_null=False,
    aggregate_sql="coalesce(ts_crps([{0}], [{1}], {2}), 'nan'::DOUBLE)",
)
dawid_sebastiani = Op(
    "_ts_dawid_sebastiani({0}, {1})",
    _dawid_sebastiani,
    keeps_null=False,
    aggregate_sql="coalesce(ts_dss([{0}], [{1}]), 'nan'::DOUBLE)",
)
