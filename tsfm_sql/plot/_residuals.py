"""Residuals, actual minus forecast. DuckDB bins or samples them. All models share the bins and the axes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import LogLocator, NullLocator, SymmetricalLogLocator
from numpy.typing import NDArray

from tsfm_sql._api.study import Columns, Row, among
from tsfm_sql.plot._palette import look_of
from tsfm_sql.plot._panels import Key, NothingToPlot, Panel, guide, number_axis
from tsfm_sql.plot._points import Drawn
from tsfm_sql.plot._wording import counted, note, percent

Kind: TypeAlias = Literal["time", "histogram", "forecast", "actual"]

MOST_TIMES = 200
MOST_DOTS = 2000
_BINS = 40


@dataclass(frozen=True)
class _View:
    """One kind of plot: `draw` adds a model, and `frame` sets the axes once the models are in."""

    title: str
    note: Callable[[Sequence[str]], str]
    draw: Callable[[Axes, str], Artist]
    frame: Callable[[Axes], None]


def residual_panels(
    points: Drawn, kinds: Sequence[Kind], groups: Sequence[Sequence[str]], relative: bool, named: bool = True
) -> list[Panel]:
    """A panel for each group of models and each kind. If `named`, a lone model's name is in the title."""
    residuals = _Residuals(points, [model for group in groups for model in group], relative)
    makers = {
        "time": residuals.over_time,
        "histogram": residuals.histogram,
        "forecast": partial(residuals.against_forecast, "e"),
        "actual": partial(residuals.against_forecast, "y"),
    }
    views = [makers[kind]() for kind in kinds]  # type: ignore[operator]
    return [
        Panel(
            f"{group[0]}: {view.title.lower()}" if named and len(group) == 1 else view.title,
            note(view.note(group), residuals.left_out(group)),
            partial(_draw, view, group),
        )
        for group in groups
        for view in views
    ]


def sizes_differ(points: Drawn) -> bool:
    """Whether some series are so much larger than others that their residuals would hide the rest."""
    [sizes] = points.study.rows(f"""
        SELECT max(size) > 10 * quantile_cont(size, 0.25) AS differ
        FROM (SELECT avg(abs(y)) AS size FROM {points.table} WHERE isfinite(y) GROUP BY series)
        WHERE size > 0""")
    return bool(sizes["differ"])


def _draw(view: _View, models: Sequence[str], ax: Axes) -> Key:
    key = [(view.draw(ax, model), model) for model in models]
    view.frame(ax)
    return key if len(key) > 1 else []


