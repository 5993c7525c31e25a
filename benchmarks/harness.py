"""Run the contenders of a job in turn, each in a process of its own, and check that they agree."""

import os
import resource
import sys
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from statistics import median

import duckdb
import numpy as np
import pyarrow as pa

Work = Callable[[], pa.Table]
# A contender imports and loads what it needs, untimed, and returns the work to time.
Contender = Callable[[], Work]


@dataclass(frozen=True)
class Job:
    """The first contender is the yardstick. Where all do the same work, their results must be equal.

    With several `calls`, a run's time is the median of that many, after one that is not timed.
    """

    title: str
    contenders: Mapping[str, Contender]
    same_result: bool = True
    tolerance: float = 1e-9
    calls: int = 1


@dataclass(frozen=True)
class _Run:
    seconds: float
    megabytes: float
    result: pa.Table


def connect(**config: str) -> duckdb.DuckDBPyConnection:
    """Without the progress bar, which would print among the tables."""
    return duckdb.connect(config=dict(config)).execute("SET enable_progress_bar = false")


def report(job: Job, repeats: int) -> str:
    """A Markdown table of each contender's median time and peak memory."""
    seconds: dict[str, list[float]] = {name: [] for name in job.contenders}
    megabytes: dict[str, list[float]] = {name: [] for name in job.contenders}
    expected = None
    for _ in range(repeats):
        for name, contender in job.contenders.items():
            with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as process:
                run = process.submit(_measure, contender, job.same_result, job.calls).result()
            seconds[name].append(run.seconds)
            megabytes[name].append(run.megabytes)
            expected = run.result if expected is None else expected
            _check_equal(name, run.result, expected, job.tolerance)
    first = next(iter(job.contenders))
    rows = [
        f"| {name} | {median(seconds[name]):.3g} | {median(seconds[first]) / median(seconds[name]):.2f} "
        f"| {median(megabytes[name]):,.0f} | {median(megabytes[name]) / median(megabytes[first]):.2f} |"
        for name in job.contenders
    ]
    header = [f"| {job.title} | Seconds | Speed | Peak MB | Memory |", "| --- | ---: | ---: | ---: | ---: |"]
    return "\n".join([*header, *rows, ""])


def _measure(contender: Contender, keep_result: bool, calls: int) -> _Run:
    # DuckDB's progress bar would print among the tables.
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    work = contender()
    seconds = []
    for _ in range(calls + (calls > 1)):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return _Run(median(seconds[-calls:]), _peak_megabytes(), result if keep_result else pa.table({}))


def _peak_megabytes() -> float:
    """On Linux, getrusage would count the parent's peak too."""
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    status = Path("/proc/self/status").read_text().split()
    return int(status[status.index("VmHWM:") + 1]) * 1024 / 1e6


def _check_equal(name: str, result: pa.Table, expected: pa.Table, tolerance: float) -> None:
    """Rows are matched by their columns that hold no scores."""
    scores = [field.name for field in expected.schema if pa.types.is_floating(field.type)]
    order = [(column, "ascending") for column in expected.column_names if column not in scores]
    if order:
        result, expected = (
            table.select(expected.column_names).sort_by(order) for table in (result, expected)
        )
    for column in expected.column_names:
        ours, theirs = result[column].to_numpy(), expected[column].to_numpy()
        if column in scores:
            np.testing.assert_allclose(
                ours, theirs, rtol=tolerance, atol=tolerance, err_msg=f"{name}: {column}"
            )
        else:
            np.testing.assert_array_equal(ours, theirs, err_msg=f"{name}: {column}")
