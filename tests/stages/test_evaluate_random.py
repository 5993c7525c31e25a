"""ts_evaluate on seeded messy backtests, against the definitions worked through in plain Python."""

import math
import random
from collections import defaultdict
from statistics import fmean

import pyarrow as pa
import pytest

import tsfm_sql

MODELS = ["A", "B", "C"]
METRICS = ["mae", "mase", "rmsse", "mqloss", "coverage", "rmae", "peak_error"]


def missing(value):
    return value is None or math.isnan(value)


def backtest(rng, has_cutoffs):
    """Actuals by series and time, and (point, q10, q90) by model, series, cutoff and time."""

    def value():
        return rng.choices([rng.uniform(-5, 20), None, math.nan], [20, 1, 1])[0]

    actuals, forecasts = {}, {}
    for series in "pqrstu":
        times = sorted(rng.sample(range(140), rng.choice([3, 30, 110])))
        actuals[series] = {t: 4.0 if series == "p" and t < 100 else value() for t in times}
        for cutoff in rng.sample(times, min(len(times), rng.choice([2, 25]))) if has_cutoffs else [None]:
            start = rng.choice(times) if cutoff is None else cutoff + 1
            for t in range(start, start + 5):
                for model in rng.sample(MODELS, rng.choices([3, 2], [9, 1])[0]):
                    forecasts[model, series, cutoff, t] = value(), value(), value()
    return actuals, forecasts


def as_tables(rng, actuals, forecasts, layout, order):
    history = [{"unique_id": s, "ds": t, "y": y} for s, ys in actuals.items() for t, y in ys.items()]
    if order == "shuffled":
        rng.shuffle(history)
    elif order == "late row":
        history.append(history.pop(len(history) // 2))
    rows = {}
    for (model, series, cutoff, t), values in forecasts.items():
        key = {"unique_id": series, "ds": t} | ({} if cutoff is None else {"cutoff": cutoff})
        if layout == "long":
            rows[len(rows)] = key | {"model": model} | dict(zip(["y_hat", "0.1", "0.9"], values, strict=True))
        else:
            empty = {m + suffix: None for m in MODELS for suffix in ["", "-lo-80", "-hi-80"]}
            names = [model, f"{model}-lo-80", f"{model}-hi-80"]
            rows.setdefault((series, cutoff, t), key | empty).update(zip(names, values, strict=True))
    return pa.Table.from_pylist(rng.sample(list(rows.values()), len(rows))), pa.Table.from_pylist(history)


def mean(values):
    values = list(values)
    return fmean(values) if values else None


def points_by_group(actuals, forecasts, group_by, season, common_only):
    times = defaultdict(set)
    for _, series, cutoff, t in forecasts:
        times[series, cutoff].add(t)
    groups = defaultdict(list)
    for (series, cutoff), ahead in times.items():
        last = min(ahead) - 1 if cutoff is None else cutoff
        past = [y for t, y in actuals[series].items() if t <= last]
        changes = [
            abs(b - a) for a, b in zip(past, past[season:], strict=False) if not (missing(a) or missing(b))
        ]
        for step, t in enumerate(sorted(ahead), 1):
            if missing(y := actuals[series].get(t)):
                continue
            given = {
                model: [
                    None if missing(v) else v for v in forecasts.get((model, series, cutoff, t), [None] * 3)
                ]
                for model in MODELS
            }
            is_dropped = common_only and any(values[0] is None for values in given.values())
            keys = {"unique_id": series, "cutoff": cutoff, "step": step}
            for model in MODELS:
                f, low, high = [None] * 3 if is_dropped else given[model]
                groups[model, *(keys[name] for name in group_by)].append(
                    {"window": (series, cutoff), "y": y, "f": f, "low": low, "high": high, "b": given["A"][0]}
                    | {"is_missing": given[model][0] is None, "changes": changes if any(changes) else None}
                )
    return groups


def scores(points):
    scored = [p for p in points if p["f"] is not None]
    scaled = [p for p in scored if p["changes"]]
    bounded = [p for p in points if p["low"] is not None and p["high"] is not None]
    paired = [p for p in scored if p["b"] is not None]
    windows = [[p for p in scored if p["window"] == window] for window in {p["window"] for p in scored}]
    peaks = [(max(p["f"] for p in window), max(p["y"] for p in window)) for window in windows]
    msse = mean((p["y"] - p["f"]) ** 2 / fmean(c * c for c in p["changes"]) for p in scaled)
    return (
        len(scored),
        sum(p["is_missing"] for p in points),
        len(scored) - len(scaled),
        mean(abs(p["y"] - p["f"]) for p in scored),
        mean(abs(p["y"] - p["f"]) / fmean(p["changes"]) for p in scaled),
        msse and math.sqrt(msse),
        mean(
            max(q * (p["y"] - p[side]), (q - 1) * (p["y"] - p[side]))
            for p in bounded
            for q, side in [(0.1, "low"), (0.9, "high")]
        ),
        mean(p["low"] <= p["y"] <= p["high"] for p in bounded),
        sum(abs(p["y"] - p["f"]) for p in paired) / sum(abs(p["y"] - p["b"]) for p in paired)
        if paired
        else None,
        mean((f - y) / abs(y) for f, y in peaks),
    )


@pytest.mark.parametrize("seed", range(24))
def test_scores_follow_the_definitions(db, seed):
    rng = random.Random(seed)
    actuals, forecasts = backtest(rng, has_cutoffs=seed % 4 != 0)
    tables = as_tables(
        rng, actuals, forecasts, ["wide", "long"][seed % 2], ["sorted", "shuffled", "late row"][seed % 3]
    )
    group_by = rng.choice([[], ["step"], ["unique_id", "cutoff"]])
    season, common_only = rng.choice([1, 3, 7]), rng.random() < 0.3

    result = tsfm_sql.evaluate(
        *tables, METRICS, group_by, season, baseline="A", common_only=common_only, gaps="rows", con=db
    )

    groups = points_by_group(actuals, forecasts, group_by, season, common_only)
    assert result.project("* EXCLUDE (season, level, levels)").fetchall() == [
        pytest.approx((*key, *scores(groups[key]))) for key in sorted(groups)
    ]
