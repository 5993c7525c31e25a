"""An object with Nixtla's `fit(df)` and `predict(h=h)`. A fresh copy learns from all the series of a fold."""

import copy
import inspect
import re
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import groupby
from typing import Any

import numpy as np

from tsfm_sql._base.errors import InputError, warn
from tsfm_sql._engine.lists import Array
from tsfm_sql._models.interface import (
    Adapter,
    Covariate,
    Forecast,
    Forecasts,
    Identity,
    Task,
    cause,
    filled,
    intervals,
    require,
    without_gaps,
)
from tsfm_sql._models.stats import takes_regressors

_KEYS = ["unique_id", "ds"]
_QUANTILE = re.compile(r".*(?:-(?P<end>lo|hi)-(?P<width>[\d.]+)|[-_]ql(?P<level>[\d.]+)|-(?P<median>median))")


def members(model: Any) -> dict[str, Any]:
    """For an object of Nixtla's that holds several models, a copy with each alone, by its name."""
    held = getattr(model, "models", None)
    if not (hasattr(model, "freq") and isinstance(held, dict | list) and len(held) > 1):
        return {}
    found = {}
    for at, key in enumerate(held):
        alone = copy.copy(model)
        alone.models = {key: held[key]} if isinstance(held, dict) else [key]
        if hasattr(model, "models_init"):
            alone.models_init = [model.models_init[at]]
        found[str(key) if str(key) not in found else f"{key}{at}"] = alone
    return found


class Nixtla(Adapter):
    needs_times = True

    def __init__(self, name: str, model: Any, params: Mapping[str, object]) -> None:
        require(["pandas"], "stats", f"the model {name} is given its history as a frame of pandas")
        self._name, self._model, self._params = name, model, dict(params)
        fit, predict = inspect.signature(model.fit), inspect.signature(model.predict)
        try:
            fit.bind("df", **params)
            predict.bind(h=1)
        except TypeError as error:
            raise InputError(
                f"the model {name} cannot be called as fit(df) and predict(h=h): {error}. "
                "Wrap it in MLForecast or NeuralForecast, or in a function f(history, horizon)"
            ) from None
        if "static_features" in fit.parameters:
            self._params.setdefault("static_features", [])
        self._future = next((key for key in ("X_df", "futr_df") if key in predict.parameters), None)
        self._takes_level = "level" in predict.parameters

    def identity(self) -> Identity:
        return Identity(type(self._model).__name__, (self._model, sorted(self._params.items())))

    def uses(self, covariate: Covariate) -> bool:
        """neuralforecast's models list the columns that they read, and statsforecast's say if they do."""
        held = getattr(self._model, "models", None)
        inner = held[0] if isinstance(held, list) and held else None
        if covariate.name in (*_KEYS, "y"):
            return False
        if hasattr(inner, "futr_exog_list"):
            lists = ["hist_exog_list", *["futr_exog_list"] * covariate.is_known]
            return any(covariate.name in (getattr(inner, each, None) or ()) for each in lists)
        if hasattr(inner, "uses_exog") and (covariate.is_text or not takes_regressors(inner)):
            return False
        return covariate.is_known and self._future is not None

    def forecast(self, tasks: Sequence[Task], levels: Sequence[float], threads: int) -> Forecasts:
        strays: list[str] = []
        for _, fold in groupby(
            sorted(range(len(tasks)), key=lambda at: tasks[at].fold), lambda at: tasks[at].fold
        ):
            places = list(fold)
            made: Sequence[Forecast]
            try:
                made = self._fold([tasks[at] for at in places], levels, strays)
            except Exception as error:
                made = [cause(error)] * len(places)
            yield from zip(places, made, strict=True)
        if strays:
            warn(f"{self._name} {strays[0]}. Its steps are taken in order; check its freq")

    def _fold(self, tasks: Sequence[Task], levels: Sequence[float], strays: list[str]) -> list[Array]:
        ys, steps = zip(*map(without_gaps, tasks), strict=True)
        # neuralforecast refuses fewer steps than it was made for.
        h = max(*steps, own if isinstance(own := getattr(self._model, "h", 0), int) else 0)
        ids = [task.series for task in tasks]
        history, future = _frames(tasks, ys, h)
        model = copy.deepcopy(self._model)
        fitted = model.fit(history, **self._params)
        model = fitted if hasattr(fitted, "predict") else model
        arguments: dict[str, Any] = {"h": h}
        if tasks[0].known and self._future:
            arguments[self._future] = future
            if hasattr(model, "make_future_dataframe"):
                theirs = _in_order(model.make_future_dataframe(h=h), ids, h)
                arguments[self._future] = future.assign(ds=theirs["ds"])
        made = _in_order(self._predict(model, arguments, levels), ids, h)
        is_asked = np.arange(len(made)) % h < np.repeat(steps, h)
        if len(off := np.flatnonzero(is_asked & (made["ds"] != future["ds"]))):
            strays.append(f"forecast for {made.ds[off[0]]} where a series has {future.ds[off[0]]}")
        blocks = _numbers(made, levels).reshape(len(tasks), h, -1)
        return [block[n - task.horizon : n] for block, n, task in zip(blocks, steps, tasks, strict=True)]

    def _predict(self, model: Any, arguments: Mapping[str, Any], levels: Sequence[float]) -> Any:
        """With intervals if it has any. One that has none warns, or raises an error."""
        widths = sorted({width for _, width in intervals(levels).values() if width})
        if widths and self._takes_level:
            with suppress(Exception), warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Please rerun the `fit` method")
                return model.predict(**arguments, level=[int(w) if w.is_integer() else w for w in widths])
        return model.predict(**arguments)


