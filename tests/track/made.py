"""Seeded random backtests, and ts_combine and ts_calibrate in plain Python, as their docs word them."""

import math
import random
from collections import defaultdict
from fractions import Fraction
from statistics import fmean, median

import pyarrow as pa
import pytest

LEVELS = {"A": [0.1, 0.25, 0.75, 0.9], "B": [0.1, 0.5, 0.9], "C": []}


def backtest(seed):
    """Rows of forecasts and of actuals. Horizons overlap, and each series has cutoffs of its own.

    Some series are forecast from the cutoff's own time on. Values are small whole numbers, so errors tie.
    Some are missing, and the last cutoffs' actuals are not in.
    """
    rng = random.Random(seed)
    forecasts, actuals = [], []

    def number():
        return rng.choices([float(rng.randrange(6)), None, math.nan], [40, 1, 1])[0]

    for series in "abcdef":
        actuals += [{"unique_id": series, "ds": ds, "y": number()} for ds in range(rng.randrange(5), 26)]
        first = rng.choice([0, 1, 1, 2])
        for cutoff in rng.sample(range(8, 27), 9):
            for ds in range(cutoff + first, cutoff + first + 3):
                row = {"unique_id": series, "cutoff": cutoff, "ds": ds}
                for model, levels in LEVELS.items():
                    row |= {name: number() for name in [model, *(f"{model}_q{at}" for at in levels)]}
                forecasts.append(row)
    return forecasts, actuals


def store(db, **tables):
    for name, rows in tables.items():
        db.execute(f"DROP TABLE IF EXISTS {name}").from_arrow(pa.Table.from_pylist(rows)).create(name)


def rows_of(relation):
    return relation.to_arrow_table().to_pylist()


def forecasts_of(relation):
    return {_key(p): [p["y_hat"], *(p["quantiles"] or [])] for p in rows_of(relation)}


def assert_same(found, expected):
    assert found.keys() == expected.keys()
    for key, values in expected.items():
        assert found[key] == pytest.approx(values), key


def combined(points, method, models):
    shared = sorted(set.intersection(*(set(LEVELS[model]) for model in models)))
    origins, by_key = _origins(points), defaultdict(list)
    for p in points:
        if p["model"] in models:
            by_key[_key(p)[1:]].append(p)
    known = [
        {p["model"]: p for p in own}
        for own in by_key.values()
        if all(None not in (p["y"], p["y_hat"]) for p in own)
    ]
    result = {}
    for key, own in by_key.items():
        now = own[0]
        past = [
            each
            for each in known
            if each[now["model"]]["unique_id"] == key[0] and _is_past(each[now["model"]], now, origins)
        ]
        weights = [1] * len(own)
        if past and method in ("best", "inverse_error"):
            maes = [fmean(abs(e[p["model"]]["y"] - e[p["model"]]["y_hat"]) for e in past) for p in own]
            is_pick = method == "best" or min(maes) == 0
            weights = [mae <= min(maes) * (1 + 1e-9) if is_pick else 1 / mae for mae in maes]
        columns = zip(*([p["y_hat"], *(_start(p, at) for at in shared)] for p in own), strict=True)
        result[f"combined_{method}", *key] = [
            None if None in values else median(values) if method == "median" else fmean(values, weights)
            for values in columns
        ]
    return result


def calibrated(points, levels, per_series):
    origins, pools, result = _origins(points), defaultdict(list), {}
    for p in points:
        pools[p["model"], p["lead"], per_series and p["unique_id"]].append(p)
    for pool in pools.values():
        for now in pool:
            past = [p for p in pool if _is_past(p, now, origins) and p["y"] is not None and p["naive_mae"]]
            new = [_conformal(now, past, level) for level in levels]
            in_order = iter(sorted(q for q in new if q is not None))
            new = [None if q is None else next(in_order) for q in new]
            result[f"{now['model']}_calibrated", *_key(now)[1:]] = [now["y_hat"], *new]
    return result


def _conformal(now, past, level):
    scores = sorted((p["y"] - q) / p["naive_mae"] for p in past if (q := _start(p, level)) is not None)
    rank = (math.ceil if level >= 0.5 else math.floor)((len(scores) + 1) * Fraction(str(level)))
    if 1 <= rank <= len(scores) and now["naive_mae"] and (q := _start(now, level)) is not None:
        return q + scores[rank - 1] * now["naive_mae"]
    return None


def _start(p, level):
    return dict(zip(p["levels"] or [], p["quantiles"] or [], strict=True)).get(level, p["y_hat"])


def _key(p):
    return p["model"], p["unique_id"], p["cutoff"], p["ds"]


def _origins(points):
    """The last time in the history of each series and cutoff. Times are whole numbers."""
    origins = {}
    for p in points:
        path = p["unique_id"], p["cutoff"]
        origins[path] = min(origins.get(path, p["cutoff"]), p["ds"] - 1)
    return origins


def _is_past(p, now, origins):
    return p["cutoff"] < now["cutoff"] and p["ds"] <= origins[now["unique_id"], now["cutoff"]]
