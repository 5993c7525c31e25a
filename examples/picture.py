"""Draw docs/plots.png from the synthetic files in this folder. It shows how to lay out plots of your own."""

import sys
from pathlib import Path

from matplotlib.figure import Figure

from tsfm_sql import plot

HERE = Path(__file__).parent
SOURCES = (HERE / "forecasts.parquet", HERE / "actuals.parquet")


def draw() -> Figure:
    figure = Figure(figsize=(11, 7), layout="constrained")
    top, bottom = figure.subfigures(2, 1, hspace=0.04)
    left, middle, right = bottom.subplots(1, 3, gridspec_kw={"wspace": 0.08})
    plot.forecast(*SOURCES, "store_07", models="WeekdayMean", level=80, history=28, ax=top.subplots())
    plot.comparison(*SOURCES, "mase", baseline="LastWeek", ax=left)
    plot.horizon(*SOURCES, "mase", ax=middle)
    plot.residuals(*SOURCES, "histogram", models=["MovingAverage", "WeekdayMean"], ax=right)
    return figure


if __name__ == "__main__":
    target = sys.argv[1] if len(sys.argv) > 1 else HERE.parent / "docs" / "plots.png"
    draw().savefig(target, dpi=140, bbox_inches="tight", pad_inches=0.2, metadata={"Software": None})
