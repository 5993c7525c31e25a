"""Run one model over many tasks, with a progress bar. A task that fails costs only its own forecast."""

import shutil
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass

import numpy as np

from tsfm_sql._base.errors import warn
from tsfm_sql._engine.lists import Array
from tsfm_sql._models.baselines import Baseline
from tsfm_sql._models.interface import Task, is_installed
from tsfm_sql._models.spec import Spec

_SECONDS_BEFORE_BAR = 1
_SECONDS_BETWEEN_LOGS = 15


@dataclass(frozen=True)
class Outcome:
    """`rows` have the point, then the quantiles, or NaN. `failure` is why the first task that failed did."""

    rows: Array
    n_failed: int
    n_total: int
    failure: str | None
    seconds: float


def run(
    model: Spec,
    tasks: Sequence[Task],
    levels: Sequence[float],
    describe: Callable[[int], str],
    *,
    threads: int,
    progress: bool,
    unit: str,
) -> Outcome:
    """A row for each step of each task in turn.

    `describe` names a task by its index, and `unit` is what the tasks are called.
    """
    started = time.perf_counter()
    ends = np.cumsum([0, *(task.horizon for task in tasks)])
    rows = np.full((ends[-1], 1 + len(levels)), np.nan)
    context = min(filter(None, [model.context, model.adapter.context]), default=None)
    prepared = {at: _prepared(task, context) for at, task in enumerate(tasks)}
    failures = {at: task for at, task in prepared.items() if isinstance(task, str)}
    usable = {at: task for at, task in prepared.items() if isinstance(task, Task)}
    # Like sizes share a batch, and the slowest tasks do not come last.
    order = sorted(usable, key=lambda at: -len(usable[at].history))
    # tqdm comes with each of the models' libraries.
    has_bar = progress and not isinstance(model.adapter, Baseline) and is_installed("tqdm")
    forecasts = model.adapter.forecast([usable[at] for at in order], levels, threads)
    with (
        closing(forecasts),
        _bar(model.name, len(order), unit) if has_bar else nullcontext(lambda: None) as advance,
    ):
        for place, forecast in forecasts:
            at = order[place]
            advance()
            if isinstance(forecast, str):
                failures[at] = forecast
                continue
            rows[ends[at] : ends[at + 1]] = forecast
            if not np.isfinite(forecast[:, 0]).all():
                failures[at] = "the model gave no number for some steps"
    failure = f"({describe(min(failures))}): {failures[min(failures)]}" if failures else None
    if failure:
        warn(
            f"{model.name} could not forecast {len(failures):,} of {len(tasks):,} {unit}, left as NULL, "
            f"such as {failure}"
        )
    rows[np.isinf(rows)] = np.nan
    return Outcome(rows, len(failures), len(tasks), failure, time.perf_counter() - started)


def _prepared(task: Task, context: int | None) -> Task | str:
    """What the model reads of the task, from the first value on, or why no model can take it."""
    seen = task.latest(context)
    is_there = ~np.isnan(seen.history)
    if not is_there.any():
        return "its history has no value" + ("" if seen is task else f" in the last {context:,} steps")
    if np.isinf(seen.history).any():
        return "its history has an infinite value"
    return seen.latest(len(is_there) - int(is_there.argmax()))


@contextmanager
def _bar(name: str, total: int, unit: str) -> Iterator[Callable[[], object]]:
    """Yield what to call after each task. Short work shows nothing, and a log gets the bar seldom."""
    from tqdm import tqdm

    watched = sys.stderr.isatty() or "ipykernel" in sys.modules
    with tqdm(
        desc=name,
        total=total,
        bar_format=f"{{l_bar}}{{bar}}| {{n:,}} of {{total:,}} {unit}, {{remaining}} left",
        delay=_SECONDS_BEFORE_BAR if watched else _SECONDS_BETWEEN_LOGS,
        mininterval=0.2 if watched else _SECONDS_BETWEEN_LOGS,
        miniters=1,
        # tqdm draws nothing on a terminal that states no size, as in some containers.
        ncols=shutil.get_terminal_size().columns - 1,
        nrows=24,
        smoothing=0,
        leave=not watched,
    ) as bar:
        yield bar.update
