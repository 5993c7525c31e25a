"""The user's own function of one series: `f(history, horizon)`, and `covariates` if it asks for them."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from tsfm_sql._base.errors import InputError, warn
from tsfm_sql._engine.lists import Array
from tsfm_sql._models.interface import Adapter, Covariate, Forecast, Forecasts, Identity, Task, cause


def takes_covariates(function: Callable[..., object]) -> bool:
    try:
        return "covariates" in inspect.signature(function).parameters
    except ValueError:  # Compiled code may state no parameters.
        return False


class Function(Adapter):
    def __init__(self, name: str, function: Callable[..., Any], params: Mapping[str, object]) -> None:
        self._name, self._function, self._params = name, function, dict(params)
        self._takes_covariates = takes_covariates(function)
        try:
            inspect.signature(function).bind("history", "horizon", **self._keywords({}))
        except TypeError as error:
            raise InputError(f"the model {name} cannot be called as f(history, horizon): {error}") from None
        except ValueError:
            pass

    def identity(self) -> Identity:
        return Identity("a function", (self._function, sorted(self._params.items())))

    def uses(self, covariate: Covariate) -> bool:
        return self._takes_covariates

    def forecast(self, tasks: Sequence[Task], levels: Sequence[float], threads: int) -> Forecasts:
        given: set[float] = set()
        for at, task in enumerate(tasks):
            yield at, self._attempt(task, levels, given)
        if not given <= set(levels) and not given >= set(levels):
            warn(
                f"{self._name} gives quantiles that were not asked for, which are left out; "
                f"ask for {', '.join(map(str, sorted(given)))} with levels"
            )

    def _attempt(self, task: Task, levels: Sequence[float], given: set[float]) -> Forecast:
        # Copies, as a view leads to the whole series, and the function may write to it.
        covariates = {name: values.copy() for name, values in {**task.known, **task.past}.items()}
        try:
            made = self._function(task.history.copy(), task.horizon, **self._keywords(covariates))
        except Exception as error:
            return cause(error)
        has_quantiles = isinstance(made, tuple | list) and len(made) == 2 and isinstance(made[1], Mapping)
        points, quantiles = made if has_quantiles else (made, {})
        try:
            by_level = {round(float(level), 7): values for level, values in quantiles.items()}
            if not all(0 < level < 1 for level in by_level):
                return f"it returned the levels {list(quantiles)}, where each must lie between 0 and 1"
            given.update(by_level)
            columns = [points, *(by_level.get(level, np.full(task.horizon, np.nan)) for level in levels)]
            return np.column_stack([_steps(column, task.horizon) for column in columns])
        except Exception as error:
            return f"it must return the points, or those and a mapping from level to quantiles: {error}"

    def _keywords(self, covariates: Mapping[str, Array]) -> dict[str, object]:
        return self._params | ({"covariates": covariates} if self._takes_covariates else {})


def _steps(values: Any, horizon: int) -> Array:
    if values is None:
        raise ValueError("got None")
    if (found := np.asarray(values, dtype=float)).size != horizon or found.squeeze().ndim > 1:
        raise ValueError(f"got shape {found.shape} for a horizon of {horizon}")
    return found.ravel()
