"""Points and scores by their definitions, in plain Python, for a panel whose calendar is known.

A time is its place among the calendar's open times, so a lag and a lead are differences of places.
"""

import math
from collections import defaultdict
from itertools import product
from statistics import fmean

METRICS = ["mae", "mase", "rmsse", "mqloss", "coverage", "rmae"]


def value(x, transform):
    if x is None or math.isnan(x):
        return None
    return {None: x, "sqrt": math.sqrt(max(x, 0)), "log1p": math.log1p(max(x, 0))}[transform]


def mean(values, weights=None):
    values = list(values)
    weights = [1] * len(values) if weights is None else list(weights)
    return fmean(values, weights) if sum(weights) else None


def history(rows, origin, latest, gaps, skip_leading_zeros):
    """The values up to the origin, with one for each step, or for each row where rows are counted."""
    if gaps == "rows":
        past = [rows[t] for t in sorted(rows) if t <= origin]
    else:
        past = [
            rows.get(t, 0 if gaps == "zero" and t <= latest else None) for t in range(min(rows), origin + 1)
        ]
    first = next((at for at, y in enumerate(past) if y), len(past)) if skip_leading_zeros else 0
    return [None] * first + past[first:]


def naive_error(past, season, power):
    pairs = [(a, b) for a, b in zip(past, past[season:], strict=False) if a is not None and b is not None]
    return mean(abs(b - a) ** power for a, b in pairs) or None


def baseline(name, past, season, lead):
    known = [at for at, y in enumerate(past) if y is not None]
    if name == "seasonal_naive":
        known = [at for at in known if (len(past) - 1 + lead - at) % season == 0 and len(past) >= season]
    if not known:
        return None
    if name == "drift":
        steps = len(past) - 1 - known[0]
        return past[known[-1]] + lead * (past[known[-1]] - past[known[0]]) / steps if steps else None
    return past[known[-1]]


def unforecast(actuals, ahead, gaps):
    """For each series and cutoff that nobody forecast: the cutoff's times, and those that have an actual."""
    latest = max(max(rows) for rows in actuals.values())
    own = {series: sorted(c for s, c in ahead if s == series) for series in actuals}
    cutoffs, found = {cutoff for _, cutoff in ahead}, {}
    are_shared = any(set(each) == cutoffs for each in own.values())
    for (series, rows), cutoff in product(actuals.items(), cutoffs):
        fold = max(each.index(cutoff) + 1 for each in own.values() if cutoff in each)
        times = set().union(*(ts for (_, c), ts in ahead.items() if c == cutoff))
        filled = {t: 0 for t in times if gaps == "zero" and min(rows) <= t <= latest} | rows
        known = {t for t in times if value(filled.get(t), None) is not None}
        if known and cutoff not in own[series] and (are_shared or len(own[series]) < fold):
            found[series, cutoff] = times, known
    return found


def points(actuals, forecasts, models, options):
    """`actuals` are by series and time, and `forecasts` (point, q10, q90) by model, series, cutoff, time."""
    gaps, transform, made = options["gaps"], options["transform"], options["baseline"] not in models
    latest = max(max(rows) for rows in actuals.values())
    ahead, found = defaultdict(set), []
    for _, series, cutoff, t in forecasts:
        ahead[series, cutoff].add(t)
    added = unforecast(actuals, ahead, gaps) if options.get("unforecast") == "zero" else {}
    ahead |= {path: times for path, (times, _) in added.items()}
    for (series, cutoff), times in ahead.items():
        is_added = (series, cutoff) in added
        rows, season = (
            {t: value(y, transform) for t, y in actuals[series].items()},
            options["seasons"][series],
        )
        origin = min(times) - 1 if cutoff is None else cutoff
        past = history(rows, origin, latest, gaps, options["skip_leading_zeros"])
        idle = next((n for n, y in enumerate(reversed(past)) if y is not None), 0) if cutoff is None else 0
        for step, t in enumerate(sorted(times), 1):
            if is_added and t not in added[series, cutoff][1]:
                continue
            lead = sum(origin < other < t for other in rows) + 1 if gaps == "rows" else t - origin
            own = {
                m: [
                    value(x, transform)
                    for x in forecasts.get((m, series, cutoff, t), [0 if is_added else None] * 3)
                ]
                for m in models
            }
            if made:
                own[options["baseline"]] = [baseline(options["baseline"], past, season, lead), None, None]
            found += [
                {
                    "model": model,
                    "unique_id": series,
                    "cutoff": cutoff,
                    "ds": t,
                    "step": step,
                    "lead": lead + idle,
                }
                | {"y": rows.get(t, 0 if gaps == "zero" and t <= latest else None), "season": season}
                | {"y_hat": y_hat, "y_hat_lower": low, "y_hat_upper": high}
                | {"naive_mae": naive_error(past, season, 1), "naive_mse": naive_error(past, season, 2)}
                | {"fold": 1 + sum(s == series and c != cutoff and c < cutoff for s, c in ahead)}
                | {
                    "is_unforecast": is_added,
                    "b": own[options["baseline"]][0],
                    "is_common": all(each[0] is not None for each in own.values()),
                }
                for model, (y_hat, low, high) in own.items()
            ]
    return found


def scores(group, common_only, weight):
    """n, n_missing, n_unscaled, the METRICS, and without weights the mean peak error of the paths."""
    group = [p for p in group if p["y"] is not None]
    kept = [p for p in group if p["is_common"] or not common_only]
    scored = [p for p in kept if p["y_hat"] is not None]

    def pooled(loss, *needs):
        """A point with no point forecast has no weight."""
        own = [p for p in (scored if weight else kept) if all(p[name] is not None for name in needs)]
        return mean(map(loss, own), weight and map(weight, own))

    def pinball(p):
        errors = {0.1: p["y"] - p["y_hat_lower"], 0.9: p["y"] - p["y_hat_upper"]}
        return fmean(max(q * error, (q - 1) * error) for q, error in errors.items())

    bounds = ("y_hat_lower", "y_hat_upper")
    msse = pooled(lambda p: (p["y"] - p["y_hat"]) ** 2 / p["naive_mse"], "y_hat", "naive_mse")
    ours, theirs = (pooled(lambda p, f=f: abs(p["y"] - p[f]), "y_hat", "b") for f in ("y_hat", "b"))
    paths = defaultdict(list)
    for p in scored:
        paths[p["unique_id"], p["cutoff"]].append(p)
    peaks = [(max(p["y_hat"] for p in path), max(p["y"] for p in path)) for path in paths.values()]
    return (
        len(scored),
        sum(p["y_hat"] is None for p in group),
        sum(p["naive_mae"] is None for p in scored),
        pooled(lambda p: abs(p["y"] - p["y_hat"]), "y_hat"),
        pooled(lambda p: abs(p["y"] - p["y_hat"]) / p["naive_mae"], "y_hat", "naive_mae"),
        msse and math.sqrt(msse),
        pooled(pinball, *bounds),
        pooled(lambda p: p["y_hat_lower"] <= p["y"] <= p["y_hat_upper"], *bounds),
        ours / theirs if theirs else None,
        *([] if weight else [mean((f - y) / abs(y) for f, y in peaks if y)]),
    )