def _frames(tasks: Sequence[Task], ys: Sequence[Array], h: int) -> tuple[Any, Any]:
    """The histories `ys`, and the `h` steps after each. Steps that a task does not need repeat its last."""
    import pandas as pd

    parts: dict[str, list[Array]] = {name: [] for name in ("ds", *tasks[0].known, *tasks[0].past)}
    for task, y in zip(tasks, ys, strict=True):
        times, beyond = task.times, np.arange(1, len(y) + h - len(task.times) + 1)
        parts["ds"].append(np.append(times, times[-1] + beyond * (times[-1] - times[-2])))
        for name, values in {**task.known, **task.past}.items():
            parts[name].append(filled(values).take(np.arange(len(y) + h), mode="clip"))
    lengths = np.array([len(y) + h for y in ys])
    columns = {name: np.concatenate(each) for name, each in parts.items()}
    whole = pd.DataFrame({"unique_id": pd.Index([task.series for task in tasks]).repeat(lengths), **columns})
    whole = whole.astype({name: "category" for name, each in columns.items() if each.dtype == object})
    is_ahead = np.arange(len(whole)) >= np.repeat(np.cumsum(lengths) - h, lengths)
    history = whole[~is_ahead].reset_index(drop=True)
    history.insert(2, "y", np.concatenate(ys))
    return history, whole.loc[is_ahead, [*_KEYS, *tasks[0].known]].reset_index(drop=True)


def _in_order(frame: Any, ids: Sequence[object], h: int) -> Any:
    """The model's rows, as `h` for each of the series in turn."""
    import pandas as pd

    frame = frame.to_pandas() if hasattr(frame, "to_pandas") else pd.DataFrame(frame)
    frame = frame if "unique_id" in frame else frame.reset_index()
    if not set(_KEYS) <= set(frame):
        raise ValueError(f"predict must return unique_id, ds and the forecasts, not {list(frame)}")
    series = pd.Index(ids).get_indexer(frame["unique_id"])
    if (series < 0).any() or (np.bincount(series, minlength=len(ids)) != h).any():
        raise ValueError(
            f"predict must return {h} rows for each of {len(ids)} series, not {len(frame)} in all"
        )
    return frame.iloc[np.lexsort([frame["ds"].rank().to_numpy(), series])].reset_index(drop=True)


def _numbers(frame: Any, levels: Sequence[float]) -> Array:
    """The point, or else the median, and the quantiles. Beside an interval the point is the median too."""
    points, quantiles = [], {}
    for name in frame.columns.difference(_KEYS):
        if not (found := _QUANTILE.fullmatch(str(name))):
            points.append(name)
        elif found["end"]:
            quantiles[round(0.5 + float(found["width"]) / (200 if found["end"] == "hi" else -200), 7)] = name
        else:
            quantiles[round(float(found["level"] or 0.5), 7)] = name
    if len(points) > 1 or not (points or 0.5 in quantiles):
        raise ValueError(f"predict must return one column of point forecasts, not {points}")
    point = points[0] if points else quantiles[0.5]
    names = [point, *(({0.5: point} | quantiles if quantiles else {}).get(level) for level in levels)]
    absent = np.full(len(frame), np.nan)
    return np.column_stack([absent if name is None else frame[name].to_numpy(float) for name in names])
