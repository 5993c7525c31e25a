"""Print each job's table."""

import argparse
import os
import platform
from functools import partial
from importlib.metadata import version

from benchmarks import (
    backtest,
    hierarchy,
    hub,
    kernels,
    ordinary,
    profile,
    resample,
    small,
    startup,
    track_record,
)
from benchmarks.harness import report

JOBS = {
    "backtest": partial(backtest.against_the_peer, scaled=True),
    "unscaled": partial(backtest.against_the_peer, scaled=False),
    "hierarchy": hierarchy.wrmsse,
    "by-time": backtest.by_time,
    "small": small.small,
    **{name.replace(" ", "-"): partial(ordinary.calendar, name) for name in ordinary.CALENDARS},
    "options": ordinary.options,
    "one-table": ordinary.one_table,
    "by-lead": backtest.with_options,
    "hub": hub.hub,
    "resample": partial(resample.against_polars, stamped=False),
    "resample-stamped": partial(resample.against_polars, stamped=True),
    "resample-growth": resample.growth,
    "dtw": kernels.dtw,
    "crps": kernels.crps,
    "mae": kernels.mae_forms,
    "shapes": backtest.shapes,
    "others": backtest.others,
    "growth": backtest.growth,
    **track_record.JOBS,
    "profile": profile.against_polars,
    "profile-growth": profile.growth,
    "startup": startup.startup,
    "loader": startup.under_the_loader,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("jobs", nargs="*", help=f"any of {', '.join(JOBS)}; by default all")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    if unknown := set(arguments.jobs) - set(JOBS):
        parser.error(f"unknown job {min(unknown)}; the jobs are {', '.join(JOBS)}")
    packages = "duckdb", "numpy", "polars", "utilsforecast", "dtaidistance", "scoringrules", "numba"
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}", end="")
    print(*(f", {package} {version(package)}" for package in packages), "\n", sep="")
    for name in arguments.jobs or JOBS:
        print(report(JOBS[name](), arguments.repeats), flush=True)