class _Residuals:
    def __init__(self, points: Drawn, models: Sequence[str], relative: bool) -> None:
        self._study, self._clock = points.study, points.clock
        self._label = "residual, % of series' mean" if relative else "residual (actual - forecast)"
        sizes = (
            f"SELECT series, avg(abs(y)) / 100 AS unit FROM {points.table} WHERE isfinite(y) GROUP BY series"
        )
        every = f"""
            SELECT model, series, c, t, y, y_hat, (y - y_hat) / {"unit" if relative else 1} AS e
            FROM {points.table} {f"LEFT JOIN ({sizes}) USING (series)" if relative else ""}
            WHERE y_hat IS NOT NULL AND {among("model", models)}"""
        self._rows = f"({every} AND isfinite(e))"
        counts = self._study.rows(f"""
            SELECT model, count(*) FILTER (isfinite(e)) AS n, count(*) - n AS n_left_out
            FROM ({every}) GROUP BY model""")
        self._counts: dict[str, Row] = {row["model"]: row for row in counts}
        if not any(row["n"] for row in counts):
            raise NothingToPlot("no residual is a finite number")

    def left_out(self, models: Sequence[str]) -> str:
        n = self._total("n_left_out", models)
        return f"{n:,} with no finite value left out" if n else ""

    def over_time(self) -> _View:
        """The median and the outer deciles at each time, or in each of `MOST_TIMES` equal spans."""
        [span] = self._study.rows(
            f"SELECT min(t) AS low, max(t) AS high, count(DISTINCT t) AS n FROM {self._rows}"
        )
        is_binned = span["n"] > MOST_TIMES
        width = (span["high"] - span["low"]) / MOST_TIMES
        bin_ = f"least(floor((t - {span['low']!r}) / {width!r}), {MOST_TIMES - 1})" if is_binned else "t"
        query = f"""
            SELECT model, t, n, deciles[1] AS low, deciles[2] AS median, deciles[3] AS high
            FROM (
                SELECT
                    model, (min(t) + max(t)) / 2 AS t, count(*) AS n,
                    quantile_cont(e, [0.1, 0.5, 0.9]) AS deciles
                FROM {self._rows} GROUP BY model, {bin_}
            )"""
        found = self._study.columns(f"{query} ORDER BY t ASC")
        has_spread = any((columns["n"] > 1).any() for columns in found.values())

        def draw(ax: Axes, model: str) -> Artist:
            line, look = _broken_at_gaps(found[model]), look_of(self._study, model)
            times = self._clock.times(line["t"])
            if has_spread:
                ax.fill_between(times, line["low"], line["high"], color=look.colour, alpha=0.22, linewidth=0)
            style = look.line(markersize=2, linewidth=1.2)
            return ax.plot(times, line["median"], label=model, **style)[0]

        def frame(ax: Axes) -> None:
            self._residual_axis(ax, _extent(found, "low", "high"))
            self._clock.label(ax)

        hint = "Median and middle 80% " + (f"in each of {MOST_TIMES} spans" if is_binned else "at each time")
        return _View("Residuals over time", lambda _: hint if has_spread else "", draw, frame)

    def histogram(self) -> _View:
        """Bins of a round width, one of them centred on zero. Far outliers are counted in the note."""
        [span] = self._study.rows(f"""
            SELECT
                min(e) AS low, max(e) AS high, quantile_cont(e, [0.01, 0.99]) AS bulk,
                bool_and(e = round(e)) AS whole
            FROM {self._rows}""")
        margin = (span["bulk"][1] - span["bulk"][0]) / 2 or math.inf
        low, high = max(span["low"], span["bulk"][0] - margin), min(span["high"], span["bulk"][1] + margin)
        bins = min(_BINS, 2 * math.sqrt(max(row["n"] for row in self._counts.values())))
        width = _round_width(max((high - low) / bins, abs(high) * 1e-9, span["whole"]) or 1)
        first, last = (math.floor(end / width + 0.5) for end in (low, high))
        edges = (np.arange(first, last + 2) - 0.5) * width
        query = f"""
            SELECT model, floor(e / {width!r}::DOUBLE + 0.5) - {first} AS bin, count(*) AS n FROM {self._rows}
            GROUP BY ALL HAVING bin BETWEEN 0 AND {last - first}"""
        found = self._study.columns(query)

        def draw(ax: Axes, model: str) -> Artist:
            counts = np.bincount(found[model]["bin"].astype(int), found[model]["n"], len(edges) - 1)
            look = look_of(self._study, model)
            style: dict[str, Any] = {"facecolor": (look.colour, 0.3), "edgecolor": look.colour}
            return ax.stairs(counts, edges, fill=True, linewidth=1.2, ls=look.dashes, label=model, **style)

        def frame(ax: Axes) -> None:
            ax.axvline(0, **guide())
            ax.set_ylim(0, 1.05 * _extent(found, "n")[1])
            number_axis(ax.xaxis, self._label)
            number_axis(ax.yaxis, "points", integer=True)

        def count(models: Sequence[str]) -> str:
            n = self._total("n", models)
            beyond = n - int(sum(found[model]["n"].sum() for model in models))
            return counted(n, "point") + (
                f", {percent(beyond / n)} of them beyond the axis" if beyond else ""
            )

        return _View("Histogram of residuals", count, draw, frame)

    def against_forecast(self, value: Literal["e", "y"]) -> _View:
        """Residuals or actuals. The sample goes by a hash of the key, so it is the same for every model."""
        sample = f"min_by({{y: y, y_hat: y_hat, e: e}}, hash(series, c, t), {MOST_DOTS})"
        query = f"SELECT model, unnest({sample}, recursive := true) FROM {self._rows} GROUP BY model"
        found = self._study.columns(f"FROM ({query}) ORDER BY y_hat ASC, y ASC")
        sizes = np.concatenate([columns[name] for columns in found.values() for name in ("y_hat", "y")])

        def draw(ax: Axes, model: str) -> Artist:
            dots, look = found[model], look_of(self._study, model)
            is_dense = len(dots["y"]) > 200
            size, alpha = (8, 0.5) if is_dense else (16, 0.8)
            style: dict[str, Any] = {"color": look.colour, "alpha": alpha, "rasterized": is_dense}
            return ax.scatter(dots["y_hat"], dots[value], size, linewidths=0, label=model, **style)

        def frame(ax: Axes) -> None:
            _size_axis(ax.xaxis, ax.set_xscale, "forecast", sizes)
            if value == "e":
                self._residual_axis(ax, _extent(found, "e"))
                return
            _size_axis(ax.yaxis, ax.set_yscale, "actual", sizes)
            ends = _extent(found, "y", "y_hat")
            ax.plot(ends, ends, **guide(zorder=2))

        def count(models: Sequence[str]) -> str:
            n, drawn = self._total("n", models), sum(len(found[model]["y"]) for model in models)
            return counted(n, "point") if drawn == n else f"A sample of {drawn:,} of {n:,} points"

        return _View(
            "Residual against forecast" if value == "e" else "Actual against forecast", count, draw, frame
        )

    def _total(self, count: str, models: Sequence[str]) -> int:
        return sum(self._counts[model][count] for model in models)

    def _residual_axis(self, ax: Axes, extent: tuple[float, float]) -> None:
        ax.axhline(0, **guide(zorder=2))
        ax.update_datalim([(0, end) for end in extent], updatex=False)
        ax.autoscale_view()
        number_axis(ax.yaxis, self._label)


