"""The public plots: each opens the sources, asks for its panels and lays them out."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from numbers import Integral
from typing import Literal, Unpack, get_args

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tsfm_sql._api.comparing import Better, Missing
from tsfm_sql._api.study import Keywords, Metric, Study, open_study
from tsfm_sql._base.errors import InputError, warn
from tsfm_sql._inputs.sources import Source
from tsfm_sql._metrics import EVALUATED
from tsfm_sql._pipeline.options import Names, as_list
from tsfm_sql.plot._comparison import Statistic, comparison_panel, critical_difference_panel
from tsfm_sql.plot._curves import calibration_panels, horizon_panels, trend_panels
from tsfm_sql.plot._distributions import WIS_PARTS, pit_histograms, pit_panels, wis_inequalities, wis_panel
from tsfm_sql.plot._forecast import N_CUTOFFS, forecast_panels
from tsfm_sql.plot._pairwise import pairwise_panel, pairwise_width
from tsfm_sql.plot._panels import figure
from tsfm_sql.plot._periods import PERIOD, periods_of
from tsfm_sql.plot._points import Drawn, worst_series
from tsfm_sql.plot._ranking import (
    FALLBACKS,
    Ranking,
    candidates_for,
    choose_metric,
    column_of,
    directions,
    name_of,
    rank,
    rank_scores,
)
from tsfm_sql.plot._residuals import Kind, residual_panels
from tsfm_sql.plot._value_added import added_by, value_added_panel
from tsfm_sql.plot._wording import counted, listed


def forecast(
    forecasts: Source,
    actuals: Source | None = None,
    series: object = None,
    *,
    history: int | None = None,
    n_cutoffs: int = N_CUTOFFS,
    ax: Axes | None = None,
    worst: int | None = None,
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
        worst: In place of `series`, this many of those that add most to the models' absolute error.
        options: Those of `tsfm_sql.evaluate`, such as `level`, `models` or `con`.
    """
    _require_count("n_cutoffs", n_cutoffs, 1)
    if history is not None:
        _require_count("history", history, 0)
    if worst is not None:
        _require_count("worst", worst, 1)
        if series is not None:
            raise InputError("series and worst both pick the series; pass one of them")
    with _study(forecasts, actuals, options) as study:
        points = Drawn(study)
        room = 1 if ax else min(4, max(1, 9 // len(points.models)))
        if worst:
            keys = [row["series"] for row in worst_series(study.only(points.point_models()), worst)]
        else:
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


def trend(
    forecasts: Source,
    actuals: Source | None = None,
    metric: Metric = "mae",
    *,
    every: str | int | None = None,
    ax: Axes | None = None,
    better: Better | None = None,
    **options: Unpack[Keywords],
) -> Figure:
    """A metric in each period, one line per model. A period that is not complete has a hollow marker.

    Args:
        metric: Your own or one of `tsfm_sql.evaluate`'s.
        every: `"hour"`, `"day"`, `"week"`, `"month"`, `"quarter"` or `"year"`, to group the times that were
            forecast. Where times are numbers, how many make a period. Default: each cutoff is a period.
        ax: The axes to draw on. Default: a new figure, with at most eight models to a panel.
        better: As in `comparison`.
        options: Those of `tsfm_sql.evaluate`, such as `baseline`, `weight_by` or `common_only`.
    """
    with _study(forecasts, actuals, options, [metric], better) as study:
        periods, name = periods_of(study, every), name_of(metric)
        scores = study.rows(f"SELECT *, key AS period FROM {periods.study.scores_by(name, [PERIOD])}")
        panels = trend_panels(periods, name, scores, together=ax is not None)
    return figure(panels, ax, columns=3, width=5.6)


def value_added(
    forecasts: Source,
    actuals: Source | None = None,
    metric: Metric = "wape",
    *,
    steps: Names,
    ax: Axes | None = None,
    better: Better | None = None,
    **options: Unpack[Keywords],
) -> Figure:
    """The score after each step of `tsfm_sql.value_added`, and how much better or worse the step made it.

    Args:
        metric: Your own or one of `tsfm_sql.evaluate`'s.
        steps: The models in the order in which a forecast passes through them.
        ax: The axes to draw on. Default: a new figure.
        better: As in `comparison`.
        options: Those of `tsfm_sql.evaluate`, such as `weight_by` or `baseline`.
    """
    with _study(forecasts, actuals, options, [metric], better) as study:
        name = name_of(metric)
        panel = value_added_panel(added_by(study, as_list(steps), name), name, study.better(name))
    return figure([panel], ax, width=6.4)


def comparison(
    forecasts: Source,
    actuals: Source | None = None,
    metric: Metric | None = None,
    *,
    show: Statistic | None = None,
    group_by: Names | None = None,
    ax: Axes | None = None,
    better: Better | None = None,
    task_cols: Names | None = None,
    missing: Missing | None = None,
    **options: Unpack[Keywords],
) -> Figure:
    """The models in the order of `tsfm_sql.leaderboard`, with its 95% intervals.

    It also takes a table of scores in place of the forecasts and the actuals, as the leaderboard does.

    Args:
        metric: What to rank by, which may be a metric of your own. Default: the first of mase, mae, wql and
            winkler that the input gives.
        show: `"skill"` against the baseline, `"win_rate"`, or the `"score"` itself, which has no interval.
            Default: the first of these that is defined.
        group_by: The columns that tell tasks apart. Default: `unique_id`, or `cutoff` for a single series.
        ax: The axes to draw on. Default: a new figure.
        better: Which scores of `metric` win. Default: what is known of its name, or else the lower.
        task_cols, missing: For a table of scores, as in `tsfm_sql.leaderboard`. Here a task that some model
            lacks is dropped by default, with a warning.
        options: Those of `tsfm_sql.evaluate`. Here `common_only` is true by default.
    """
    if show not in (None, *get_args(Statistic)):
        raise InputError(f"show must be one of {', '.join(get_args(Statistic))}, not {show!r}")
    with _ranking(forecasts, actuals, options, metric, better, group_by, task_cols, missing) as ranking:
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
    task_cols: Names | None = None,
    missing: Literal["error", "drop", "impute"] | None = None,
    **options: Unpack[Keywords],
) -> Figure:
    """The mean ranks of `tsfm_sql.rank_test`, with bars that overlap where two models cannot be told apart.

    `alpha` is the test's level. The other arguments are `comparison`'s.
    """
    with _ranking(forecasts, actuals, options, metric, better, group_by, task_cols, missing) as ranking:
        panel = critical_difference_panel(ranking, alpha)
    return figure([panel], ax, width=6.4)


def pairwise(
    forecasts: Source,
    actuals: Source | None = None,
    metric: Metric | None = None,
    *,
    group_by: Names | None = None,
    ax: Axes | None = None,
    better: Better | None = None,
    task_cols: Names | None = None,
    missing: Missing | None = None,
    **options: Unpack[Keywords],
) -> Figure:
    """The win rates of `tsfm_sql.pairwise` as a heat map: how often each row's model beats each column's.

    The arguments are `comparison`'s.
    """
    with _ranking(forecasts, actuals, options, metric, better, group_by, task_cols, missing) as ranking:
        panel = pairwise_panel(ranking)
    return figure([panel], ax, width=pairwise_width(ranking))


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
    names = list(map(name_of, metrics))
    with open_study(forecasts, actuals, options, metrics, directions(metrics, better)) as study:
        yield study
        for line in study.warnings(names):
            warn(line)


@contextmanager
def _ranking(
    forecasts: Source,
    actuals: Source | None,
    options: Keywords,
    metric: Metric | None,
    better: Better | None,
    group_by: Names | None,
    task_cols: Names | None,
    missing: Missing | None,
) -> Iterator[Ranking]:
    """The same, for the metric that is ranked by."""
    options.setdefault("common_only", True)
    if metric is None and isinstance(actuals, str) and actuals.lower() in EVALUATED:
        actuals, metric = None, actuals  # As the leaderboard is called.
    named, tasks = as_list(metric), as_list(task_cols) or as_list(group_by)
    stated = directions(named, better)
    with open_study(
        forecasts, actuals, options, named or FALLBACKS, stated, tasks, take_scores=True
    ) as study:
        if study.given == "scores":
            ranking = rank_scores(study, metric and column_of(metric), tasks, missing or "drop")
        elif missing:
            raise InputError(
                f"missing is for a table of scores, and these are {study.given}; see common_only"
            )
        else:
            candidates = candidates_for(study, metric)
            scores = study.but(common_only=False).scores(candidates)
            ranking = rank(study, scores, choose_metric(scores, candidates), tasks)
        if ranking.problem:
            raise InputError(f"cannot compare the models: {ranking.problem}")
        if ranking.unscored:
            warn(f"left out for want of a {ranking.label} score: {listed(ranking.unscored)}")
        if study.given == "scores" and ranking.n_dropped_tasks and not missing:
            dropped = counted(ranking.n_dropped_tasks, ranking.task)
            warn(
                f"left out, as some model has no score there: {dropped}. To choose another way, pass missing"
            )
        if ranking.n_uneven_tasks:
            uneven = counted(ranking.n_uneven_tasks, ranking.task)
            advice = "score them together with" if study.given == "scores" else "pass"
            warn(
                f"the models are scored on different points in {uneven}; "
                f"to even them, {advice} common_only=True"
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
