"""Forecast against actual for one series."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from numpy.typing import NDArray

from tsfm_sql._api.study import Columns, Row, among
from tsfm_sql._base.quoting import literal
from tsfm_sql.plot._clock import Clock
from tsfm_sql.plot._palette import Look, Palette
from tsfm_sql.plot._panels import Key, Panel, guide, number_axis
from tsfm_sql.plot._points import Points, series_name
from tsfm_sql.plot._wording import listed, note, percent

N_CUTOFFS = 5
# A longer line is cut into half as many stretches, and keeps the lowest and highest point of each.
MOST_POINTS = 1000


@dataclass(frozen=True)
class _Forecasts:
    """One model's lines, one for each cutoff: columns t, y_hat, lower and upper."""

    model: str
    look: Look
    lines: list[Columns]


def forecast_panels(
    points: Points,
    key: str,
    groups: Sequence[Sequence[str]],
    palette: Palette,
    history: int | None = None,
    n_cutoffs: int = N_CUTOFFS,
    banded: Sequence[str] | None = None,
) -> list[Panel]:
    """A panel for each group of models. The `banded` ones, by default all, show their intervals."""
    study = points.study
    # A fold stands just before its first forecast.
    own = study.table(f"""
        SELECT * REPLACE (if(is_fold AND c IS NOT NULL, min(t) OVER (PARTITION BY c), c) AS c)
        FROM {points.table} WHERE series = {literal(key)}""")
    [shape] = study.rows(f"""
        SELECT count(c) AS n_cutoffs, max(steps) AS steps, max(c, {n_cutoffs}) AS latest, min(t) AS first,
            bool_and(is_fold) AS has_no_cutoff
        FROM (SELECT c, is_fold, min(t) AS t, count(DISTINCT t) AS steps FROM {own} GROUP BY ALL)""")
    # Forecasts of one step each would be loose dots, so they are joined, unless two aim at one time.
    is_rolling = shape["steps"] == 1 and shape["n_cutoffs"] > 1 and _times_differ(points, own)
    cutoffs = [] if is_rolling else sorted(shape["latest"] or [])
    shown = f"(FROM {own} WHERE c IS NULL OR c >= {literal(cutoffs[0])})" if cutoffs else own
    history = max(30, 3 * shape["steps"]) if history is None else history
    actuals = _actuals(points, key, shown, history)
    if shape["has_no_cutoff"] and not is_rolling:
        # With no cutoff column, the history ends at the last actual before the first forecast.
        known = actuals["t"][np.isfinite(actuals["y"])]
        cutoffs = [t for first in cutoffs or [shape["first"]] for t in known[known < first][-1:]]
    lines = f"(SELECT * REPLACE ({'NULL' if is_rolling else 'c'} AS c) FROM {shown})"
    banded = points.models if banded is None else banded

    panels = []
    for group in groups:
        forecasts = [
            _Forecasts(name, palette[name], _lines(points, lines, name, name in banded)) for name in group
        ]
        levels = study.rows(f"""
            SELECT DISTINCT model, level FROM {shown}
            WHERE {among("model", [name for name in group if name in banded])} AND y_hat_lower IS NOT NULL
            ORDER BY model ASC""")
        notes = [_band_note(levels)]
        if is_rolling:
            notes.append(f"one step from each of {shape['n_cutoffs']:,} cutoffs")
        elif shape["n_cutoffs"] > n_cutoffs:
            notes.append(f"the latest {n_cutoffs:,} of {shape['n_cutoffs']:,} cutoffs")
        draw = partial(_draw, points.clock, actuals, forecasts, cutoffs)
        panels.append(Panel(series_name(key), note(*notes), draw))
    return panels


def _times_differ(points: Points, own: str) -> bool:
    return not points.study.rows(f"SELECT t FROM {own} GROUP BY t HAVING count(DISTINCT c) > 1 LIMIT 1")


