"""Run one model over many tasks, with a progress bar. A task that fails costs only its own forecast."""

import shutil
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext
from dataclasses import replace

import numpy as np

from tsfm_sql._base.errors import warn
from tsfm_sql._engine.lists import Array
from tsfm_sql._models.baselines import Baseline
from tsfm_sql._models.interface import Model, Task

_SECONDS_BEFORE_BAR = 1
_SECONDS_BETWEEN_LOGS = 15


def run(
    model: Model,
    tasks: Sequence[Task],
    levels: Sequence[float],
    describe: Callable[[int], str],
    *,
    threads: int,
    progress: bool,
    unit: str,
) -> Array:
    """A row for each step of each task in turn: the point, then the quantiles. NaN where there is none.

    `describe` names a task by its index, and `unit` is what the tasks are called.
    """
    ends = np.cumsum([0, *(task.horizon for task in tasks)])
    rows = np.full((ends[-1], 1 + len(levels)), np.nan)
    prepared = dict(enumerate(map(_prepared, tasks)))
    failures = {at: task for at, task in prepared.items() if isinstance(task, str)}
    usable = {at: task for at, task in prepared.items() if isinstance(task, Task)}
    # Like sizes share a batch, and the slowest tasks do not come last.
    order = sorted(usable, key=lambda at: -len(usable[at].history))
    slow = progress and not isinstance(model, Baseline)
    forecasts = model.forecast([usable[at] for at in order], levels, threads)
    with (
        closing(forecasts),
        _bar(model.name, len(order), unit) if slow else nullcontext(lambda: None) as advance,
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
    if failures:
        first = min(failures)
        warn(
            f"{model.name} could not forecast {len(failures):,} of {len(tasks):,} {unit}, left as NULL, "
            f"such as ({describe(first)}): {failures[first]}"
        )
    rows[np.isinf(rows)] = np.nan
    return rows


def _prepared(task: Task) -> Task | str:
    """The task from its first value on, or why no model can take it."""
    known = ~np.isnan(task.history)
    if not known.any():
        return "its history has no value"
    if np.isinf(task.history).any():
        return "its history has an infinite value"
    return task if known[0] else replace(task, history=task.history[known.argmax() :])


@contextmanager
def _bar(name: str, total: int, unit: str) -> Iterator[Callable[[], object]]:
    """Yield what to call after each task. Short work shows nothing, and a log gets the bar seldom."""
    from tqdm import tqdm  # It comes with either library.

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
