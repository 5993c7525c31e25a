"""The dense arrays of foundation-model toolkits, as a table of forecasts and a table of actuals."""

from typing import TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike, NDArray

from tsfm_sql._base.errors import InputError

_Values: TypeAlias = NDArray[np.float64]


def from_arrays(
    actual: ArrayLike,
    predicted: ArrayLike | None,
    context: ArrayLike | None = None,
    quantiles: ArrayLike | None = None,
    levels: ArrayLike | None = None,
) -> tuple[pa.Table, pa.Table]:
    """Forecasts and actuals, ready for `evaluate(*from_arrays(...), season=24)`.

    Both have `series` and `fold` (the window), counted from 0. Each pair of them is a `unique_id` of its
    own, so a window is scaled by its own context alone. `ds` is the step: 1 for the first, 0 and less
    for the context.

    Args:
        actual: Shaped (window, series, step), (series, step) or (step,). NaN is missing.
        predicted: The point forecasts, of the same shape. With None, the median of the quantiles serves.
        context: What the model saw before each window, shaped alike but for its length. Pad a shorter
            one with NaN on the left. Without it, scaled metrics are NULL.
        quantiles: Shaped (level, *actual.shape).
        levels: The level of each quantile, between 0 and 1.

    Raises:
        InputError: The shapes or the levels do not fit.
    """
    y = _values("actual", actual)
    if not 1 <= y.ndim <= 3 or y.size == 0:
        raise _misfit("actual", y, "(window, series, step), (series, step) or (step,), with none of them 0")
    columns = _quantile_columns(quantiles, levels, y.shape)
    if predicted is not None:
        columns = {"y_hat": _values("predicted", predicted), **columns}
        if columns["y_hat"].shape != y.shape:
            raise _misfit("predicted", columns["y_hat"], f"that of actual, {y.shape}")
    if not columns:
        raise InputError("from_arrays: there is no forecast: pass predicted, quantiles or both")
    past = y[..., :0] if context is None else _values("context", context)
    if past.ndim != y.ndim or past.shape[:-1] != y.shape[:-1]:
        raise _misfit("context", past, f"that of actual, {y.shape}, but for its last axis")
    known = np.concatenate([past, y], axis=-1)
    return _table(columns, first_step=1), _table({"y": known}, first_step=1 - past.shape[-1])


def _values(name: str, array: ArrayLike) -> _Values:
    try:
        if isinstance(array, np.ma.MaskedArray):
            return np.where(np.ma.getmaskarray(array), np.nan, array.data.astype(np.float64))
        return np.array(array, dtype=np.float64)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"from_arrays: {name} is not a dense array of numbers: {error}") from None


def _quantile_columns(
    quantiles: ArrayLike | None, levels: ArrayLike | None, shape: tuple[int, ...]
) -> dict[str, _Values]:
    """Each quantile, under its level as a column's name."""
    if quantiles is None and levels is None:
        return {}
    if quantiles is None or levels is None:
        raise InputError("from_arrays: quantiles and levels go together: pass both")
    # Rounded, because 0.1 in float32 is 0.10000000149.
    given = _values("levels", levels).ravel().round(7)
    if not np.all((given >= 0) & (given <= 1)) or len(set(given)) < len(given):
        raise InputError(f"from_arrays: levels must differ and lie between 0 and 1, not {given.tolist()}")
    values = _values("quantiles", quantiles)
    if values.shape != (len(given), *shape):
        raise _misfit("quantiles", values, f"{(len(given), *shape)}, with the level first (see np.moveaxis)")
    return {np.format_float_positional(level): each for level, each in zip(given, values, strict=True)}


def _table(columns: dict[str, _Values], first_step: int) -> pa.Table:
    *_, n_folds, n_series, n_steps = (1, 1, *next(iter(columns.values())).shape)
    window = np.repeat(np.arange(n_folds * n_series), n_steps)
    keys = {
        "unique_id": window,
        "series": window % n_series,
        "fold": window // n_series,
        "ds": np.tile(np.arange(n_steps) + first_step, n_folds * n_series),
    }
    return pa.table(keys | {name: values.ravel() for name, values in columns.items()})


def _misfit(name: str, values: _Values, wanted: str) -> InputError:
    return InputError(f"from_arrays: {name} has the shape {values.shape}; it must be {wanted}")