def _actuals(points: Points, key: str, shown: str, history: int) -> Columns:
    [span] = points.study.rows(f"SELECT min(t) AS first, max(t) AS last FROM {shown}")
    rows = points.actuals(key, span["first"], span["last"], history)
    return points.study.columns(_thinned(f"SELECT 0 AS c, t, y FROM ({rows})", "y"))


def _lines(points: Points, rows: str, model: str, is_banded: bool) -> list[Columns]:
    lower, upper = ("y_hat_lower", "y_hat_upper") if is_banded else ("NULL::DOUBLE", "NULL::DOUBLE")
    query = f"""
        SELECT dense_rank() OVER (ORDER BY c ASC) AS c, t, y_hat, {lower} AS lower, {upper} AS upper
        FROM {rows} WHERE model = {literal(model)}"""
    found = points.study.columns(_thinned(query, "y_hat"))
    return [{name: values[found["c"] == c] for name, values in found.items()} for c in np.unique(found["c"])]


def _thinned(query: str, value: str) -> str:
    """The rows of each line `c` in time order. A long one keeps its ends, peaks and troughs."""
    return f"""
        SELECT * EXCLUDE (stretch, is_kept)
        FROM (
            SELECT
                *,
                ntile({MOST_POINTS // 2}) OVER (PARTITION BY c ORDER BY t ASC) AS stretch,
                count(*) OVER line <= {MOST_POINTS} OR t IN (min(t) OVER line, max(t) OVER line) AS is_kept
            FROM ({query})
            WINDOW line AS (PARTITION BY c)
        )
        QUALIFY is_kept OR 1 IN (
            row_number() OVER (PARTITION BY c, stretch ORDER BY {value} ASC NULLS LAST, t ASC),
            row_number() OVER (PARTITION BY c, stretch ORDER BY {value} DESC NULLS LAST, t ASC)
        )
        ORDER BY c ASC, t ASC"""


def _band_note(levels: Sequence[Row]) -> str:
    shown = list(dict.fromkeys(percent(row["level"]) if row["level"] else "unstated" for row in levels))
    if shown == ["unstated"]:
        return "Shaded: interval of unstated level"
    return f"Shaded: {listed(shown)} interval{'s' * (len(levels) > 1)}" if shown else ""


def _draw(
    clock: Clock, actuals: Columns, models: Sequence[_Forecasts], cutoffs: Sequence[float], ax: Axes
) -> Key:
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
    for forecasts in models:
        if artists := [_draw_line(clock, forecasts, line, ax) for line in forecasts.lines]:
            key.append((artists[-1], forecasts.model))
    marks = [
        ax.axvline(at, **guide(linestyle="--", label="cutoff"))
        for at in clock.times(np.array(cutoffs, float))
    ]
    key += [(mark, "cutoff") for mark in marks[:1]]
    ax.margins(x=0.02)
    number_axis(ax.yaxis, "")
    clock.label(ax)
    return key


def _draw_line(clock: Clock, forecasts: _Forecasts, line: Columns, ax: Axes) -> tuple[Artist, ...]:
    times, look = clock.times(line["t"]), forecasts.look
    loners = _loners(line["y_hat"])
    style = look.line(linewidth=1.3, markevery=loners, marker=look.marker if any(loners) else "")
    artists: list[Artist] = [*ax.plot(times, line["y_hat"], label=forecasts.model, **style)]
    if np.isfinite(line["lower"] + line["upper"]).any():
        bounds = (times, line["lower"], line["upper"])
        if len(times) == 1:
            ax.vlines(*bounds, color=look.colour, alpha=0.3, linewidth=5)
        else:
            artists.insert(0, ax.fill_between(*bounds, color=look.colour, alpha=0.2, linewidth=0))
    return tuple(artists)


def _loners(values: NDArray[np.float64]) -> list[bool]:
    """The points with no neighbour, which a line does not show."""
    present = np.pad(np.isfinite(values), 1)
    return [bool(alone) for alone in present[1:-1] & ~present[:-2] & ~present[2:]]
