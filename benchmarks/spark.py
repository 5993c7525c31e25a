"""Time and memory of one evaluation on two Spark executors, by the number of buckets. Linux only."""

import argparse
import os
import time
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import tsfm_sql
from benchmarks.local_cluster import local_cluster
from benchmarks.sales import Sales


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.spark", description=__doc__)
    parser.add_argument("--series", type=int, default=Sales.n_series)
    parser.add_argument("--buckets", type=int, nargs="+", default=[48, 12, 4])
    arguments = parser.parse_args()
    paths = [str(Path(path).resolve()) for path in Sales(arguments.series).files()]
    cells = sum(table.num_rows * table.num_columns for table in map(pq.read_metadata, paths))

    packages = ", ".join(f"{package} {version(package)}" for package in ("duckdb", "pyspark"))
    print(f"{os.cpu_count()} cores, {packages}, {cells / 1e6:.0f} million cells\n")
    print("| Run | Million cells at a time | Seconds | Peak MB of a Python process |")
    print("| --- | ---: | ---: | ---: |")

    start = time.perf_counter()
    expected = tsfm_sql.evaluate(*paths).to_arrow_table()
    _print_row("No Spark", cells, time.perf_counter() - start, [Path("/proc/self")])

    with local_cluster({}) as spark:
        frames = [spark.read.parquet(path) for path in paths]
        warm_up = [spark.read.parquet(str(Path(path).resolve())) for path in Sales(100).files()]
        tsfm_sql.spark.evaluate(*warm_up, buckets=8).unpersist()
        # A process's peak never falls, so the smallest buckets go first.
        for buckets in sorted(arguments.buckets, reverse=True):
            start = time.perf_counter()
            scores = tsfm_sql.spark.evaluate(*frames, buckets=buckets)
            seconds = time.perf_counter() - start
            _check_equal(scores.toArrow(), expected)
            scores.unpersist()
            workers = [each for each in _descendants(Path("/proc/self")) if _is_python(each)]
            _print_row(f"{buckets} buckets", cells / buckets, seconds, workers)


def _print_row(name: str, cells: float, seconds: float, processes: list[Path]) -> None:
    statuses = [(process / "status").read_text().split() for process in processes]
    peak = max(int(status[status.index("VmHWM:") + 1]) for status in statuses) * 1024
    print(f"| {name} | {cells / 1e6:.1f} | {seconds:.0f} | {peak / 1e6:,.0f} |", flush=True)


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
