"""Describe and class each series of the actuals."""

import pyarrow as pa
from duckdb import DuckDBPyConnection, DuckDBPyRelation

from tsfm_sql._api.call import as_relation
from tsfm_sql._base.errors import warn
from tsfm_sql._base.findings import says
from tsfm_sql._engine.columns import numbers
from tsfm_sql._inputs.sources import Source, open_layout
from tsfm_sql._pack.running import fetch
from tsfm_sql._pipeline.options import Gaps, Names, as_list


def profile(
    actuals: Source,
    price_col: str | None = None,
    season: int | str | None = None,
    gaps: Gaps = "missing",
    id_col: Names | None = None,
    time_col: str | None = None,
    target_col: str | None = None,
    *,
    con: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """A row per series: how often and how evenly it sells, its share, and its `pattern`, `xyz` and `abc`.

    Args:
        price_col: The column by which to multiply the actuals for `share` and `abc`.
        season: The lag of `seasonal_acf`, or a column that holds it. Default: each series' own.
        gaps: What an absent row is. For sales with no row on a day without any, pass "zero".
    """
    arguments = {
        "price_col": price_col, "season": season, "gaps": gaps,
        "id_col": as_list(id_col) or None, "time_col": time_col, "target_col": target_col,
    }  # fmt: skip
    kept = {"group_by": [season] if isinstance(season, str) else []}
    with open_layout(con, {"actuals": actuals}, arguments | kept) as opened:
        table = fetch(opened.con, "_ts_profiles", arguments | opened.settled)
    if found := _counted(table, "_ts_n_absent"):
        warn(says("gaps", **found))
    if found := _counted(table, "_ts_n_unpriced"):
        warn("sales with no price add nothing to a share: {n}, such as {example}".format(**found))
    return as_relation(table.drop_columns(["_ts_n_absent", "_ts_n_unpriced"]), con)


def _counted(table: pa.Table, column: str) -> dict[str, str]:
    """The sum of a column of counts, and the series with the most. It is empty if there are none."""
    if not (counts := numbers(table[column])).any():
        return {}
    worst = table["unique_id"][int(counts.argmax())].as_py()
    example = "in the one series" if worst is None else f"in series {worst}"
    return {"n": f"{counts.sum():,.0f}", "example": example}
