"""One curve per model: the error by horizon step and by period, and the calibration of the quantiles."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from tsfm_sql._api.study import LEAD, Columns, Row, Study, finite
from tsfm_sql._base.errors import InputError
from tsfm_sql.plot._distributions import NO_DISTRIBUTIONS
from tsfm_sql.plot._palette import COLOURS, look_of
from tsfm_sql.plot._panels import Key, NothingToPlot, Panel, guide, in_groups, number_axis
from tsfm_sql.plot._periods import Periods
from tsfm_sql.plot._ranking import DIRECTIONS, is_per_series, setting_of
from tsfm_sql.plot._wording import metric_label, note, plural

MOST_STEPS = 400


def horizon_panels(study: Study, metric: str, together: bool = False) -> list[Panel]:
    """`ts_evaluate` by lead. A longer horizon than `MOST_STEPS` is averaged over runs of steps."""
    if is_per_series(metric):
        raise InputError(f"metric: {metric} scores a series' whole horizon, not one step; try mae or mase")
    label, scores = metric_label(metric), study.scores_by(metric, [LEAD])
    [shape] = study.rows(f"""
        SELECT least(min(key), 1) AS first, max(key) AS last,
            count(DISTINCT {setting_of(metric) or 0}) AS n_settings
        FROM {scores} WHERE score IS NOT NULL""")
    if shape["last"] is None:
        raise NothingToPlot(f"no model has a score for {label}")
    run = math.ceil((shape["last"] - shape["first"] + 1) / MOST_STEPS)
    runs = f"(key - {shape['first']}) // {run}"
    curves = _curves(
        study, f"SELECT model, avg(key) AS x, avg(score) AS y FROM {scores} GROUP BY model, {runs}"
    )
    if not curves:
        raise NothingToPlot("no score is a finite number")

    def frame(ax: Axes) -> None:
        _score_axis(ax, study, metric, curves, shape["first"], shape["last"])
        number_axis(ax.xaxis, "steps ahead", integer=True)

    notes = [
        DIRECTIONS.get(study.better(metric)),
        f"means of {run:,} steps" if run > 1 else None,
        "the models' levels differ" if shape["n_settings"] > 1 else None,
    ]
    return _panels(study, f"{label} by horizon step", note(*notes), curves, frame, together)


def trend_panels(periods: Periods, metric: str, scores: Sequence[Row], together: bool = False) -> list[Panel]:
    """From rows of `model`, `period` and `score`, and `n` if the models' points may differ."""
    study, noun, label = periods.study, periods.noun, metric_label(metric)
    if len(periods.rows) < 2:
        advice = "; pass every to split it by time" if noun == "cutoff" else ""
        raise NothingToPlot(f"a trend needs two {plural(noun)}, and there is one{advice}")
    starts = [row["period"] for row in periods.rows]
    x, is_part = np.array(starts, float), np.array([not row["is_complete"] for row in periods.rows])
    found = {(row["model"], row["period"]): row["score"] for row in scores}
    lines = {
        model: finite(np.array([found.get((model, at)) for at in starts], float)) for model in study.models
    }
    curves = {
        model: {"x": x, "y": y, "is_part": is_part} for model, y in lines.items() if np.isfinite(y).any()
    }
    if not curves:
        raise NothingToPlot(f"no model has a score for {label}")

    def frame(ax: Axes) -> None:
        _score_axis(ax, study, metric, curves, starts[0], starts[-1])
        if metric in ("bias", "bias_pct"):
            ax.axhline(0, **guide())
        periods.label(ax)

    counts = {(row["period"], row.get("n")) for row in scores if row["score"] is not None}
    notes = [
        DIRECTIONS.get(study.better(metric)),
        f"hollow: an incomplete {noun}" if is_part.any() else None,
        "the models' points differ" if len(counts) > len(dict(counts)) else None,
    ]
    return _panels(study, f"{label} by {noun}", note(*notes), curves, frame, together)


def calibration_panels(study: Study, together: bool = False) -> list[Panel]:
    """The numbers of `ts_reliability`, which here also heed `common_only`."""
    shares = study.over_drawn(study.options.derive(study.con, "_ts_reliability_sql([])"))
    curves = _curves(study, f"SELECT model, level AS x, observed AS y FROM ({shares})")
    if not curves:
        raise NothingToPlot(NO_DISTRIBUTIONS)

    def frame(ax: Axes) -> None:
        ax.plot([0, 1], [0, 1], **guide())
        ax.set(xlim=(-0.03, 1.03), ylim=(-0.03, 1.03))
        number_axis(ax.xaxis, "nominal quantile level", "{x:.0%}")
        number_axis(ax.yaxis, "actuals at or below it", "{x:.0%}")

    tied = "SELECT avg(list_contains(quantiles, y)::INT) AS share FROM _ts_points WHERE len(levels) > 0"
    hint = "A calibrated model lies on the diagonal"
    if (study.rows(study.over_drawn(tied))[0]["share"] or 0) > 0.1:
        hint = "Many actuals equal a quantile, which lifts the curve; go by the PIT histogram"
    return _panels(study, "Observed against nominal level", hint, curves, frame, together)


def _score_axis(
    ax: Axes, study: Study, metric: str, curves: Mapping[str, Columns], first: float, last: float
) -> None:
    """The same range in every panel. An error's starts at 0."""
    values = np.concatenate([curve["y"] for curve in curves.values()])
    is_error = study.better(metric) == "lower" and np.nanmin(values) >= 0
    ax.update_datalim([(first, 0 if is_error else np.nanmin(values)), (last, np.nanmax(values))])
    ax.autoscale_view()
    if is_error:
        ax.set_ylim(bottom=0)
    number_axis(ax.yaxis, metric_label(metric))


def _curves(study: Study, query: str) -> dict[str, Columns]:
    """The x and y of each model that has something to draw."""
    found = study.columns(f"{query} ORDER BY x ASC")
    return {model: curve for model, curve in found.items() if np.isfinite(curve["y"]).any()}


def _panels(
    study: Study,
    title: str,
    hint: str,
    curves: Mapping[str, Columns],
    frame: Callable[[Axes], None],
    together: bool,
) -> list[Panel]:
    """No more models to a panel than there are colours. A baseline made from the history joins each."""

    def draw(models: Sequence[str], ax: Axes) -> Key:
        key = []
        for model in models:
            x, y, look = curves[model]["x"], curves[model]["y"], look_of(study, model)
            key.append((ax.plot(x, y, label=model, **look.line(len(x)))[0], model))
            if len(parts := np.flatnonzero(curves[model].get("is_part", []))):
                hollow = look.line(linestyle="", markersize=5.5, mfc=ax.get_facecolor(), marker="o")
                ax.plot(x[parts], y[parts], **hollow)
        frame(ax)
        return key

    made = [model for model in curves if model not in study.in_file]
    given = [model for model in curves if model not in made]
    groups = in_groups(given, len(COLOURS)) if given and not together else [given]
    parts = [f" ({at} of {len(groups)})" if len(groups) > 1 else "" for at in range(1, len(groups) + 1)]
    return [
        Panel(title + part, hint, partial(draw, group + made), 3.0)
        for part, group in zip(parts, groups, strict=True)
    ]
