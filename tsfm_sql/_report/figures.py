"""The plots that look into a model's errors, a section for each kind, and any plot as an image."""

import base64
import io
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import get_args

import matplotlib.style

from tsfm_sql._report.contest import Contest
from tsfm_sql._report.layout import Section, attempt
from tsfm_sql._report.series import SeriesErrors, only_series
from tsfm_sql.plot._curves import calibration_panels, horizon_panels
from tsfm_sql.plot._distributions import NO_DISTRIBUTIONS, pit_histograms, pit_panels, wis_panel
from tsfm_sql.plot._forecast import forecast_panels
from tsfm_sql.plot._panels import WIDTH, NothingToPlot, Panel, figure
from tsfm_sql.plot._points import Drawn
from tsfm_sql.plot._ranking import is_per_series
from tsfm_sql.plot._residuals import Kind, residual_panels, sizes_differ

# Text stays text, for the browser's fonts to draw, and the same input gives the same bytes.
_SVG = {"svg.fonttype": "none", "svg.hashsalt": "tsfm-sql"}
_MANY_SERIES = 8


def diagnostics(contest: Contest, focus: str | None) -> list[Section]:
    """A review has looked at its `focus`'s series already, and wants that model's plots if it is ranked."""
    plots = _Plots(contest, sorted(contest.leaders, key=lambda model: model != focus))
    makers = {
        "Worst and typical series": plots.series,
        "Error by horizon": plots.horizon,
        "Calibration": plots.calibration,
        "Residuals": plots.residuals,
    }
    return [attempt(heading, make) for heading, make in list(makers.items())[bool(focus) :]]


def data_url(panel: Panel) -> str:
    """A panel as an SVG image, in matplotlib's default style. The page sets its title and note."""
    image = io.BytesIO()
    with matplotlib.style.context(["default", _SVG]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+|Matplotlib currently does not support")
        drawn = figure([replace(panel, title="", note="")], width=getattr(panel, "width", WIDTH))
        drawn.savefig(
            image, format="svg", dpi=170, metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"])
        )
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


class _Plots:
    """Each public method gives a section. Plots of one model show the first of `models`."""

    def __init__(self, contest: Contest, models: Sequence[str]) -> None:
        self._contest, self._study, self._ranking = contest, contest.study, contest.ranking
        self._on_equal_terms, self._models = (
            self._ranking.study if self._ranking.rows else self._study,
            models,
        )

    def series(self, heading: str) -> Section:
        leader, metric, label = self._leader, self._ranking.metric, self._ranking.label
        errors = SeriesErrors(self._study.but(common_only=False), leader, metric)
        count = 1 if errors.n_series < _MANY_SERIES else 2
        worst = errors.worst(count) if errors.n_series > 1 else []
        typical = [row for row in errors.typical(count + len(worst)) if row not in worst][:count]
        kinds = ["Worst"] * len(worst) + ["Typical"] * len(typical)
        keys = [row["series"] for row in worst + typical]
        points = Drawn(only_series(self._study, keys), self._models[:2])
        panels = []
        for key, kind in zip(keys, kinds, strict=True):
            [panel] = forecast_panels(points, key, [points.models], banded=[leader])
            panels.append(replace(panel, title=f"{kind}: {panel.title}") if worst else panel)
        table = errors.table(worst + typical, [kind.lower() for kind in kinds])
        lead = f"The series that add most to the {errors.what} of {leader}, then those of middling {label}."
        tables = [replace(table, lead=lead)] if worst else []
        text = "There is only one series." if errors.n_series == 1 else ""
        return Section(heading, text, tables, panels, gist="The best model's forecasts against what happened")

    def horizon(self, heading: str) -> Section:
        metric = "mae" if is_per_series(self._ranking.metric) else self._ranking.metric
        panels = horizon_panels(self._on_equal_terms, metric)
        return Section(heading, panels=panels, gist="How the error grows further ahead")

    def calibration(self, heading: str) -> Section:
        levels = {row["model"]: row["levels"] for row in self._contest.scores if row["levels"]}
        if not levels:
            raise NothingToPlot(NO_DISTRIBUTIONS)
        panels, best = (
            calibration_panels(self._study),
            [model for model in self._models if model in levels][:1],
        )
        with suppress(NothingToPlot):
            own = self._study if self._study.options.common_only else self._study.only(best)
            panels += pit_panels(self._study, pit_histograms(own), [best])
        if any(0.5 in own for own in levels.values()):
            with suppress(NothingToPlot):
                panels.append(wis_panel(self._on_equal_terms))
        return Section(heading, panels=panels, gist="Whether the forecasts' ranges can be trusted")

    def residuals(self, heading: str) -> Section:
        with_points = [row["model"] for row in self._contest.scores if row["mae"] is not None]
        model = next((model for model in self._models if model in with_points), self._leader)
        points = Drawn(self._study, [model])
        groups, relative = [points.point_models()], sizes_differ(points)
        text = f"A residual is the actual minus the forecast. These are the residuals of {model}."
        if relative:
            text += (
                " The series differ much in size, so each is in percent of its series' mean absolute actual."
            )
        panels = residual_panels(points, get_args(Kind), groups, relative, named=False)
        return Section(heading, text, panels=panels, gist=f"Patterns in the misses of {model}")

    @property
    def _leader(self) -> str:
        if not self._models:
            raise NothingToPlot("no model has a forecast to score")
        return self._models[0]
