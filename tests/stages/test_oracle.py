"""Both front ends on seeded random panels, against the definitions as oracle.py works them through."""

import math
import random
from collections import defaultdict

import oracle
import pyarrow as pa
import pytest
from calendars import KINDS

import tsfm_sql
from tsfm_sql._base.quoting import named_arguments

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
MODELS = ["A", "B", "C"]
GROUPS = [[], ["step"], ["unique_id", "cutoff"], ["lead"], ["fold", "region"], ["region", "step"], ["ds"]]
COLUMNS = "model unique_id cutoff ds step lead y y_hat y_hat_lower y_hat_upper season naive_mae naive_mse fold".split()


def panel(rng, n_times, has_cutoffs):
    """Series p is flat at first, q has no hole, so that no time is closed by chance, and u is very short."""

    def value():
        return rng.choices([rng.uniform(-5, 20), 0.0, None, math.nan], [20, 1, 1, 1])[0]

    actuals, forecasts = {}, {}
    for series in "pqrstu":
        first = {"q": 0, "u": n_times - 9}.get(series, rng.randrange(9))
        times = [t for t in range(first, n_times - 3) if series == "q" or t < first + 2 or rng.random() > 0.2]
        zeros = rng.choice([0, 4])
        actuals[series] = {
            t: 4.0 if series == "p" and t < 30 else 0.0 if t < first + zeros else value() for t in times
        }
        for cutoff in rng.sample(range(first, n_times - 6), 3) if has_cutoffs else [None]:
            start = rng.randrange(first + 1, n_times - 6) if cutoff is None else cutoff + rng.choice([1, 2])
            for t in range(start, start + 5):
                for model in rng.sample(MODELS, rng.choices([3, 2], [9, 1])[0]):
                    forecasts[model, series, cutoff, t] = value(), value(), value()
    return actuals, forecasts


def as_tables(rng, actuals, forecasts, times, seasons, layout, order):
    history = [
        {"unique_id": s, "ds": times[t], "y": y, "region": region(s), "price": price(s), "period": seasons[s]}
        for s, ys in actuals.items()
        for t, y in ys.items()
    ]
    if order == "shuffled":
        rng.shuffle(history)
    elif order == "late row":
        history.append(history.pop(len(history) // 2))
    elif order == "by time":
        history.sort(key=lambda row: row["ds"])
    rows = {}
    for (model, series, cutoff, t), values in forecasts.items():
        key = {"unique_id": series, "ds": times[t]} | ({} if cutoff is None else {"cutoff": times[cutoff]})
        if layout == "long":
            rows[len(rows)] = key | {"model": model} | dict(zip(["y_hat", "0.1", "0.9"], values, strict=True))
        else:
            empty = {m + suffix: None for m in MODELS for suffix in ["", "-lo-80", "-hi-80"]}
            names = [model, f"{model}-lo-80", f"{model}-hi-80"]
            rows.setdefault((series, cutoff, t), key | empty).update(zip(names, values, strict=True))
    return pa.Table.from_pylist(rng.sample(list(rows.values()), len(rows))), pa.Table.from_pylist(history)


def region(series):
    return "north" if series in "pqr" else "south"


def price(series):
    return "pqrstu".index(series)


def rows_of(result, columns, times):
    """With each time as its place, as the oracle has it."""
    places = {time: at for at, time in enumerate(times)}
    rows = result.to_arrow_table().to_pylist()
    return [tuple(places.get(row[c]) if c in ("ds", "cutoff") else row[c] for c in columns) for row in rows]


@pytest.mark.parametrize("seed", range(2 * len(KINDS)))
def test_points_and_scores_follow_the_definitions(db, seed):
    rng = random.Random(seed)
    times, usual = list(KINDS.values())[seed // 2]
    actuals, forecasts = panel(rng, len(times), has_cutoffs=seed % 4 != 0)
    season = rng.choice([None, 2 * usual, "period"])
    seasons = {s: {None: usual, "period": usual * (1 + price(s) % 2)}.get(season, season) for s in actuals}
    layout, order = ["wide", "long"][seed % 2], rng.choice(["sorted", "shuffled", "late row", "by time"])
    f, a = as_tables(rng, actuals, forecasts, times, seasons, layout, order)
    db.from_arrow(f).create("f"), db.from_arrow(a).create("a")
    reading = {
        "season": season,
        "gaps": ["missing", "zero", "rows"][seed % 3],
        "baseline": rng.choice(["A", "naive", "seasonal_naive", "drift"]),
        "transform": rng.choice([None, None, "sqrt", "log1p"]),
        "skip_leading_zeros": rng.random() < 0.3,
        "models": rng.choice([MODELS, MODELS[:2]]),
    }
    expected = oracle.points(actuals, forecasts, reading["models"], reading | {"seasons": seasons})

    keep = ["region", "price", "fold"]
    db.execute(f"CREATE TABLE p AS FROM ts_points('f', 'a', {keep}, {named_arguments(reading)})")
    in_order = sorted(tuple(p[name] for name in COLUMNS) for p in expected)
    for points in (db.table("p"), tsfm_sql.points("f", "a", keep, **reading, con=db)):
        assert sorted(rows_of(points, COLUMNS, times)) == [pytest.approx(row) for row in in_order]

    weight_by = rng.choice([None, None, "price", [5, 4, 0.5, 2, 1]])
    weight = weight_by and (
        lambda p: price(p["unique_id"]) if weight_by == "price" else weight_by[p["step"] - 1]
    )
    group_by, subtotals = GROUPS[seed % len(GROUPS)], rng.random() < 0.4
    scoring = {
        "metrics": oracle.METRICS + ["peak_error"] * (not weight and reading["gaps"] != "zero"),
        "group_by": group_by,
        "common_only": rng.random() < 0.3,
        "weight_by": weight_by,
        "subtotals": subtotals,
    }
    groups = defaultdict(list)
    for p in filter(lambda p: p["y"] is not None, expected):
        keys = [(p | {"region": region(p["unique_id"])})[name] for name in group_by]
        for depth in range(0 if subtotals else len(keys), len(keys) + 1):
            groups[p["model"], *keys[:depth], *[None] * (len(keys) - depth), *[depth] * subtotals].append(p)
    columns = [
        "model",
        *group_by,
        *["depth"] * subtotals,
        "n",
        "n_missing",
        "n_unscaled",
        *scoring["metrics"],
    ]
    in_order = sorted(
        groups,
        key=lambda key: [(math.inf, -key[-1] if subtotals else 0) if k is None else (0, k) for k in key],
    )
    scores = [
        (*key, *oracle.scores(groups[key], scoring["common_only"], weight))[: len(columns)]
        for key in in_order
    ]
    results = [
        tsfm_sql.evaluate("f", "a", **reading, **scoring, con=db),
        db.sql(f"FROM ts_score('p', baseline := '{reading['baseline']}', {named_arguments(scoring)})"),
    ]
    if seed % 2 == seed // 2 % 2:
        results.append(db.sql(f"CALL ts_evaluate('f', 'a', {named_arguments(reading | scoring)})"))
    for result in results:
        assert rows_of(result, columns, times) == [pytest.approx(row) for row in scores]