def _extent(found: dict[str, Columns], *names: str) -> tuple[float, float]:
    values = np.concatenate([columns[name] for columns in found.values() for name in names])
    return float(np.nanmin(values)), float(np.nanmax(values))


def _round_width(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(step * power for step in (1, 2, 5, 10, 20) if step * power >= least)


def _broken_at_gaps(line: Columns) -> Columns:
    """A line must not bridge times that have no forecasts."""
    steps = np.diff(line["t"])
    gaps = np.flatnonzero(steps > 5 * np.median(steps if len(steps) else 0)) + 1
    return {
        name: np.insert(values, gaps, values[gaps] if name == "t" else np.nan)
        for name, values in line.items()
    }


def _size_axis(axis: Axis, set_scale: Callable[..., None], label: str, values: NDArray[np.float64]) -> None:
    """Logarithmic where the values span orders of magnitude, with a linear part around zero if need be."""
    sizes = np.abs(values[values != 0])
    small, large = np.quantile(sizes, [0.25, 0.99]) if len(sizes) else (1, 1)
    if large < 100 * small:
        number_axis(axis, label)
        return
    linear = 10.0 ** math.floor(math.log10(small))
    if values.min() > 0:
        set_scale("log")
    else:
        set_scale("symlog", linthresh=linear)
    number_axis(axis, f"{label} (log scale)")
    locator = LogLocator() if values.min() > 0 else SymmetricalLogLocator(linthresh=linear, base=10)
    locator.set_params(numticks=5)
    axis.set_major_locator(locator)
    axis.set_minor_locator(NullLocator())
