"""What test_parts.py and the tests on Spark share: synthetic inputs, and the comparison with one machine."""

import datetime
import math
import random

import numpy as np
import pyarrow as pa
import pytest

import tsfm_sql
from tsfm_sql._metrics import EVALUATED

MERGEABLE = [name for name in EVALUATED if name != "mdae"]
OPTIONS = {"q": 0.9, "norm": "std", "radius": 2, "skip_zeros": True, "a": 0.1}


def day(number):
    return datetime.date(2024, 1, 1) + datetime.timedelta(days=number)


def messy_backtest():
    """Long forecasts and actuals. Series differ in size and in what they lack, so buckets differ too.

    Only s0 and s1 have the model `rare`, and only s2 has 0.025 and 0.975. s3 is flat, s4 has a short history,
    s7 has no actuals and s8 no forecasts. One series is NULL.
    """
    rng = random.Random(8)
    forecasts, actuals = [], []
    for at, series in enumerate([*(f"s{at}" for at in range(9)), None]):

        def number(size=3**at):
            return rng.choices([size * rng.uniform(1, 2), None, math.nan], [30, 1, 1])[0]

        for t in range({4: 27, 7: 40}.get(at, at), 40):
            y = 5.0 if at == 3 else number()
            region = ["north", "south", None][at % 3]
            actuals.append({"unique_id": series, "ds": day(t), "y": y, "region": region, "price": at + t / 8})
        for cutoff in {5: [30], 8: []}.get(at, [30, 35]):
            for model in ["A", "B", "rare"] if at < 2 else ["A", "B"]:
                for t in range(cutoff + 1, cutoff + 4 + at % 4):
                    row = {"model": model, "unique_id": series, "cutoff": day(cutoff), "ds": day(t)}
                    row |= {name: number() for name in ("y_hat", "0.1", "0.9")}
                    row |= {
                        name: number() if (at, model) == (2, "A") else None for name in ("0.025", "0.975")
                    }
                    row["samples"] = [number() for _ in range(5)] if model == "B" else None
                    if rng.random() > 0.05:
                        forecasts.append(row)
    return tuple(pa.Table.from_pylist(rng.sample(rows, len(rows))) for rows in (forecasts, actuals))


def calendars_that_need_each_other():
    """Alone, s0 would be shut at weekends, and s2, which opens on a Saturday, would step by two days."""
    days = {
        "s0": [t for t in range(40) if t % 7 < 5],
        "s2": [1, 3, 5],
        "s4": [t for t in range(36) if t % 7 < 5],
    }
    actuals = [{"unique_id": name, "ds": day(t), "y": t * t % 11} for name in days for t in days[name]]
    ahead = {"s0": [35, 36], "s2": [5], "s4": [32, 35, 36]}
    forecasts = [{"unique_id": name, "ds": day(t), "y_hat": 3.0} for name in ahead for t in ahead[name]]
    return pa.Table.from_pylist(forecasts), pa.Table.from_pylist(actuals)


def assert_as_on_one_machine(scores, forecasts, actuals=None, **arguments):
    """The same columns, and the same rows in the same order, within 1e-9."""
    expected = tsfm_sql.evaluate(forecasts, actuals, **arguments).to_arrow_table()
    assert scores.column_names == expected.column_names
    for name, ours, theirs in zip(scores.column_names, scores.columns, expected.columns, strict=True):
        if pa.types.is_floating(theirs.type):
            assert ours.is_null().to_pylist() == theirs.is_null().to_pylist(), name
            np.testing.assert_allclose(
                ours.to_numpy(), theirs.to_numpy(), rtol=1e-9, atol=1e-12, err_msg=name
            )
        else:
            assert ours.to_pylist() == theirs.to_pylist(), name


def refusal(evaluate, *tables, **arguments):
    with pytest.raises(tsfm_sql.InputError) as raised:
        evaluate(*tables, **arguments)
    return str(raised.value)
