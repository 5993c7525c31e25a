"""Run every model on every task, and go on from where an earlier run stopped."""

import os
from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path

import pyarrow as pa
from duckdb import DuckDBPyConnection, DuckDBPyRelation

from tsfm_sql._api.call import as_relation
from tsfm_sql._base.errors import InputError
from tsfm_sql._base.spare import private_connection
from tsfm_sql._benchmark.run import Run
from tsfm_sql._benchmark.store import Store
from tsfm_sql._benchmark.task import Task
from tsfm_sql._benchmark.telling import Progress
from tsfm_sql._models.choosing import Models, choose
from tsfm_sql._pack.register import on_demand
from tsfm_sql._pipeline.options import Metrics, Options

__all__ = ["Task", "benchmark"]


def benchmark(
    tasks: Mapping[str, Task],
    models: Models,
    store: str | os.PathLike[str] | None = None,
    metrics: Metrics | None = None,
    *,
    device: str | None = None,
    progress: bool = True,
    con: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """A row per task and model: `task`, the columns of `evaluate`, `seconds`, `n_failed` and `error`.

    A model that fails on a task gets a warning and a row with its `error`, and the run goes on.

    Args:
        tasks: Each `Task` under a name of your own.
        models: As for `forecast`, and so is `device`. Each is loaded once, and freed before the next.
        store: A folder that keeps each pair's forecasts as parquet. A later run forecasts only the pairs
            that are missing, that failed, or whose data, settings or model changed.
        metrics: As for `evaluate`.
        progress: Show a bar over the pairs on stderr.

    Raises:
        InputError: A task, a model or a metric is wrong, which is found before the first model runs.
            Or the store cannot be written, or is of a later release.
    """
    _check_tasks(tasks)
    kept = None if store is None else Store(store)
    specs = choose(models, device=device)
    for spec in specs if kept else []:
        spec.description()  # Running one model may change what another refers to.
    bar = Progress(len(tasks) * len(specs), progress)
    with private_connection() if con is None else nullcontext(con) as worker:
        run = Run(on_demand(worker) if con is None else con, tasks, Options(metrics=metrics), kept, bar)
        schema = run.check()
        if kept:
            _check_apart(kept.folder, tasks)
            kept.create()
        by_model = [run.rows(spec) for spec in specs]
    rows = [row for of_task in zip(*by_model, strict=True) for row in of_task]
    return as_relation(pa.Table.from_pylist(rows, schema), con)


def _check_tasks(tasks: object) -> None:
    if not isinstance(tasks, Mapping) or not tasks:
        raise InputError("tasks must map names to tasks, as in {'sales': Task('sales.parquet', horizon=14)}")
    for name, task in tasks.items():
        if not (isinstance(name, str) and name.strip()):
            raise InputError(f"tasks must have text for names, not {name!r}")
        if not isinstance(task, Task):
            raise InputError(f"task {name!r} must be a Task(actuals, horizon), not a {type(task).__name__}")


def _check_apart(store: Path, tasks: Mapping[str, Task]) -> None:
    """The forecasts would be read as actuals."""
    for name, task in tasks.items():
        for source in task.actuals if isinstance(task.actuals, list | tuple) else [task.actuals]:
            if isinstance(source, str | os.PathLike):
                folder = Path(os.path.expanduser(source).partition("**")[0])  # noqa: PTH111
                if store.resolve().is_relative_to(folder.resolve()):
                    raise InputError(
                        f"task {name!r}: the store {store} is inside its actuals, {source}; choose another"
                    )
