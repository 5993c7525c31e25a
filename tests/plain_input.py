"""Seeded backtests on regular calendars of several kinds."""

import datetime as dt
import math
import random

import pyarrow as pa

CLOCKS = [
    lambda at: at,
    lambda at: 5 * at - 100,
    lambda at: dt.date(2024, 1, 1) + dt.timedelta(days=at),
    lambda at: dt.date(2024, 1, 1) + dt.timedelta(weeks=at),
    lambda at: dt.datetime(2024, 1, 1, 0, 30) + dt.timedelta(hours=at),
    lambda at: dt.datetime(2024, 3, 29, tzinfo=dt.UTC) + dt.timedelta(hours=at),
    lambda at: dt.datetime(2024, 1, 1, 23, tzinfo=dt.UTC) + dt.timedelta(days=at),
]


def plain_input(seed):
    """Series of different spans, one flat and one with no forecast. They may have holes and NULLs."""
    rng = random.Random(seed)
    time, is_long, has_cutoff = CLOCKS[seed % 7], seed % 3 == 0, seed % 4 > 0
    name = (lambda s: s) if seed % 2 else (lambda s: "aAbBcCd"[s])
    holes = rng.choice([0, 0.3])

    def value(odd=0.05):
        return rng.choices([rng.uniform(1, 9), None, math.nan, math.inf], [1, odd, odd, odd / 20])[0]

    actuals = [
        {"item_id": name(s), "ds": time(at), "y": 0.3 + at % 2 * 1e-15 if s == 3 else value()}
        for s in range(7)
        for at in range(9 * s, 120 + s)
        if s == 0 or at == 9 * s or rng.random() >= holes
    ]
    forecasts = []
    for s in range(6):
        for origin in [40 + 9 * s, 110, 117][0 if has_cutoff else 2 :]:
            for at in range(origin + 1, origin + 6):
                key = {"item_id": name(s), "ds": time(at)} | ({"cutoff": time(origin)} if has_cutoff else {})
                if is_long:
                    forecasts += [
                        key | {"model": m} | {c: value(0) for c in ("yhat", "0.1", "0.9")} for m in "mM"
                    ]
                else:
                    names = ["ets", "ets-lo-80", "ets-hi-80", "ets-lo-95", "ets-hi-95", "ets-q-30", "Big"]
                    forecasts.append(key | {c: value() for c in names} | {"Big": 100 * rng.random()})
    arguments = {
        "group_by": rng.choice(
            [[], ["unique_id"], ["cutoff", "unique_id"][not has_cutoff :], ["cutoff"] * has_cutoff]
        ),
        "season": rng.choice([None, 1, 3]),
        "level": rng.choice([None, 80]),
        "gaps": rng.choice(["missing", "missing", "zero" if holes else "rows"]),
    }
    return *(pa.Table.from_pylist(rng.sample(rows, len(rows))) for rows in (forecasts, actuals)), arguments
