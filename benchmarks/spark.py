"""Evaluations on two Spark executors, beside one process on the same cores. Linux only."""

import argparse
import os
import time
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from statistics import median

import numpy as np
import pyarrow as pa
from pyspark.sql import SparkSession

import tsfm_sql
from benchmarks.local_cluster import local_cluster
from benchmarks.sales import Sales


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.spark", description=__doc__)
    parser.add_argument("--series", type=int, default=Sales.n_series)
    parser.add_argument("--buckets", type=int)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    sales = Sales(arguments.series)
    # A worker's peak never falls, so the jobs that need least go first.
    jobs = {
        "Paths, in order of series": (sales, False, None),
        "Paths, with the history ordered by time": (Sales(arguments.series, by_time=True), False, None),
        "DataFrames": (sales, True, None),
        "Paths, grouped by `step`": (sales, False, "step"),
    }
    packages = ", ".join(f"{package} {version(package)}" for package in ("duckdb", "pyspark"))
    print(f"{os.cpu_count()} cores, {packages}\n")
    print("| Input | One process, seconds | Spark, seconds | Ratio | Peak MB of a worker |")
    print("| --- | ---: | ---: | ---: | ---: |")
    with local_cluster({}) as spark:
        _seconds(spark, Sales(100), False, None, buckets=8)
        for name, job in jobs.items():
            runs = [_seconds(spark, *job, buckets=arguments.buckets) for _ in range(arguments.repeats)]
            alone, on_spark = map(median, zip(*runs, strict=True))
            figures = f"{alone:.1f} | {on_spark:.1f} | {on_spark / alone:.1f} | {_workers_peak() / 1e6:,.0f}"
            print(f"| {name} | {figures} |", flush=True)


def _seconds(
    spark: SparkSession, sales: Sales, as_frames: bool, group_by: str | None, buckets: int | None
) -> tuple[float, float]:
    """In one process, then on Spark."""
    forecasts, actuals = (str(Path(path).resolve()) for path in sales.files())
    sources = [spark.read.parquet(path) if as_frames else path for path in (forecasts, actuals)]
    start = time.perf_counter()
    expected = tsfm_sql.evaluate(forecasts, actuals, group_by=group_by).to_arrow_table()
    middle = time.perf_counter()
    scores = tsfm_sql.spark.evaluate(sources[0], sources[1], group_by=group_by, buckets=buckets)
    end = time.perf_counter()
    _check_equal(scores.toArrow(), expected)
    scores.unpersist()
    return middle - start, end - middle


def _workers_peak() -> int:
    workers = filter(_is_python, _descendants(Path("/proc/self")))
    statuses = [(process / "status").read_text().split() for process in workers]
    return max(int(status[status.index("VmHWM:") + 1]) for status in statuses) * 1024


def _descendants(process: Path) -> Iterator[Path]:
    for children in process.glob("task/*/children"):
        for pid in children.read_text().split():
            yield Path("/proc", pid)
            yield from _descendants(Path("/proc", pid))


def _is_python(process: Path) -> bool:
    return b"pyspark.daemon" in (process / "cmdline").read_bytes()


def _check_equal(scores: pa.Table, expected: pa.Table) -> None:
    for name in expected.column_names:
        if pa.types.is_floating(expected[name].type):
            np.testing.assert_allclose(scores[name], expected[name], rtol=1e-9, err_msg=name)
        else:
            np.testing.assert_equal(scores[name].to_pylist(), expected[name].to_pylist(), err_msg=name)


if __name__ == "__main__":
    main()
