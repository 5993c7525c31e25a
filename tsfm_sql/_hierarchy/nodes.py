"""The scores of each node, and their means by tier."""

from collections.abc import Mapping
from typing import Any

import duckdb
import pyarrow as pa

from tsfm_sql._base.temporary import temporary_view
from tsfm_sql._hierarchy import queries
from tsfm_sql._pack.running import fetch, run

_DEFAULTS = {
    "metrics": ["rmsse"],
    "weighting": "equal",
    "price_col": None,
    "has_id_col": False,
    "group_by": None,
    "season": None,
    "baseline": None,
    "gaps": "missing",
    "skip_leading_zeros": False,
    "transform": None,
}


def node_scores(con: duckdb.DuckDBPyConnection, given: Mapping[str, Any]) -> tuple[pa.Table, list[str]]:
    """A row per model, node, cutoff and group, and the warnings.

    `given` has `forecasts` and `actuals`, as names from `open_sources`, `tiers`, and any other arguments of
    ts_evaluate_hierarchy. Beside ts_evaluate's columns a row has `tier` and its place `tier_at`, `unique_id`
    and its number `node`, and `weight`, which averages 1 within a tier and cutoff.
    """
    given = {**_DEFAULTS, **given}
    given["more"] = notes.more(given)
    tallied, of_parts = shortcut.node_scores(con, given) or _by_sql(con, given)
    scores = shown_rows(tallied, given)
    scores = scores.drop_columns([name for name in scores.column_names if name.startswith("_ts_")])
    of_nodes = [note for note in notes.gather(con, tallied) if note["finding"] != "gaps"]
    return scores, notes.warnings(con, of_nodes + of_parts) + _of_missing_sums(con, scores)


def tier_means(con: duckdb.DuckDBPyConnection, scores: pa.Table, given: Mapping[str, Any]) -> pa.Table:
    """The result of ts_evaluate_hierarchy, from `node_scores` of the same arguments."""
    given = {**_DEFAULTS, **given}
    with temporary_view(con, scores) as view:
        arguments = {name: given[name] for name in ("tiers", "metrics", "group_by")}
        return fetch(con, "_ts_tier_means", {"node_scores": view, **arguments})


def _by_sql(con: duckdb.DuckDBPyConnection, given: Mapping[str, Any]) -> tuple[pa.Table, list]:
    wanted = "(SELECT *, (SELECT list(gap) FROM _ts_part_gaps AS gap) AS _ts_gaps FROM _ts_node_scores)"
    tallied = run(con, queries.hierarchy(wanted, given))
    return tallied, [note for found in tallied["_ts_gaps"][:1].to_pylist() for note in found or []]


def _of_missing_sums(con: duckdb.DuckDBPyConnection, scores: pa.Table) -> list[str]:
    """The result has no `n_missing` to show them. The example is from the finest tier that has one."""
    with temporary_view(con, scores.select(["model", "tier", "unique_id", "n_missing"])) as view:
        found = con.sql(f"""
            SELECT
                model, sum(n_missing),
                first(_ts_node_name(tier, unique_id) ORDER BY n_nodes DESC, unique_id ASC)
            FROM (SELECT *, count(*) OVER (PARTITION BY tier) AS n_nodes FROM {view})
            WHERE n_missing > 0
            GROUP BY model
            ORDER BY model ASC""").fetchall()
    if not found:
        return []
    return [
        "sums whose forecasts and actuals are not of the same series are not scored: "
        f"{notes.by_model({model: n for model, n, _ in found})}, such as in {found[0][2]}. "
        "Forecast every series that has actuals, or leave the others out of the actuals"
    ]
