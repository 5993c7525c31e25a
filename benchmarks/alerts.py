"""Simulate the monitor's rates of false alerts and of detection: `python -m benchmarks.alerts`."""

import re
import warnings
from collections.abc import Callable

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

import tsfm_sql
from benchmarks.harness import connect
from tsfm_sql._base.constants import POINT_COLUMNS

Array = NDArray[np.float64]
Shape = tuple[int, int, int]
_RANDOM = np.random.default_rng(0)
_WEEKS, _RECENT = 52, 8


def _normal(shape: Shape) -> Array:
    return _RANDOM.normal(size=shape)


def _slow_sellers(shape: Shape) -> Array:
    """Each is forecast at its own rate, of 0.05 to 1 unit a week."""
    rates = _RANDOM.uniform(0.05, 1, (*shape[:2], 1))
    return rates - _RANDOM.poisson(rates, shape)


def _smoothed_slow_sellers(shape: Shape) -> Array:
    """The same by exponential smoothing, which moves the forecast a tenth of the way to each actual."""
    errors, offset = _slow_sellers(shape), np.zeros(shape[:2])
    for at in range(shape[2]):
        errors[..., at] += offset
        offset -= 0.1 * errors[..., at]
    return errors


def _autocorrelated(rho: float) -> Callable[[Shape], Array]:
    def errors(shape: Shape) -> Array:
        made = _normal(shape)
        for at in range(1, shape[2]):
            made[..., at] = rho * made[..., at - 1] + np.sqrt(1 - rho**2) * made[..., at]
        return made

    return errors


_HEALTHY = {
    "Normal": _normal,
    "Skewed, with a heavy tail": lambda shape: 1 - _RANDOM.lognormal(size=shape),
    "Slow sellers, with a steady forecast": _slow_sellers,
    "Slow sellers, with a smoothed forecast": _smoothed_slow_sellers,
    "Autocorrelation of 0.3": _autocorrelated(0.3),
    "Autocorrelation of 0.5": _autocorrelated(0.5),
}
_FAULTS = {
    "Shifted by 1 standard deviation": lambda errors: errors + 1,
    "Shifted by 2": lambda errors: errors + 2,
    "Shifted by 3": lambda errors: errors + 3,
    "Shifted by 4": lambda errors: errors + 4,
    "Five times as large": lambda errors: errors * 5,
}


def _monitored(errors: Array) -> tuple[NDArray[np.bool_], int]:
    """Errors are (run, series, week), and each run is a model.

    Gives whether each series alerts in each run, and how many runs have a warning of autocorrelation.
    """
    run, series, week = np.indices(errors.shape, np.int32).reshape(3, -1)
    given = {"model": run, "unique_id": series, "cutoff": week - 1, "ds": week, "lead": np.ones_like(week)}
    given |= {"y": np.zeros_like(week), "y_hat": errors.ravel()}
    points = pa.table({name: given.get(name, pa.nulls(len(week))) for name in POINT_COLUMNS})
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = tsfm_sql.monitor(points, _RECENT, con=connect()).filter("alert IS NOT NULL")
    alerts = np.zeros(errors.shape[:2], bool)
    for model, unique_id in found.select("model, unique_id").fetchall():
        alerts[int(model), unique_id] = True
    return alerts, sum(len(re.findall(r"\d for \d", str(each.message))) for each in caught)


def false_alerts() -> None:
    print("| Healthy errors | Any alert, 10 series | Warned | Any alert, 2,000 series | Warned |")
    print("| --- | ---: | ---: | ---: | ---: |")
    for name, make in _HEALTHY.items():
        print(f"| {name} | {_rates(make, 1_000, 10)} | {_rates(make, 100, 2_000)} |", flush=True)


def _rates(make: Callable[[Shape], Array], runs: int, n_series: int) -> str:
    batches = [_monitored(make((runs // 10, n_series, _WEEKS))) for _ in range(10)]
    alerting, warned = np.sum([(alerts.any(axis=1).sum(), n) for alerts, n in batches], axis=0)
    return f"{alerting / runs:.1%} | {warned / runs:.1%}"


def detection() -> None:
    """Each column has 200 broken series in all."""
    print("| Recent errors | Found, 1 of 10 | Found, 20 of 2,000 |", "| --- | ---: | ---: |", sep="\n")
    for name, fault in _FAULTS.items():
        shares = []
        for runs, n_broken, n_series in ((200, 1, 10), (10, 20, 2_000)):
            errors = _normal((runs, n_series, _WEEKS))
            errors[:, :n_broken, -_RECENT:] = fault(errors[:, :n_broken, -_RECENT:])
            shares.append(_monitored(errors)[0][:, :n_broken].mean())
        print(f"| {name} |", *(f"{share:.0%} |" for share in shares))


if __name__ == "__main__":
    false_alerts()
    print()
    detection()
