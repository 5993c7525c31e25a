"""Check the tasks, then forecast, store and score each pair. Only one task's data is held at a time."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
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
from tsfm_sql._benchmark.telling import Progress, naming_task, overheard
from tsfm_sql._metrics import EVALUATED
from tsfm_sql._models.choosing import quantile_levels
from tsfm_sql._models.fingerprint import versions
from tsfm_sql._models.interface import cause
from tsfm_sql._models.spec import Spec
from tsfm_sql._models.workload import Workload
from tsfm_sql._pipeline.options import Options, as_list

_TASK = pa.field("task", pa.string())
_LAST = pa.schema({"seconds": pa.float64(), "n_failed": pa.int64(), "error": pa.string()})


class _FailedError(Exception):
    """One model on one task. The run goes on."""


@dataclass
class Run:
    """`scoring` has the metrics. `told` are the warnings so far, which each model would repeat."""

    con: DuckDBPyConnection
    tasks: Mapping[str, Task]
    scoring: Options
    store: Store | None
    told: set[str] = field(default_factory=set)

    def check(self) -> pa.Schema:
        """Raise what is wrong with any task or metric. Gives the result's columns."""
        self._check_metrics()
        # The user's functions are not called on made-up numbers, and only their SQL can depend on the task.
        trial = replace(self.scoring, metrics=self.scoring.arguments()["metrics"])
        has_sql = any("=" in each for each in as_list(self.scoring.metrics) if isinstance(each, str))
        columns = None
        for name in self.tasks:
            with self._opened(name) as (actuals, work):
                warn_of_short_series(actuals)
                if columns is None or has_sql:
                    with overheard():
                        columns = _scores(_one_forecast(work), actuals, trial).schema
        return pa.schema([_TASK, *(columns or []), *_LAST])

    def rows(self, model: Spec, bar: Progress) -> list[dict[str, Any]]:
        """One for each task. The model is loaded when the first of them needs it."""
        with ExitStack() as loaded:

            @cache
            def load() -> str | None:
                try:
                    return loaded.enter_context(model.loaded())
                except Exception as error:
                    return _text(error)

            rows = []
            for name in self.tasks:
                with self._opened(name) as (actuals, work):
                    try:
                        row = self._scored(self._pair(name, actuals, work, model, load, bar), actuals)
                    except _FailedError as error:
                        warn(f"{model.name} failed: {error}")
                        row = {"n_failed": len(work), "error": str(error)}
                rows.append(row | {"task": name, "model": model.name})
            return rows

    def _pair(
        self,
        name: str,
        actuals: Actuals,
        work: Workload,
        model: Spec,
        load: Callable[[], str | None],
        bar: Progress,
    ) -> Pair:
        """From the store, or else made and stored. `load` gives its error, if there is one."""
        task, label = self.tasks[name], f"{model.name!r} on {name!r}"
        record: dict[str, Any] = {"task": name, "model": model.name}
        if self.store:
            source = {"data": data_digest(work), "settings": settings(task), "model": model.description()}
            if pair := self.store.read(name, model.name, source):
                bar.start(f"{label}, from the store")
                return pair
            record |= {"made_from": source, "versions": _own_versions()}
        bar.start(label)
        if problem := load():
            raise _FailedError(problem)
        try:
            with overheard() as heard:
                made = forecast_work(actuals.con, work, model, quantile_levels(task.levels), bar.is_shown)
        except Exception as error:
            raise _FailedError(_text(error)) from error
        if made.n_failed == made.n_total:
            raise _FailedError(made.failure)
        record |= {"seconds": made.seconds, "n_failed": made.n_failed, "warnings": heard}
        pair = Pair(made.table.add_column(0, _TASK, pa.repeat(name, len(made.table))), record)
        if self.store:
            self.store.write(pair)
        return pair

    def _scored(self, pair: Pair, actuals: Actuals) -> dict[str, Any]:
        """A pair from the store gives the same row and the same warnings as when it was made."""
        for message in pair.record["warnings"]:
            warn(message)
        try:
            [row] = _scores(pair.forecasts.drop_columns("task"), actuals, self.scoring).to_pylist()
        except InputError as error:
            raise _FailedError(f"its forecasts cannot be scored: {error}") from error
        return {**row, "seconds": pair.record["seconds"], "n_failed": pair.record["n_failed"]}

    @contextmanager
    def _opened(self, name: str) -> Iterator[tuple[Actuals, Workload]]:
        task = self.tasks[name]
        with naming_task(name, self.told):
            settings(task)
            with open_actuals(task.actuals, task, self.con) as actuals:
                yield actuals, backtest_workload(actuals, timed=True)

    def _check_metrics(self) -> None:
        for name in self.scoring.metric_names:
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
    [first] = work.series.select(["unique_id", "times"]).slice(0, 1).to_batches()
    times = pa.Table.from_struct_array(first["times"].flatten()[:1])
    return pa.table(
        {"unique_id": first["unique_id"], "cutoff": times["cutoff"], "ds": times["ds"], "y_hat": [1.0]}
    )


def _text(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else cause(error)


@cache
def _own_versions() -> dict[str, str]:
    return versions(["tsfm_sql", "duckdb", "numpy", "pyarrow"])
