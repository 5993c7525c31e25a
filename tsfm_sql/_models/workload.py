"""From the table that `sql/forecast/series.sql` makes to the tasks of a model, and back to its rows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from tsfm_sql._base.errors import InputError, warn
from tsfm_sql._engine.arguments import Kind
from tsfm_sql._engine.columns import from_arrow
from tsfm_sql._engine.lists import Array, Lists
from tsfm_sql._models.interface import Covariate, Task
from tsfm_sql._models.running import Outcome, run
from tsfm_sql._models.spec import Spec

# A stray time can stretch a fine calendar past any memory.
_MOST_ABSENT = 200_000_000
_LONGEST_HORIZON = 1_000_000


class Workload:
    """A task for each series and cutoff. Its history is a view of the series that ends at the cutoff.

    `covariates` have a value for each row of each series in turn.
    """

    def __init__(self, series: pa.Table, covariates: Mapping[Covariate, Array] | None = None) -> None:
        self.series, self._names = series, series["name"]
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
        self._ys = self._grid()
        self.covariates = {each: self._placed(values) for each, values in (covariates or {}).items()}
        self._first, self._stop, self._horizons = first[heads], last[heads] + 1, horizons

    def __len__(self) -> int:
        return len(self._owners)

    def forecast(self, model: Spec, levels: Sequence[float], threads: int, progress: bool) -> Outcome:
        """Its rows are those of the targets."""
        if unused := [each.name for each in self.covariates if not model.adapter.uses(each)]:
            warn(f"{model.name} cannot use the covariates {', '.join(unused)}, and is run without them")
        tasks = self._tasks({each: ys for each, ys in self.covariates.items() if each.name not in unused})
        if model.adapter.needs_times:
            tasks = self._timed(tasks)
        unit = "series" if len(tasks) == len(self._names) else "folds"
        outcome = run(model, tasks, levels, self._name, threads=threads, progress=progress, unit=unit)
        return replace(outcome, rows=outcome.rows[self._wanted])

    def _tasks(self, covariates: Mapping[Covariate, Array]) -> list[Task]:
        """Here alone is it decided what a model sees: nothing past `stop`, but for what is known ahead."""
        starts = self._ys.starts[self._owners]
        seasons, are_coarse = (
            _integers(self.series[name].combine_chunks().cast(pa.int64()))[self._owners]
            for name in ("season", "is_coarse")
        )
        columns = starts + self._first, starts + self._stop, seasons, self._horizons, are_coarse
        return [
            Task(
                self._ys.values[start:stop],
                season,
                horizon,
                bool(is_coarse),
                {each.name: xs[start : stop + horizon] for each, xs in covariates.items() if each.is_known},
                {each.name: xs[start:stop] for each, xs in covariates.items() if not each.is_known},
            )
            for start, stop, season, horizon, is_coarse in zip(*(c.tolist() for c in columns), strict=True)
        ]

    def _timed(self, tasks: Sequence[Task]) -> list[Task]:
        """Folds line up from each series' end."""
        ticks = self._lists("ticks")
        if self.series["is_dated"][0].as_py():
            times = ticks.values.astype(np.int64).astype("datetime64[us]")
        else:
            times = ticks.values if (ticks.values % 1).any() else ticks.values.astype(np.int64)
        ids = self.series["unique_id"]
        ids = (self.series["series"] if ids.null_count or pa.types.is_nested(ids.type) else ids).to_pylist()
        folds = np.arange(len(tasks)) + 1 - np.searchsorted(self._owners, self._owners, side="right")
        starts = ticks.starts[self._owners] + self._first
        return [
            replace(
                task, series=ids[owner], fold=fold, times=times[at : at + len(task.history) + task.horizon]
            )
            for task, owner, fold, at in zip(tasks, self._owners, folds.tolist(), starts, strict=True)
        ]

    def _name(self, task: int) -> str:
        return str(self._names[self._owners[task]])

    def _lists(self, name: str) -> Lists:
        lists: Lists = from_arrow(self.series[name].combine_chunks(), Kind.SERIES)[0]
        return lists

    def _placed(self, by_row: Array) -> Array:
        """A covariate beside the values of the grid. An absent row has none, whatever `gaps` is."""
        places = self._lists("row_places")
        values = np.full(len(self._ys.values), None if by_row.dtype == object else np.nan, by_row.dtype)
        values[places.spread(self._ys.starts) + places.values.astype(np.int64)] = by_row
        return values

    def _grid(self) -> Lists:
        """Each series with a value for every open step of its calendar."""
        places, ys = self._lists("places"), self._lists("ys")
        irregular = from_arrow(self.series["is_irregular"].combine_chunks(), Kind.FLAG)[0]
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
