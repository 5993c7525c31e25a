"""Synthetic series at every kind of step."""

import datetime as dt
import random
from zoneinfo import ZoneInfo

import pyarrow as pa


def _days(count, step=1, start=dt.date(2024, 1, 1)):
    return [start + dt.timedelta(days=step * at) for at in range(count)]


def _months(count, step=1, day=1):
    return [dt.date(2018 + step * at // 12, step * at % 12 + 1, day) for at in range(count)]


def _clock(count, **step):
    return [dt.datetime(2024, 3, 28) + at * dt.timedelta(**step) for at in range(count)]


def _midnights(days, zone):
    return [
        dt.datetime(day.year, day.month, day.day, tzinfo=ZoneInfo(zone)).astimezone(dt.UTC) for day in days
    ]


_MONTH_ENDS = [day - dt.timedelta(days=1) for day in _months(61)[1:]]
# Each kind's times, and its season.
KINDS = {
    "numbers": (list(range(-20, 40)), 1),
    "tenths": ([at / 10 for at in range(60)], 1),
    "hours": (_clock(110, hours=1), 24),
    "days": (_days(60), 7),
    "days over a clock change": (_midnights(_days(60, start=dt.date(2024, 2, 8)), "Europe/Berlin"), 7),
    "weekdays": ([day for day in _days(84) if day.weekday() < 5], 5),
    "opening hours": ([time for time in _clock(170, hours=1) if 8 <= time.hour < 18], 10),
    "weeks": (_days(130, step=7), 52),
    "month starts": (_months(60), 12),
    "month ends": (_MONTH_ENDS, 12),
    "zoned month ends": (_midnights(_MONTH_ENDS, "Europe/London"), 12),
    "mid-month": (_months(60, day=15), 12),
    "the 30th from April": ([day.replace(day=min(day.day, 30)) for day in _MONTH_ENDS[3:]], 12),
    "the 28th from February": (_months(61, day=28)[1:], 12),
    "quarters": (_months(40, step=3), 4),
}


def panel(times, seed, horizon=6):
    """Forecasts from two cutoffs, and shuffled actuals: whole, with holes as NULL, and with those absent.

    Series 0 has no hole, so no time is closed by chance. A series keeps its first and last row.
    """
    rng = random.Random(seed)
    whole = [{"id": s, "ds": time, "y": rng.uniform(1, 9)} for s in range(4) for time in times[s:]]
    kept = {(s, time) for s in range(4) for time in (times[s], times[-1])}
    holes = {(r["id"], r["ds"]) for r in whole if r["id"] and rng.random() < 0.2} - kept
    forecasts = [
        {"id": s, "cutoff": times[at], "ds": time, "y_hat": rng.uniform(1, 9)}
        for s in range(4)
        for at in (-horizon - 4, -horizon - 1)
        for time in times[at + 1 :][:horizon]
    ]
    rng.shuffle(whole)
    as_null = [row | {"y": None} if (row["id"], row["ds"]) in holes else row for row in whole]
    absent = [row for row in as_null if row["y"] is not None]
    return [pa.Table.from_pylist(rows) for rows in (forecasts, whole, as_null, absent)]
