"""statsforecast's models. Each fits one series at a time, so long work goes to a process for each core."""

import inspect
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from tsfm_sql._base.errors import InputError
from tsfm_sql._engine.lists import Array
from tsfm_sql._models.cores import spread
from tsfm_sql._models.interface import Forecast, Forecasts, Task, cause, library

_CONFORMAL_WINDOWS = 5


def classes(why: str) -> dict[str, type]:
    """The models by class name."""
    models = library("statsforecast.models", "stats", why)
    return {name: getattr(models, name) for name in models.__all__}


class Stats:
    def __init__(self, name: str, model_class: type, params: Mapping[str, object]) -> None:
        signature = inspect.signature(model_class).parameters
        self.name = name
        self.parameters: Sequence[str] = [key for key in signature if key != "alias"]
        self._class = model_class
        self._params = {key: value for key, value in params.items() if key in self.parameters}
        required = [key for key, each in signature.items() if each.default is each.empty]
        if lacking := [key for key in required if key not in (*params, "season_length")]:
            raise InputError(f"{name} needs {' and '.join(lacking)}, which you can pass with params")
        try:
            self._new(season=2)
        except Exception as error:
            raise InputError(f"{name} refuses its params: {cause(error)}") from None

    def forecast(self, tasks: Sequence[Task], levels: Sequence[float], threads: int) -> Forecasts:
        yield from spread(partial(self._attempt, levels=levels), tasks, threads)

    def _attempt(self, task: Task, levels: Sequence[float]) -> Forecast:
        try:
            # The search for a model warns of each candidate that it drops.
            with warnings.catch_warnings(action="ignore"):
                return self._fit(task, levels)
        except Exception as error:
            return cause(error)

    def _fit(self, task: Task, levels: Sequence[float]) -> Array:
        """Gaps become straight lines. One at the end has no other side, so the model forecasts across it."""
        known = np.flatnonzero(~np.isnan(task.history))
        y = np.interp(np.arange(known[-1] + 1), known, task.history[known])
        steps = len(task.history) - len(y) + task.horizon
        widths = [round(abs(200 * level - 100), 8) for level in levels]
        found = _with_intervals(self._new(task.season), y, steps, sorted(set(widths)))
        bounds = [
            f"{'lo' if level < 0.5 else 'hi'}-{width}" for level, width in zip(levels, widths, strict=True)
        ]
        columns = [found.get(key, np.full(steps, np.nan)) for key in ("mean", *bounds)]
        return np.column_stack(columns).astype(float)[-task.horizon :]

    def _new(self, season: int) -> Any:
        seasonal = {"season_length": season} if "season_length" in self.parameters else {}
        return self._class(**seasonal | self._params)


def _with_intervals(model: Any, y: Array, steps: int, widths: list[float]) -> Any:
    """A model with no intervals of its own, such as Croston's, gets conformal ones if the series allows."""
    from statsforecast.utils import ConformalIntervals

    try:
        return model.forecast(y=y, h=steps, level=widths or None)
    except Exception as error:
        if "prediction_intervals" not in str(error):
            raise
    # The first window still leaves half the series to train on.
    n_windows = min(_CONFORMAL_WINDOWS, len(y) // (2 * steps))
    if n_windows < 2:
        return model.forecast(y=y, h=steps)
    model.prediction_intervals = ConformalIntervals(n_windows=n_windows, h=steps)
    return model.forecast(y=y, h=steps, level=widths)
