"""The public plots: each opens the sources, asks for its panels and lays them out."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from numbers import Integral
from typing import Unpack, get_args

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tsfm_sql._api.comparing import Better
from tsfm_sql._api.study import Keywords, Metric, Study, open_study
from tsfm_sql._base.errors import InputError, warn
from tsfm_sql._inputs.sources import Source
from tsfm_sql._pipeline.options import Names, as_list
from tsfm_sql.plot._comparison import Statistic, comparison_panel, critical_difference_panel
from tsfm_sql.plot._curves import calibration_panels, horizon_panels
from tsfm_sql.plot._distributions import WIS_PARTS, pit_histograms, pit_panels, wis_inequalities, wis_panel
from tsfm_sql.plot._forecast import N_CUTOFFS, forecast_panels
from tsfm_sql.plot._panels import figure
from tsfm_sql.plot._points import Drawn
from tsfm_sql.plot._ranking import (
    FALLBACKS,
    Ranking,
    candidates_for,
    choose_metric,
    directions,
    name_of,
    rank,
)
from tsfm_sql.plot._residuals import Kind, residual_panels
from tsfm_sql.plot._wording import counted, listed


def forecast(
    forecasts: Source,
    actuals: Source | None = None,
    series: object = None,
    *,
    history: int | None = None,
    n_cutoffs: int = N_CUTOFFS,
    ax: Axes | None = None,
    **options: Unpack[Keywords],
) -> Figure:
    """Forecast against actual, with recent history, cutoffs and interval bands.

    Each series and model has a panel of its own.

    Args:
        series: An id or a list of ids. With several id columns an id is a tuple or a dict. Default: the
            first few, or the first one on `ax`.
        history: How many actuals to show before the first forecast. Default: three horizons, at least 30.
        n_cutoffs: How many of a series' latest cutoffs to show. One-step forecasts all show, as one line.
        ax: The axes to draw one series on, with all models together. Default: a new figure.
        options: Those of `tsfm_sql.evaluate`, such as `level`, `models` or `con`.
    """
    _require_count("n_cutoffs", n_cutoffs, 1)
    if history is not None:
        _require_count("history", history, 0)
    with _study(forecasts, actuals, options) as study:
        points = Drawn(study)
        room = 1 if ax else min(4, max(1, 9 // len(points.models)))
        keys = points.first_series(room) if series is None else points.find_series(series)
        if ax and len(keys) > 1:
            raise InputError(
                f"ax has room for one series, not {len(keys)}: leave it out, or call once for each"
            )
        groups = _groups(points.models, ax)
        panels = [panel for key in keys for panel in forecast_panels(points, key, groups, history, n_cutoffs)]
    return figure(panels, ax, columns=2 if len(groups) in (1, 2, 4) else 3, width=5.2)


def residuals(
    forecasts: Source,
    actuals: Source | None = None,
    kind: Kind | None = None,
    *,
    relative: bool = False,
    ax: Axes | None = None,
    **options: Unpack[Keywords],
) -> Figure:
    """The residuals, actual minus forecast: a row of four panels per model, or one `kind` of them.

    Args:
        kind: `"time"` (over time), `"histogram"`, `"forecast"` (against the forecast) or `"actual"` (actual
            against forecast). Default: all four.
        relative: Show residuals in percent of their series' mean absolute actual, to mix series of any size.
        ax: The axes to draw one `kind` on, with all models together. Default: a new figure.
        options: Those of `tsfm_sql.evaluate`, such as `models` or `con`.
    """
    if kind not in get_args(Kind) and (ax or kind is not None):
        raise InputError(
            f"kind must be one of {', '.join(get_args(Kind))}{' to fit on ax' if ax else ''}, not {kind!r}"
        )
    with _study(forecasts, actuals, options) as study:
        points = Drawn(study)
        groups = _groups(points.point_models(), ax)
        panels = residual_panels(points, [kind] if kind else get_args(Kind), groups, relative)
    return figure(panels, ax, columns=4 if kind is None and len(groups) > 1 else 3 if kind else 2)


def horizon(
    forecasts: Source,
    actuals: Source | None = None,
    metric: Metric = "mae",
    *,
    ax: Axes | None = None,
    better: Better | None = None,
    **options: Unpack[Keywords],
) -> Figure:
    """A metric at each `lead`, one line per model.

    Args:
        metric: Your own or one of `tsfm_sql.evaluate`'s, but none that needs a whole series, such as `dtw`.
        ax: The axes to draw on. Default: a new figure, with at most eight models to a panel.
        better: As in `comparison`.
        options: Those of `tsfm_sql.evaluate`, such as `season`, `baseline` or `common_only`.
    """
    with _study(forecasts, actuals, options, [metric], better) as study:
        panels = horizon_panels(study, name_of(metric), together=ax is not None)
    return figure(panels, ax, columns=3, width=5.6)


def comparison(
    forecasts: Source,
    actuals: Source | None = None,
    metric: Metric | None = None,
    *,
    show: Statistic | None = None,
    group_by: Names | None = None,
    ax: Axes | None = None,
    better: Better | None = None,
    **options: Unpack[Keywords],
) -> Figure:
    """The models in the order of `tsfm_sql.leaderboard`, with its 95% intervals.

    Args:
        metric: What to rank by, which may be a metric of your own. Default: the first of mase, mae, wql and
            winkler that the input gives.
        show: `"skill"` against the baseline, `"win_rate"`, or the `"score"` itself, which has no interval.
            Default: the first of these that is defined.
        group_by: The columns that tell tasks apart. Default: `unique_id`, or `cutoff` for a single series.
        ax: The axes to draw on. Default: a new figure.
        better: Which scores of `metric` win. Default: what is known of its name, or else the lower.
        options: Those of `tsfm_sql.evaluate`. Here `common_only` is true by default.
    """
    if show not in (None, *get_args(Statistic)):
        raise InputError(f"show must be one of {', '.join(get_args(Statistic))}, not {show!r}")
    with _ranking(forecasts, actuals, options, metric, better, as_list(group_by)) as ranking:
        panel = comparison_panel(ranking, show)
    return figure([panel], ax, width=6.4)


def critical_difference(
    forecasts: Source,
    actuals: Source | None = None,
    metric: Metric | None = None,
    *,
    alpha: float = 0.05,
    group_by: Names | None = None,
    ax: Axes | None = None,
    better: Better | None = None,
    **options: Unpack[Keywords],
) -> Figure:
    """The mean ranks of `tsfm_sql.rank_test`, with bars that overlap where two models cannot be told apart.

    `alpha` is the test's level. The other arguments are `comparison`'s.
    """
    with _ranking(forecasts, actuals, options, metric, better, as_list(group_by)) as ranking:
        panel = critical_difference_panel(ranking, alpha)
    return figure([panel], ax, width=6.4)


def calibration(
    forecasts: Source, actuals: Source | None = None, *, ax: Axes | None = None, **options: Unpack[Keywords]
) -> Figure:
    """The share of actuals at or below each forecast quantile, against the quantile's level.

    Args:
        ax: The axes to draw on. Default: a new figure, with at most eight models to a panel.
        options: Those of `tsfm_sql.evaluate`, such as `models` or `common_only`.
    """
    with _study(forecasts, actuals, options) as study:
        panels = calibration_panels(study, together=ax is not None)
    return figure(panels, ax, columns=3)


def pit(
    forecasts: Source,
    actuals: Source | None = None,
    bins: int = 10,
    *,
    ax: Axes | None = None,
    **options: Unpack[Keywords],
) -> Figure:
    """The histogram of `tsfm_sql.pit` with `ties="spread"`, a panel per model. A calibrated model's is flat.

    Args:
        bins: How many, for samples. Quantiles have the bins between their levels.
        ax: The axes to draw on, with all models together. Default: a new figure.
        options: Those of `tsfm_sql.evaluate`, such as `models` or `common_only`.
    """
    _require_count("bins", bins, 1)
    with _study(forecasts, actuals, options) as study:
        histograms = pit_histograms(study, bins)
        panels = pit_panels(study, histograms, _groups(list(histograms), ax))
    return figure(panels, ax, columns=2 if len(panels) == 4 else 3)


def wis(
    forecasts: Source, actuals: Source | None = None, *, ax: Axes | None = None, **options: Unpack[Keywords]
) -> Figure:
    """Each model's weighted interval score, stacked from overprediction, dispersion and underprediction.

    Args:
        ax: The axes to draw on. Default: a new figure.
        options: Those of `tsfm_sql.evaluate`. Here `common_only` is true by default.
    """
    options.setdefault("common_only", True)
    with _study(forecasts, actuals, options, list(WIS_PARTS)) as study:
        panel = wis_panel(study)
        for line in wis_inequalities(study):
            warn(line)
    return figure([panel], ax, width=6.4)


@contextmanager
def _study(
    forecasts: Source,
    actuals: Source | None,
    options: Keywords,
    metrics: Sequence[Metric] = (),
    better: Better | None = None,
) -> Iterator[Study]:
    """Once its plot is made, it warns as `evaluate` would."""
    with open_study(forecasts, actuals, options, metrics, directions(metrics, better)) as study:
        yield study
        for line in study.warnings(list(map(name_of, metrics))):
            warn(line)


@contextmanager
def _ranking(
    forecasts: Source,
    actuals: Source | None,
    options: Keywords,
    metric: Metric | None,
    better: Better | None,
    tasks: Sequence[str],
) -> Iterator[Ranking]:
    """The same, for the metric that is ranked by."""
    options.setdefault("common_only", True)
    named = [] if metric is None else [metric]
    stated = directions(named, better)
    with open_study(forecasts, actuals, options, named or FALLBACKS, stated, tasks) as study:
        candidates = candidates_for(study, metric)
        scores = study.but(common_only=False).scores(candidates)
        ranking = rank(study, scores, choose_metric(scores, candidates), tasks)
        if ranking.problem:
            raise InputError(f"cannot compare the models: {ranking.problem}")
        if ranking.unscored:
            warn(f"left out for want of a {ranking.label} score: {listed(ranking.unscored)}")
        if ranking.n_uneven_tasks:
            uneven = counted(ranking.n_uneven_tasks, ranking.task)
            warn(
                f"the models are scored on different points in {uneven}; to even them, pass common_only=True"
            )
        yield ranking
        for line in study.warnings([ranking.metric]):
            warn(line)


def _require_count(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")


def _groups(models: Sequence[str], ax: Axes | None) -> list[list[str]]:
    """The models of each panel."""
    return [list(models)] if ax else [[model] for model in models]
