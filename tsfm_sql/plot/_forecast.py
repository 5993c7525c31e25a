"""Forecast against actual for one series."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from tsfm_sql._api.study import Columns, Row, among
from tsfm_sql._base.quoting import literal
from tsfm_sql._engine.lists import Array
from tsfm_sql.plot._palette import look_of
from tsfm_sql.plot._panels import Key, Panel, guide, number_axis
from tsfm_sql.plot._points import Drawn, series_name
from tsfm_sql.plot._wording import listed, note, percent

N_CUTOFFS = 5
# A longer line is cut into half as many stretches, and keeps the lowest and highest point of each.
MOST_POINTS = 1000


def forecast_panels(
    points: Drawn,
    key: str,
    groups: Sequence[Sequence[str]],
    history: int | None = None,
    n_cutoffs: int = N_CUTOFFS,
    banded: Sequence[str] | None = None,
) -> list[Panel]:
    """A panel for each group of models. The `banded` ones, by default all, show their intervals."""
    study = points.study
    # A fold stands just before its first forecast.
    own = study.scratch.table(f"""
        SELECT * REPLACE (if(is_fold AND c IS NOT NULL, min(t) OVER (PARTITION BY c), c) AS c)
        FROM {points.table} WHERE series = {literal(key)}""")
    [shape] = study.rows(f"""
        SELECT count(c) AS n_cutoffs, max(steps) AS steps, max(c, {n_cutoffs}) AS latest, min(t) AS first,
            count(DISTINCT t) FILTER (c IS NOT NULL) AS n_times, bool_and(is_fold) AS has_no_cutoff
        FROM (SELECT c, is_fold, min(t) AS t, count(DISTINCT t) AS steps FROM {own} GROUP BY ALL)""")
    # Forecasts of one step each would be loose dots, so they are joined, unless two aim at one time.
    is_rolling = shape["steps"] == 1 and shape["n_cutoffs"] > 1 and shape["n_cutoffs"] == shape["n_times"]
    cutoffs = [] if is_rolling else sorted(shape["latest"] or [])
    shown = f"(FROM {own} WHERE c IS NULL OR c >= {literal(cutoffs[0])})" if cutoffs else own
    history = max(30, 3 * shape["steps"]) if history is None else history
    [span] = study.rows(f"SELECT min(t) AS first, max(t) AS last FROM {shown}")
    actuals = _thinned(points.actuals(key, span["first"], span["last"], history), "y")
    if shape["has_no_cutoff"] and not is_rolling:
        # With no cutoff column, the history ends at the last actual before the first forecast.
        known = actuals["t"][np.isfinite(actuals["y"])]
        cutoffs = [t for first in cutoffs or [shape["first"]] for t in known[known < first][-1:]]
    is_banded = among("model", points.models if banded is None else banded)
    found = study.columns(f"""
        SELECT
            model, {0 if is_rolling else "dense_rank() OVER (ORDER BY c ASC)"} AS line, t, y_hat,
            CASE WHEN {is_banded} THEN y_hat_lower END AS lower, y_hat_upper AS upper
        FROM {shown} ORDER BY t ASC""")

    panels = []
    for group in groups:
        levels = study.rows(f"""
            SELECT DISTINCT model, level FROM {shown}
            WHERE {among("model", group)} AND {is_banded} AND y_hat_lower IS NOT NULL
            ORDER BY model ASC""")
        notes = [_band_note(levels)]
        if is_rolling:
            notes.append(f"one step from each of {shape['n_cutoffs']:,} cutoffs")
        elif shape["n_cutoffs"] > n_cutoffs:
            notes.append(f"the latest {n_cutoffs:,} of {shape['n_cutoffs']:,} cutoffs")
        draw = partial(_draw, points, actuals, {model: found[model] for model in group}, cutoffs)
        panels.append(Panel(series_name(key), note(*notes), draw))
    return panels


def _thinned(line: Columns, value: str) -> Columns:
    """A long line keeps its ends, peaks and troughs."""
    values = line[value]
    if len(values) <= MOST_POINTS:
        return line
    stretches = np.array_split(np.arange(len(values)), MOST_POINTS // 2)
    extremes = [at[(sign * values[at]).argsort(kind="stable")[0]] for at in stretches for sign in (1, -1)]
    return _taken(line, np.unique([0, *extremes, len(values) - 1]))


def _taken(columns: Columns, rows: Array) -> Columns:
    return {name: values[rows] for name, values in columns.items()}


def _band_note(levels: Sequence[Row]) -> str:
    shown = list(dict.fromkeys(percent(row["level"]) if row["level"] else "unstated" for row in levels))
    if shown == ["unstated"]:
        return "Shaded: interval of unstated level"
    return f"Shaded: {listed(shown)} interval{'s' * (len(levels) > 1)}" if shown else ""


def _draw(
    points: Drawn, actuals: Columns, models: Mapping[str, Columns], cutoffs: Sequence[float], ax: Axes
) -> Key:
    clock = points.clock
    loners = _loners(actuals["y"])
    [actual] = ax.plot(
        clock.times(actuals["t"]),
        actuals["y"],
        color=rcParams["text.color"],
        linewidth=1,
        label="actual",
        zorder=2.5,
        marker="o" if any(loners) else "",
        markersize=2.5,
        markevery=loners,
    )
    key: list[tuple[Artist | tuple[Artist, ...], str]] = [(actual, "actual")]
    for model, own in models.items():
        lines = [_thinned(_taken(own, own["line"] == nth), "y_hat") for nth in np.unique(own["line"])]
        if artists := [_draw_line(points, model, line, ax) for line in lines]:
            key.append((artists[-1], model))
    marks = [
        ax.axvline(at, **guide(linestyle="--", label="cutoff"))
        for at in clock.times(np.array(cutoffs, float))
    ]
    key += [(mark, "cutoff") for mark in marks[:1]]
    ax.margins(x=0.02)
    number_axis(ax.yaxis, "")
    clock.label(ax)
    return key


def _draw_line(points: Drawn, model: str, line: Columns, ax: Axes) -> tuple[Artist, ...]:
    times, look = points.clock.times(line["t"]), look_of(points.study, model)
    loners = _loners(line["y_hat"])
    style = look.line(linewidth=1.3, markevery=loners, marker=look.marker if any(loners) else "")
    artists: list[Artist] = [*ax.plot(times, line["y_hat"], label=model, **style)]
    if np.isfinite(line["lower"] + line["upper"]).any():
        bounds = (times, line["lower"], line["upper"])
        if len(times) == 1:
            ax.vlines(*bounds, color=look.colour, alpha=0.3, linewidth=5)
        else:
            artists.insert(0, ax.fill_between(*bounds, color=look.colour, alpha=0.2, linewidth=0))
    return tuple(artists)


def _loners(values: Array) -> list[bool]:
    """The points with no neighbour, which a line does not show."""
    present = np.pad(np.isfinite(values), 1)
    return [bool(alone) for alone in present[1:-1] & ~present[:-2] & ~present[2:]]
