"""Our baselines as models: the points of `ts_naive` and its like, with the textbook's normal quantiles."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import pyarrow as pa

from tsfm_sql._engine import udf
from tsfm_sql._engine.arguments import Kind
from tsfm_sql._engine.columns import from_arrow, to_arrow
from tsfm_sql._engine.lists import Array, Lists
from tsfm_sql._metrics.baselines import family
from tsfm_sql._models.interface import Adapter, Forecasts, Identity, Task

BASELINES = {metric.name: metric for metric in family.metrics}
_BATCH = 512


@dataclass
class Baseline(Adapter):
    name: str

    def identity(self) -> Identity:
        return Identity(self.name)

    def forecast(self, tasks: Sequence[Task], levels: Sequence[float], threads: int) -> Forecasts:
        normal = np.array([NormalDist().inv_cdf(level) for level in levels])
        for start in range(0, len(tasks), _BATCH):
            points = self._points(tasks[start : start + _BATCH])
            for at, point in enumerate(np.split(points.values, points.starts[1:]), start):
                if len(point):
                    offsets = np.outer(self._deviations(tasks[at]), normal)
                    yield at, np.column_stack([point, point[:, None] + offsets])
                else:
                    yield at, "its history is too short"

    def _points(self, tasks: Sequence[Task]) -> Lists:
        histories = [task.history for task in tasks]
        columns = (
            Lists(np.concatenate(histories), np.array([len(history) for history in histories])),
            np.array([task.horizon for task in tasks], dtype=float),
            np.array([task.season for task in tasks], dtype=float),
        )
        metric, every = BASELINES[self.name], np.ones(len(tasks), dtype=bool)
        arguments = [pa.chunked_array([to_arrow(each, every)]) for each in columns[: len(metric.arguments)]]
        points: Lists = from_arrow(udf.function(metric)(*arguments), Kind.SERIES)[0]
        return points

    def _deviations(self, task: Task) -> Array:
        """The error's standard deviation at each step, were the series the walk that the model assumes."""
        lag = task.season if self.name == "seasonal_naive" else 1
        changes = task.history[lag:] - task.history[:-lag]
        changes = changes[~np.isnan(changes)]
        if self.name == "naive2" or not len(changes):
            return np.full(task.horizon, np.nan)
        # How many lags each step lies past the value that it repeats, which may come before a gap.
        known = np.flatnonzero(~np.isnan(task.history))
        latest = np.full(lag, np.nan)
        latest[known % lag] = known
        ahead = len(task.history) + np.arange(task.horizon)
        walked = (ahead - latest[ahead % lag]) / lag
        if self.name == "drift":
            changes, walked = changes - changes.mean(), walked * (1 + walked / len(changes))
        deviations: Array = np.sqrt(walked * np.mean(changes**2))
        return deviations
