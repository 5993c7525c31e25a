"""From the table that `sql/forecast/series.sql` makes to the tasks of a model, and back to its rows."""

import threading
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from tsfm_sql._base.errors import InputError, warn
from tsfm_sql._engine.arguments import Kind
from tsfm_sql._engine.columns import from_arrow
from tsfm_sql._engine.lists import Array, Lists
from tsfm_sql._models.interface import Model, Task
from tsfm_sql._models.running import run

# A model takes all the cores, and DuckDB would start both sides of a UNION ALL at once.
_ONE_AT_A_TIME = threading.Lock()
# A stray time can stretch a fine calendar past any memory.
_MOST_ABSENT = 200_000_000
_LONGEST_HORIZON = 1_000_000


class Workload:
    """A task for each series and cutoff. Its history is a view of the series that ends at the cutoff."""

    def __init__(self, series: pa.Table) -> None:
        self._names = series["name"]
        targets = series["targets"].combine_chunks()
        owner = _integers(targets.value_parent_indices())
        first, last, lead = map(_integers, targets.flatten().flatten())
        begins = (np.diff(owner, prepend=-1) != 0) | (np.diff(last, prepend=-1) != 0)
        heads = np.flatnonzero(begins)
        horizons = np.maximum.reduceat(lead, heads)
        if horizons.max(initial=0) > _LONGEST_HORIZON:
            raise InputError(f"horizon must be at most {_LONGEST_HORIZON:,} steps, not {horizons.max():,}")
        self._owners = owner[heads]
        # Where each target stands among the steps of all the tasks.
        self._wanted = (np.cumsum(horizons) - horizons)[np.cumsum(begins) - 1] + lead - 1
        grid = self._grid(series)
        starts, seasons = (
            grid.starts[self._owners],
            _integers(series["season"].combine_chunks())[self._owners],
        )
        self._tasks = [
            Task(grid.values[start : end + 1], int(season), int(horizon))
            for start, end, season, horizon in zip(
                starts + first[heads], starts + last[heads], seasons, horizons, strict=True
            )
        ]

    def forecast(self, model: Model, levels: Sequence[float], threads: int, progress: bool) -> Array:
        """A row for each target: the point, then the quantiles. NaN where there is none."""
        unit = "series" if len(self._tasks) == len(self._names) else "folds"
        with _ONE_AT_A_TIME:
            rows = run(model, self._tasks, levels, self._name, threads=threads, progress=progress, unit=unit)
        wanted: Array = rows[self._wanted]
        return wanted

    def _name(self, task: int) -> str:
        return str(self._names[self._owners[task]])

    def _grid(self, series: pa.Table) -> Lists:
        """Each series with a value for every open step of its calendar."""
        places, ys, irregular = (
            from_arrow(series[name].combine_chunks(), kind)[0]
            for name, kind in (("places", Kind.SERIES), ("ys", Kind.SERIES), ("is_irregular", Kind.FLAG))
        )
        lengths = places.at(places.lengths - 1).astype(np.int64) + 1
        absent = lengths - ys.lengths
        if absent.sum() > _MOST_ABSENT:
            raise InputError(
                f"the series lack {absent.sum():,} rows, most of all ({self._names[absent.argmax()]}): "
                "check its first and last time, or pass gaps := 'rows'"
            )
        if absent.any():
            warn(
                f"{np.count_nonzero(absent):,} of {len(absent):,} series lack rows, {absent.sum():,} in all, "
                f"such as ({self._names[absent.argmax()]}). The models take those as missing values; "
                "if they are zeros, pass gaps := 'zero'"
            )
        if irregular.any():
            warn(
                f"{irregular.sum():,} of {len(irregular):,} series have irregular times, such as "
                f"({self._names[irregular.argmax()]}). The models take their rows as evenly spaced, "
                "as gaps := 'rows' would have them"
            )
        grid = Lists(np.full(lengths.sum(), np.nan), lengths)
        grid.values[places.spread(grid.starts) + places.values.astype(np.int64)] = ys.values
        return grid


def _integers(array: pa.Array) -> Array:
    numbers: Array = from_arrow(array, Kind.NUMBER)[0]
    return numbers.astype(np.int64)
