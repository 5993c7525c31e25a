"""Seeded panels of what no tidy calendar has: mixed steps, irregular and coded times, nowcasts, fitted values."""

import datetime as dt
import math
import random

import pyarrow as pa

_DAY = dt.datetime(2023, 1, 2)
_DATED = [
    lambda at: _DAY + dt.timedelta(days=at),
    lambda at: _DAY + dt.timedelta(days=at // 5 * 7 + at % 5),
    lambda at: _DAY + dt.timedelta(weeks=at),
    lambda at: _DAY + dt.timedelta(hours=at),
    lambda at: _DAY + dt.timedelta(days=at // 8, hours=9 + at % 8),
    lambda at: _DAY + dt.timedelta(days=at // 4 * 91 + at % 4 * 23, hours=at % 3 * 5),
    lambda at: dt.datetime(2010 + at // 12, at % 12 + 1, 1) - dt.timedelta(days=1),
    lambda at: dt.datetime(2010 + at // 4, at % 4 * 3 + 1, 28),
]
_NUMBERED = [
    lambda at: at,
    lambda at: 3 * at - 50,
    lambda at: at / 10,
    lambda at: at + at // 7 * 0.4,
    lambda at: 201000 + at // 12 * 100 + at % 12 + 1,
    lambda at: int(f"{_DAY + dt.timedelta(days=at):%Y%m%d}"),
]


def untidy(seed):
    """Forecasts, actuals or None, and arguments that ts_points and ts_evaluate both take."""
    rng = random.Random(seed)
    clocks = rng.sample(_DATED if seed % 3 else _NUMBERED, rng.choice([1, 2, 3]))
    origin, is_long, has_actuals = rng.choice(["cutoff", "cutoff", "fold", None]), seed % 2, seed % 7 > 0
    gaps = rng.choice(["missing", "missing", "rows", "zero" if len(clocks) == 1 else "missing"])
    actuals, forecasts = [], []

    def value():
        return rng.choices([rng.uniform(1, 9), 0.0, None, math.nan], [20, 2, 1, 1])[0]

    for series in range(14):
        time, holes, n = rng.choice(clocks), rng.choice([0, 0, 0.2, 0.7]), rng.choice([1, 3, 9, 45, 70])
        first, ys = rng.randrange(1, 6), [value() for _ in range(99)]
        rows = [at for at in range(first, first + n) if at == first or rng.random() >= holes]
        known = {"shop": "ab"[series % 2], "y": None}
        actuals += [
            known | {"id": f"{series:02}", "ds": time(at), "y": ys[at]} for at in rows if series != 12
        ]
        for fold, cutoff in enumerate(
            sorted(rng.sample(range(first - 1, first + n + 2), 2 if origin else 1))
        ):
            start = rng.choices([cutoff + 1, cutoff, first], [8, 1, 1])[0]
            for at in (
                range(start, max(start, cutoff) + 7, rng.choices([1, 3], [6, 1])[0]) if series != 13 else []
            ):
                key = {"id": series if seed % 5 == 0 else f"{series:02}", "ds": time(at), "note": "x"}
                key |= {"cutoff": {"cutoff": time(cutoff)}, "fold": {"fold": 5 - fold}}.get(origin, {})
                key |= {} if has_actuals else {"y": ys[at]}
                if is_long:
                    draws = {"A": None, "B": [value(), value(), rng.random()]}
                    forecasts += [
                        key
                        | {"model": m, "y_hat": value(), "0.25": value(), "0.75": 9.5, "samples": draws[m]}
                        for m in "AB"
                        if rng.random() < 0.97
                    ]
                else:
                    forecasts.append(key | {"A": value(), "A-lo-80": value(), "A-hi-80": 9.5, "B": value()})
    baselines = [None, "naive", "seasonal_naive", "drift", "naive2"] if has_actuals else [None]
    arguments = {
        "gaps": gaps,
        "season": rng.choice([None, None, 1, 5, 7, 16]),
        "baseline": rng.choice(baselines),
        "keep_fitted": rng.random() < 0.2,
        "skip_leading_zeros": rng.random() < 0.2,
    }
    forecasts, actuals = (pa.Table.from_pylist(rng.sample(rows, len(rows))) for rows in (forecasts, actuals))
    return forecasts, actuals if has_actuals else None, arguments
