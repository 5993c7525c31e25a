"""statsforecast's models. Each fits one series at a time, so long work goes to a process for each core."""

import inspect
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from tsfm_sql._base.errors import InputError
from tsfm_sql._engine.lists import Array
from tsfm_sql._models.cores import spread
from tsfm_sql._models.interface import (
    ONE_AT_A_TIME,
    Adapter,
    Covariate,
    Forecast,
    Forecasts,
    Identity,
    MissingExtraError,
    Task,
    cause,
    filled,
    intervals,
    library,
    require_known,
    without_gaps,
)

_CONFORMAL_WINDOWS = 5


def classes(why: str) -> dict[str, type]:
    """The models by class name."""
    models = library("statsforecast.models", "stats", why)
    return {name: getattr(models, name) for name in models.__all__}


def is_model(given: object) -> bool:
    return any(kind.__module__ == "statsforecast.models" for kind in type(given).__mro__)


def takes_regressors(model: Any) -> bool:
    """MSTL hands them to the model of its trend. AutoMFLES takes them without saying so."""
    model = getattr(model, "trend_forecaster", model)
    return bool(model.uses_exog) or type(model).__name__ == "AutoMFLES"


class Stats(Adapter):
    """An object, which is used as it is."""

    def __init__(self, model: Any) -> None:
        self._model = model

    def identity(self) -> Identity:
        return Identity(type(self._model).__name__, self._model, libraries=["statsforecast"])

    def uses(self, covariate: Covariate) -> bool:
        return covariate.is_known and not covariate.is_text and takes_regressors(self._model)

    def forecast(self, tasks: Sequence[Task], levels: Sequence[float], threads: int) -> Forecasts:
        with ONE_AT_A_TIME:
            yield from spread(partial(_attempt, self._new, levels), tasks, threads)

    def _new(self, season: int) -> Any:
        return self._model.new()


class StatsByName(Stats):
    """A class, which is made for each series' season. It takes what it knows of the `shared` params."""

    def __init__(self, model_class: type, own: Mapping[str, object], shared: Mapping[str, object]) -> None:
        name, signature = model_class.__name__, inspect.signature(model_class).parameters
        self.parameters = [key for key in signature if key != "alias"]
        require_known(own, self.parameters, name, also=["context"])
        self._class = model_class
        self._params = {key: value for key, value in {**shared, **own}.items() if key in self.parameters}
        required = [key for key, each in signature.items() if each.default is each.empty]
        if lacking := [key for key in required if key not in (*self._params, "season_length")]:
            raise InputError(f"{name} needs {' and '.join(lacking)}, which you can pass with params")
        try:
            super().__init__(self._new(season=2))
        except ImportError as error:
            raise _lacking(name, error) from None
        except Exception as error:
            raise InputError(f"{name} refuses its params: {cause(error)}") from None

    def identity(self) -> Identity:
        return Identity(self._class.__name__, sorted(self._params.items()), libraries=["statsforecast"])

    def _new(self, season: int) -> Any:
        seasonal = {"season_length": season} if "season_length" in self.parameters else {}
        return self._class(**seasonal | self._params)


def _lacking(name: str, error: ImportError) -> MissingExtraError:
    return MissingExtraError(f"{name} needs another library: pip install 'tsfm-sql[stats]' ({error})")


def _attempt(new: Callable[[int], Any], levels: Sequence[float], task: Task) -> Forecast:
    try:
        # The search for a model warns of each candidate that it drops.
        with warnings.catch_warnings(action="ignore"):
            return _fit(new(task.season), task, levels)
    except ImportError as error:
        raise _lacking(str(new(task.season)), error) from None
    except Exception as error:
        return cause(error)


def _fit(model: Any, task: Task, levels: Sequence[float]) -> Array:
    if hasattr(model, "trend_forecaster") and model.season_length == [1]:
        # With no season MSTL hands on the series as it is, after smoothing it in vain with another library.
        model = model.trend_forecaster.new()
    y, steps = without_gaps(task)
    regressors = {}
    if task.known:
        known = np.column_stack([filled(values) for values in task.known.values()])
        regressors = {"X": known[: len(y)], "X_future": known[len(y) :]}
    bounds = intervals(levels).values()
    found = _with_intervals(model, y, steps, sorted({width for _, width in bounds}), regressors)
    keys = ["mean", *(f"{end}-{width}" for end, width in bounds)]
    return np.column_stack([found.get(key, np.full(steps, np.nan)) for key in keys]).astype(float)[
        -task.horizon :
    ]


def _with_intervals(
    model: Any, y: Array, steps: int, widths: list[float], regressors: Mapping[str, Array]
) -> Any:
    """A model with no intervals of its own, such as Croston's, gets conformal ones if the series allows."""
    from statsforecast.utils import ConformalIntervals

    try:
        return model.forecast(y=y, h=steps, level=widths or None, **regressors)
    except Exception as error:
        if "prediction_intervals" not in str(error):
            raise
    # The first window still leaves half the series to train on.
    n_windows = min(_CONFORMAL_WINDOWS, len(y) // (2 * steps))
    if n_windows < 2:
        return model.forecast(y=y, h=steps, **regressors)
    model.prediction_intervals = ConformalIntervals(n_windows=n_windows, h=steps)
    return model.forecast(y=y, h=steps, level=widths, **regressors)
