"""Where a forecast of a whole distribution goes wrong: the parts of its WIS, and its PIT histogram."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from tsfm_sql._api.study import Columns, Study
from tsfm_sql.plot._palette import look_of
from tsfm_sql.plot._panels import Key, NothingToPlot, Panel, guide, number_axis
from tsfm_sql.plot._rows import Rows
from tsfm_sql.plot._wording import counted, listed, note, numbers

# Each part's words and colour. They are no model's colours, and they differ in lightness too.
WIS_PARTS = {
    "overprediction": ("too high", "#d98c7a"),
    "dispersion": ("spread", "#c9ccd3"),
    "underprediction": ("too low", "#2f5577"),
}
NO_DISTRIBUTIONS = "the forecasts have no quantiles, samples or intervals of a known level"


def wis_panel(study: Study) -> Panel:
    """The best model is at the top."""
    scores = study.scores(list(WIS_PARTS))
    totals = {
        row["model"]: sum(row[part] for part in WIS_PARTS) for row in scores if row["dispersion"] is not None
    }
    split = [row for row in scores if math.isfinite(totals.get(row["model"], math.nan))]
    split.sort(key=lambda row: totals[row["model"]])
    if not split:
        if not any(row["n"] for row in scores):
            raise NothingToPlot("there is no point that every model forecast")
        raise NothingToPlot("the parts of WIS need a median, and quantiles in pairs around it")
    rows = Rows([row["model"] for row in split])

    def draw(ax: Axes) -> Key:
        key, start = [], np.zeros(len(split))
        for part, (words, colour) in WIS_PARTS.items():
            sizes = [row[part] for row in split]
            bars = ax.barh(
                range(len(split)), sizes, rows.thickness, start, color=colour, label=part, zorder=2
            )
            key.append((bars[0], words))
            start = start + sizes
        ax.grid(axis="y", visible=False)
        number_axis(ax.xaxis, "weighted interval score")
        rows.label(ax, numbers(start))
        return key

    counts = {row["n"] for row in split}
    left_out = [row["model"] for row in scores if row["levels"] and row not in split]
    remarks = note(
        "Lower is better",
        f"over {counted(counts.pop(), 'point')}" if len(counts) == 1 else "the models' points differ",
        "the models' levels differ" if len({str(row["levels"]) for row in split}) > 1 else None,
        f"no parts for {listed(left_out)}" if left_out else None,
    )
    return Panel("WIS and its parts", remarks, draw, rows.height)


def wis_inequalities(study: Study) -> Iterator[str]:
    """Why the order of the bars may mislead. The panel's note says so too, in fewer words."""
    split = [row for row in study.scores(list(WIS_PARTS)) if row["dispersion"] is not None]
    if len({str(row["levels"]) for row in split}) > 1:
        yield "the models' quantile levels differ, so their WIS do not compare; keep only those that all have"
    if len({row["n"] for row in split}) > 1:
        yield "the models are scored on different points; to even them, pass common_only=True"


def pit_histograms(study: Study, bins: int = 10) -> dict[str, Columns]:
    """The numbers of `ts_pit` with ties spread, which here also heed `common_only`, by model."""
    verb = f"FROM _ts_pit_shares('_ts_points', _ts_bin_count({bins}), spreads := true) ORDER BY lower ASC"
    shares = study.over_drawn(verb)
    if histograms := {model: own for model, own in study.columns(shares).items() if len(own["share"])}:
        return histograms
    raise NothingToPlot(NO_DISTRIBUTIONS)


def pit_panels(
    study: Study, histograms: Mapping[str, Columns], groups: Sequence[Sequence[str]]
) -> list[Panel]:
    """A panel for each group of models. Bins may differ in width, so a bar is its share over its width."""
    heights = {model: bins["share"] / (bins["upper"] - bins["lower"]) for model, bins in histograms.items()}
    top = max(2, 1.05 * max(heights[model].max() for group in groups for model in group))

    def draw(models: Sequence[str], ax: Axes) -> Key:
        key = []
        for model in models:
            look, edges = look_of(study, model), [0, *histograms[model]["upper"]]
            style: dict[str, Any] = {"facecolor": (look.colour, 0.3), "edgecolor": look.colour, "lw": 1.2}
            bars = ax.stairs(
                heights[model], edges, fill=len(models) == 1, ls=look.dashes, label=model, **style
            )
            key.append((bars, model))
        ax.axhline(1, **guide(zorder=2))
        ax.set(xlim=(-0.01, 1.01), ylim=(0, top))
        number_axis(ax.xaxis, "where the actual fell in the forecast", "{x:.0%}")
        number_axis(ax.yaxis, "observed / expected")
        return key if len(key) > 1 else []

    hint = "Flat is right, a U too narrow, a hump too wide"
    return [
        Panel(
            f"{group[0]}: PIT histogram" if len(group) == 1 else "PIT histogram", hint, partial(draw, group)
        )
        for group in groups
    ]
