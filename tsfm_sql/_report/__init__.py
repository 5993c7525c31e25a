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
from tsfm_sql._pipeline.options import Metrics, as_list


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
    **options: Unpack[Keywords],
) -> Path:
    """Write one self-contained HTML page: the best model, the scores, the data's faults and the plots.

    Args:
        output: The file, whose name ends in `.html`. It is written whole or not at all.
        metrics: The columns of the score table, which may be your own. Default: those of `evaluate`.
        rank_by: The metric that picks the best model. Default: the first of `metrics`, or else of mase, mae,
            wql and winkler, that can rank these models.
        title: The page's heading.
        tiers, weighting, price_col: Those of `evaluate_hierarchy`, for the error by tier and the series that
            add most to it.
        better: Which scores of `rank_by` win, or without it those of your own metrics. Default: the lower,
            for your own.
        options: Those of `evaluate`. Here `baseline` is `seasonal_naive` by default.

    Returns:
        The path of the page.

    Raises:
        InputError: The data or the arguments are wrong.
        ImportError: The `plot` extra is not installed.
    """
    require_plot_extra("matplotlib", "jinja2")
    from tsfm_sql._report.contest import hold_contest
    from tsfm_sql._report.page import render

    target = Path(output).expanduser()
    paths = {"Forecasts": _paths(forecasts), "Actuals": _paths(actuals)}
    check_target(target, *paths["Forecasts"], *paths["Actuals"])
    if target.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"output must end in .html, not {target}")
    hierarchy, columns = None, as_list(price_col)
    if tiers is not None:
        if options.get("unforecast") == "zero":
            raise InputError(says("unforecast_tiers"))
        tiers = as_tiers(tiers, "report")
        hierarchy = {"tiers": tiers, "weighting": weighting, "price_col": price_col}
        columns += [column for tier in tiers for column in tier]
    elif weighting != "equal" or price_col:
        raise InputError("weighting and price_col are for a hierarchy; pass tiers too")
    with hold_contest(forecasts, actuals, options, as_list(metrics), rank_by, better, columns) as contest:
        page = render(contest, title or "Forecast report", paths, hierarchy)
    with replacing(target) as draft:
        draft.write_text(page, encoding="utf-8", errors="backslashreplace")
    return target


def _paths(source: object) -> list[str]:
    """The paths and table names in a source. A frame has none."""
    if isinstance(source, list | tuple):
        return [path for part in source for path in _paths(part)]
    return [os.fspath(source)] if isinstance(source, str | os.PathLike) else []
