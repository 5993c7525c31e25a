"""The one-page report. Its parts need the `plot` extra, so they are imported when a report is made."""

import os
from pathlib import Path
from typing import Unpack

from tsfm_sql._api.comparing import Better
from tsfm_sql._api.hierarchy import Tiers, Weighting, as_tiers
from tsfm_sql._api.saving import check_target, replacing
from tsfm_sql._api.study import Keywords, Metric
from tsfm_sql._base.errors import InputError
from tsfm_sql._base.extras import require_plot_extra
from tsfm_sql._base.findings import says
from tsfm_sql._inputs.sources import Source
from tsfm_sql._pipeline.options import Metrics, Names, as_list


def report(
    forecasts: Source,
    actuals: Source | None = None,
    *,
    output: str | os.PathLike[str],
    metrics: Metrics | None = None,
    rank_by: Metric | None = None,
    title: str | None = None,
    tiers: Tiers | None = None,
    weighting: Weighting = "equal",
    price_col: str | None = None,
    better: Better | None = None,
    every: str | int | None = None,
    group_by: Names | None = None,
    focus: str | None = None,
    steps: Names | None = None,
    task_cols: Names | None = None,
    **options: Unpack[Keywords],
) -> Path:
    """Write one self-contained HTML page: which model is best, or how one model's forecasts did.

    Any of `every`, `group_by`, `focus` and `steps` makes the page a review of one model.

    Args:
        forecasts: Forecasts, a table of their points, or a table of scores such as a benchmark's result.
        output: The file, whose name ends in `.html`. It is written whole or not at all.
        metrics: The columns of the score table, which may be your own. Default: those of `evaluate`.
        rank_by: The metric that picks the best model. Default: the first of `metrics`, or else of mase, mae,
            wql and winkler, that can rank these models.
        title: The page's heading.
        tiers, weighting, price_col: Those of `evaluate_hierarchy`, for the error by tier and the series that
            add most to it.
        better: Which scores of `rank_by` win, or without it those of your own metrics. Default: the lower,
            for your own.
        every: The review's period: `"hour"`, `"day"`, `"week"`, `"month"`, `"quarter"` or `"year"`, or for
            numbered times how many of them. Default: a cutoff.
        group_by: The columns to break the review down by, the outermost first.
        focus: The model to review. Default: the last of `steps`, or else the best.
        steps: The models in the order in which a forecast passes through them, for the value that each adds.
        task_cols: For a table of scores, the columns that tell tasks apart, as in `leaderboard`.
        options: Those of `evaluate`. Here `baseline` is `seasonal_naive` by default.

    Returns:
        The path of the page.

    Raises:
        InputError: The data or the arguments are wrong.
        ImportError: The `plot` extra is not installed.
    """
    require_plot_extra("matplotlib", "jinja2")
    from tsfm_sql._report.request import Request, make_page

    target = Path(output).expanduser()
    paths = {"Forecasts": _paths(forecasts), "Actuals": _paths(actuals)}
    check_target(target, *paths["Forecasts"], *paths["Actuals"])
    if target.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"output must end in .html, not {target}")
    hierarchy = None
    if tiers is not None:
        if options.get("unforecast") == "zero":
            raise InputError(says("unforecast_tiers"))
        tiers = as_tiers(tiers, "report")
        hierarchy = {"tiers": tiers, "weighting": weighting, "price_col": price_col}
    elif weighting != "equal" or price_col:
        raise InputError("weighting and price_col are for a hierarchy; pass tiers too")
    groups, steps, tasks = as_list(group_by), as_list(steps), as_list(task_cols)
    request = Request(as_list(metrics), rank_by, better, hierarchy, every, groups, focus, steps, tasks)
    page = make_page(forecasts, actuals, options, request, title, paths)
    with replacing(target) as draft:
        draft.write_text(page, encoding="utf-8", errors="backslashreplace")
    return target


def _paths(source: object) -> list[str]:
    """The paths and table names in a source. A frame has none."""
    if isinstance(source, list | tuple):
        return [path for part in source for path in _paths(part)]
    return [os.fspath(source)] if isinstance(source, str | os.PathLike) else []
