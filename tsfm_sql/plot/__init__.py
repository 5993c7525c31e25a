"""Plots of forecasts and their errors. They need the `plot` extra.

Each function takes the sources and options of `tsfm_sql.evaluate` and returns a matplotlib figure.
The result of `tsfm_sql.points` may stand for the forecasts and the actuals.
"""

from tsfm_sql._base.extras import require_plot_extra as _require_plot_extra

_require_plot_extra("matplotlib")

from tsfm_sql.plot._functions import (  # noqa: E402
    calibration,
    comparison,
    critical_difference,
    forecast,
    horizon,
    pairwise,
    pit,
    residuals,
    trend,
    value_added,
    wis,
)

__all__ = [
    "calibration",
    "comparison",
    "critical_difference",
    "forecast",
    "horizon",
    "pairwise",
    "pit",
    "residuals",
    "trend",
    "value_added",
    "wis",
]
