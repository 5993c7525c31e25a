"""The page's plots, a section for each kind. A section that the input cannot fill says why."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import get_args

import matplotlib.style

from tsfm_sql._base.quoting import literal
from tsfm_sql._report.contest import Contest
from tsfm_sql.plot._comparison import comparison_panel, critical_difference_panel
from tsfm_sql.plot._curves import calibration_panels, horizon_panels
from tsfm_sql.plot._distributions import NO_DISTRIBUTIONS, pit_histograms, pit_panels, wis_panel
from tsfm_sql.plot._forecast import forecast_panels
from tsfm_sql.plot._panels import NothingToPlot, Panel, figure
from tsfm_sql.plot._points import Drawn, series_key
from tsfm_sql.plot._ranking import is_per_series
from tsfm_sql.plot._residuals import Kind, residual_panels, sizes_differ
from tsfm_sql.plot._wording import numbers

# Text stays text, for the browser's fonts to draw, and the same input gives the same bytes.
_SVG = {"svg.fonttype": "none", "svg.hashsalt": "tsfm-sql"}
_MANY_SERIES = 8


@dataclass(frozen=True)
class Section:
    """One with a `gist` is folded away behind it. One with no panels says why in its `text`."""

    heading: str
    gist: str
    text: str
    panels: Sequence[Panel] = ()


def sections(contest: Contest) -> Iterator[Section]:
    plots = _Plots(contest)
    makers: list[tuple[str, str, Callable[[], tuple[str, Sequence[Panel]]]]] = [
        ("Ranking", "", plots.ranking),
        ("Worst and typical series", "The best model's forecasts against what happened", plots.series),
        ("Error by horizon", "How the error grows further ahead", plots.horizon),
        ("Calibration", "Whether the forecasts' ranges can be trusted", plots.calibration),
        ("Residuals", "Patterns in the best model's misses", plots.residuals),
    ]
    for heading, gist, make in makers:
        try:
            yield Section(heading, gist, *make())
        except NothingToPlot as why:
            yield Section(heading, gist, f"Left out: {why}.")


def data_url(panel: Panel) -> str:
    """A panel as an SVG image, in matplotlib's default style. The page sets its title and note."""
    image = io.BytesIO()
    with matplotlib.style.context(["default", _SVG]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+|Matplotlib currently does not support")
        drawn = figure([replace(panel, title="", note="")])
        drawn.savefig(
            image, format="svg", dpi=170, metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"])
        )
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


class _Plots:
    """Each public method gives a section's text and panels."""

    def __init__(self, contest: Contest) -> None:
        self._contest, self._study, self._ranking = contest, contest.study, contest.ranking
        self._on_equal_terms = self._ranking.study if self._ranking.rows else self._study

    def ranking(self) -> tuple[str, list[Panel]]:
        ranking = self._ranking
        if len(ranking.rows) < 2:
            raise NothingToPlot(ranking.problem or "there is only one model to rank")
        if ranking.n_tasks == 1:
            return "", [comparison_panel(ranking, "score")]
        text = f"The models are ranked on each {ranking.task}, tied ones sharing their ranks."
        if ranking.has_skill:
            text += " Skill is the share of the baseline's error that a model removes, as a geometric mean."
        return text, [
            critical_difference_panel(ranking),
            comparison_panel(ranking, "skill" if ranking.has_skill else "score"),
        ]

    def series(self) -> tuple[str, list[Panel]]:
        points, label = self._points, self._ranking.label
        leader = points.models[0]
        picks = self._worst_and_typical(leader)
        panels = []
        for key, (kind, score) in (picks or dict.fromkeys(points.first_series(2), ("", ""))).items():
            [panel] = forecast_panels(points, key, [points.models], banded=[leader])
            title = f"{kind}: {panel.title} ({label} {score})" if kind else panel.title
            panels.append(replace(panel, title=title))
        if picks:
            return f"The series on which {leader} has its worst {label}, then those at its median.", panels
        if len(panels) == 1:
            return "There is only one series.", panels
        return f"There are no two series with a score on {label} to choose between.", panels

    def horizon(self) -> tuple[str, list[Panel]]:
        metric = "mae" if is_per_series(self._ranking.metric) else self._ranking.metric
        return "", horizon_panels(self._on_equal_terms, metric)

    def calibration(self) -> tuple[str, list[Panel]]:
        if not any(row["levels"] for row in self._contest.scores):
            raise NothingToPlot(NO_DISTRIBUTIONS)
        panels, histograms = calibration_panels(self._study), pit_histograms(self._study)
        best = [model for model in self._contest.leaders if model in histograms][:1]
        panels += pit_panels(self._study, histograms, [best]) if best else []
        with suppress(NothingToPlot):
            panels.append(wis_panel(self._on_equal_terms))
        return "", panels

    def residuals(self) -> tuple[str, list[Panel]]:
        points = self._points
        model, relative = points.point_models()[0], sizes_differ(points)
        text = f"A residual is the actual minus the forecast. These are the residuals of {model}."
        if relative:
            text += (
                " The series differ much in size, so each is in percent of its series' mean absolute actual."
            )
        return text, residual_panels(points, get_args(Kind), [[model]], relative, named=False)

    @cached_property
    def _points(self) -> Drawn:
        if not self._contest.leaders:
            raise NothingToPlot("no model has a forecast to score")
        return Drawn(self._study, self._contest.leaders[:2])

    def _worst_and_typical(self, model: str) -> dict[str, tuple[str, ...]]:
        """For each chosen series' key, why it is chosen and its score."""
        study, metric = self._on_equal_terms, self._ranking.metric
        order = "DESC" if study.better(metric) == "lower" else "ASC"
        picks = study.rows(f"""
            SELECT
                {series_key(study, "key")} AS series, score, count(*) OVER (ORDER BY true) AS n_series,
                row_number() OVER (ORDER BY score {order}, series ASC) AS place,
                if(n_series < {_MANY_SERIES}, 1, 2) AS each
            FROM {study.scores_by(metric, ["unique_id"])}
            WHERE model = {literal(model)} AND score IS NOT NULL
            QUALIFY n_series > 1 AND (place <= each OR place - n_series // 2 BETWEEN 1 AND each)
            ORDER BY place ASC""")
        kinds = ["Worst" if pick["place"] <= pick["each"] else "Typical" for pick in picks]
        return {
            pick["series"]: (kind, *numbers([pick["score"]])) for pick, kind in zip(picks, kinds, strict=True)
        }
