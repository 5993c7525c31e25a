"""Watch the track record: how forecasts are revised, and whether their errors have changed."""

from typing import Unpack

from duckdb import DuckDBPyConnection, DuckDBPyRelation

from tsfm_sql._api.call import as_relation
from tsfm_sql._api.listing import open_listing
from tsfm_sql._api.over_points import PointOptions, over_points
from tsfm_sql._base.errors import warn
from tsfm_sql._base.findings import by_model
from tsfm_sql._base.temporary import temporary_view
from tsfm_sql._inputs.sources import Source
from tsfm_sql._pack.running import fetch
from tsfm_sql._pipeline.options import MatchingOptions, Names, Options, as_list


class _MonitorOptions(MatchingOptions, total=False):
    """The arguments of `points` but `keep`, which `monitor` has itself."""

    baseline: str | None


def stability(
    points: Source,
    group_by: Names | None = None,
    *,
    actuals: Source | None = None,
    con: DuckDBPyConnection | None = None,
    **reading: Unpack[PointOptions],
) -> DuckDBPyRelation:
    """How far the forecast of one series and time moves from one cutoff to the next, by model and group.

    It also takes forecasts in place of points, with `actuals` and the other arguments of `points`.
    """
    groups = as_list(group_by)
    options = Options("ts_stability", **reading)
    revisions = over_points(points, actuals, options, con, {"group_by": groups}, groups)
    if models := revisions.filter("revision IS NULL").aggregate("model", "model").order("1 ASC").fetchall():
        warn(
            f"there is no revision to measure for {', '.join(model for (model,) in models)}. That needs 2 "
            "points of one series and time, so the cutoffs must be closer together than the horizon is long"
        )
    return revisions


def monitor(
    points: Source,
    recent: int = 8,
    lead: int | None = None,
    alpha: float = 0.05,
    keep: Names | None = None,
    *,
    actuals: Source | None = None,
    con: DuckDBPyConnection | None = None,
    **reading: Unpack[_MonitorOptions],
) -> DuckDBPyRelation:
    """Whether each model's recent errors on each series have shifted or grown. The alerts come first.

    It also takes forecasts in place of points, with `actuals` and the other arguments of `points`.

    Args:
        recent: How many of the latest times are compared with all the earlier ones.
        lead: The one lead to watch. Default: the least.
        alpha: The chance of any alert for a model whose series are all healthy.
        keep: Columns of the points to show. Each has its value at the series' latest point.
    """
    kept = as_list(keep)
    arguments = {"recent": recent, "wanted_lead": lead, "alpha": alpha, "keep": kept}
    with open_listing(points, actuals, Options("ts_monitor", **reading), con, kept) as (worker, listing):
        table = fetch(worker, "_ts_monitoring", {"points": listing, **arguments})
        with temporary_view(worker, table) as view:
            doubts = fetch(worker, "_ts_monitor_doubts", {"monitored": view, "points": listing}).to_pylist()
    if untested := {row["model"]: row["n_untested"] for row in doubts if row["n_untested"]}:
        warn(
            f"series with too short a past are not tested, and cannot alert: {by_model(untested)}. Each "
            f"needs 3 recent points and 3 before them, from {max(int(recent), 3) + 3} or more runs that do "
            "not overlap at the lead. To count other times as recent, pass recent"
        )
    if related := [row for row in doubts if row["is_correlated"]]:
        found = ", ".join(
            "{of_errors:.2f} for {model} ({of_sizes:.2f} in size)".format(**row) for row in related
        )
        warn(
            f"errors are autocorrelated: {found}. The tests take them to be independent, so expect false "
            "alerts, and judge each by its excess_error"
        )
    return as_relation(table.drop_columns(["_ts_of_errors", "_ts_of_sizes"]), con)
