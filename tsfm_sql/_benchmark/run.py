"""Check the tasks, then forecast, store and score each pair. Only one task's data is held at a time."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import pyarrow as pa
from duckdb import DuckDBPyConnection

from tsfm_sql._api.scoring import scored
from tsfm_sql._api.workloads import (
    Actuals,
    backtest_workload,
    forecast_work,
    open_actuals,
    warn_of_short_series,
)
from tsfm_sql._base.errors import InputError, warn
from tsfm_sql._benchmark.store import Pair, Store
from tsfm_sql._benchmark.task import Task, data_digest, settings
from tsfm_sql._benchmark.telling import Progress, naming_task, overheard, reason
from tsfm_sql._metrics import EVALUATED
from tsfm_sql._models.choosing import quantile_levels
from tsfm_sql._models.spec import Spec
from tsfm_sql._models.workload import Workload
from tsfm_sql._pipeline.options import Options, as_list

_TASK = pa.field("task", pa.string())
_LAST = pa.schema({"seconds": pa.float64(), "n_failed": pa.int64(), "error": pa.string()})


class _FailedError(Exception):
    """One model on one task. The run goes on."""


class _Turn(ExitStack):
    """A model's turn at the tasks. It is loaded when the first of them needs it, and freed at the end."""

    def __init__(self, model: Spec) -> None:
        super().__init__()
        self.model = model

    @cached_property
    def load_error(self) -> str | None:
        try:
            return self.enter_context(self.model.loaded())
        except Exception as error:
            return reason(error)


@dataclass
class Run:
    """`scoring` has the metrics. `told` are the warnings so far, which each model would repeat."""

    con: DuckDBPyConnection
    tasks: Mapping[str, Task]
    scoring: Options
    store: Store | None
    bar: Progress
    told: set[str] = field(default_factory=set)

    def check(self) -> pa.Schema:
        """Raise what is wrong with any task or metric. Gives the result's columns."""
        _check_metrics(self.scoring.metric_names)
        # Only the user's own SQL can suit one task and not another.
        has_sql = any("=" in each for each in as_list(self.scoring.metrics) if isinstance(each, str))
        columns = [self._check_task(name, has_sql or at == 0) for at, name in enumerate(self.tasks)]
        return pa.schema([_TASK, *columns[0], *_LAST])

    def rows(self, model: Spec) -> list[dict[str, Any]]:
        """One for each task."""
        with _Turn(model) as turn:
            return [self._row(name, turn) | {"task": name, "model": model.name} for name in self.tasks]

    def _check_task(self, name: str, tries_metrics: bool) -> list[pa.Field]:
        with self._opened(name) as (actuals, work):
            warn_of_short_series(actuals)
            forecast = _one_forecast(work)
            if not tries_metrics:
                return []
            # These metrics have stand-ins for the user's functions, which are not called on a made-up number.
            trial = replace(self.scoring, metrics=self.scoring.arguments()["metrics"])
            with overheard():
                return list(_scores(forecast, actuals, trial).schema)

    def _row(self, name: str, turn: _Turn) -> dict[str, Any]:
        """A pair from the store gives the same row and the same warnings as when it was made."""
        with self._opened(name) as (actuals, work):
            try:
                pair = self._pair(name, work, turn)
                for message in pair.record["warnings"]:
                    warn(message)
                with _failing(InputError):
                    [row] = _scores(pair.forecasts.drop_columns("task"), actuals, self.scoring).to_pylist()
            except _FailedError as error:
                warn(f"{turn.model.name} failed: {error}")
                return {"n_failed": len(work), "error": str(error)}
        return {**row, "seconds": pair.record["seconds"], "n_failed": pair.record["n_failed"]}

    def _pair(self, name: str, work: Workload, turn: _Turn) -> Pair:
        """From the store, or else made and stored."""
        task, model, source = self.tasks[name], turn.model, None
        if self.store:
            source = {"data": data_digest(work), "settings": settings(task), "model": model.description()}
        pair = self.store.read(name, model.name, source) if self.store else None
        self.bar.start(f"{model.name!r} on {name!r}" + (", from the store" if pair else ""))
        if pair:
            return pair
        if turn.load_error:
            raise _FailedError(turn.load_error)
        with _failing(Exception), overheard() as heard:
            made = forecast_work(self.con, work, model, quantile_levels(task.levels), self.bar.is_shown)
        if made.n_failed == made.n_total:
            raise _FailedError(made.failure)
        record = {"task": name, "model": model.name, "made_from": source}
        outcome = {"seconds": made.seconds, "n_failed": made.n_failed, "warnings": heard}
        pair = Pair(made.table.add_column(0, _TASK, pa.repeat(name, len(made.table))), record | outcome)
        if self.store:
            self.store.write(pair)
        return pair

    @contextmanager
    def _opened(self, name: str) -> Iterator[tuple[Actuals, Workload]]:
        task = self.tasks[name]
        with naming_task(name, self.told):
            settings(task)  # It refuses what could not be recorded.
            with open_actuals(task.actuals, task, self.con) as actuals:
                yield actuals, backtest_workload(actuals, timed=True)


def _check_metrics(names: list[str]) -> None:
    for name in names:
        if name.lower() in (_TASK.name, *_LAST.names):
            raise InputError(f"metrics: a benchmark has a column {name} of its own; rename your metric")
        inputs = {each.name for each in EVALUATED[name].arguments} if name in EVALUATED else set()
        if inputs & {"baseline", "pred2", "weights"}:
            raise InputError(
                f"metrics: {name} needs a baseline or weights, and a benchmark scores each model alone. "
                "Give the leaderboard a baseline, or evaluate the forecasts in the store"
            )


def _scores(forecasts: pa.Table, actuals: Actuals, scoring: Options) -> pa.Table:
    options = replace(scoring, **actuals.setup.roles, **actuals.setup.pick("season", "gaps"))
    return scored(forecasts, actuals.view, options, actuals.con).to_arrow_table()


def _one_forecast(work: Workload) -> pa.Table:
    """A made-up one, for the first test row that has an actual."""
    for series in (work.series.slice(at, 1) for at in range(len(work.series))):
        [own] = series.select(["places", "ys", "targets"]).to_pylist()
        known = {place for place, y in zip(own["places"], own["ys"], strict=True) if y is not None}
        for at, target in enumerate(own["targets"]):
            if target["last_pos"] + target["lead"] in known:
                times = pa.Table.from_struct_array(series["times"][0].values[at : at + 1])
                return times.append_column("unique_id", series["unique_id"]).append_column("y_hat", [[1.0]])
    raise InputError("no test row of any fold has an actual; leave out the rows after the last actual")


@contextmanager
def _failing(kind: type[Exception]) -> Iterator[None]:
    try:
        yield
    except kind as error:
        raise _FailedError(reason(error)) from error
