"""What follows the points. Each verb is the query that SQL runs too; Python adds its warnings."""

from collections.abc import Callable, Mapping
from dataclasses import astuple, replace
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa

from tsfm_sql._base.errors import InputError
from tsfm_sql._base.findings import HINTS, Finding
from tsfm_sql._base.messages import one_line
from tsfm_sql._base.quoting import literal
from tsfm_sql._engine.columns import doubles, lists
from tsfm_sql._pack.running import run
from tsfm_sql._pipeline.options import Function, MatchingOptions, Options, as_list, metric_name
from tsfm_sql._pipeline.points import Points
from tsfm_sql._pipeline.tallies import IS_SCORED, Tallies

# The options for matching play no part in the scoring's text. Without them it serves other inputs too.
_PLAIN = {name: getattr(Options, name) for name in {"keep", *MatchingOptions.__annotations__} - {"season"}}
_IN_ORDER = f"list({{}} ORDER BY path ASC, t ASC) FILTER ({IS_SCORED})"


def scores(
    points: Points, options: Options, more: Mapping[str, str] | None = None
) -> tuple[pa.Table, list[Finding]]:
    """The result of ts_evaluate, and all the findings, from one pass.

    `more` has more aggregates by name, which become the last columns.
    """
    tallies, more = Tallies(points, options), more or {}
    # Under subtotals each point is in one row of every depth.
    is_once = "any_value(_ts_depth) = 0" if options.subtotals else "true"
    aggregates = {**tallies.aggregates, **more, "is_once": is_once}
    table, others = _scored(points.con, points.run, options, aggregates)
    found = tallies.findings(_where(others.select(["model", *tallies.aggregates]), others["is_once"]))
    for name in more:
        table = table.append_column(name, others[name])
    return _where(table, others["is_shown"]), points.findings + found


def rescore(con: duckdb.DuckDBPyConnection, source: str, options: Options) -> pa.Table:
    """The result of ts_score for a table of public points."""
    return scores_from(con, lambda verb: run(con, on_points(con, verb, source, options)), options)


def on_points(con: duckdb.DuckDBPyConnection, verb: str, source: str, options: Options) -> str:
    """The query that runs a verb on a table of public points."""
    settings = options.derive(con, "_ts_constant(_ts_settings_for(o))")
    return f"FROM _ts_on_points({literal(verb)}, {literal(source)}, {settings})"


def scores_from(
    con: duckdb.DuckDBPyConnection, run_verb: Callable[[str], pa.Table], options: Options
) -> pa.Table:
    """The scores alone, with no search for findings."""
    table, others = _scored(con, run_verb, options, {})
    return _where(table, others["is_shown"])


def findings(points: Points, options: Options) -> list[Finding]:
    """Those that `evaluate` would warn of under these options."""
    tallies = Tallies(points, options)
    counting = Options(season=1, common_only=options.common_only)
    _, tallied = _scored(points.con, points.run, counting, tallies.aggregates)
    return points.findings + tallies.findings(tallied)


def check(points: Points) -> pa.Table:
    """The result of ts_check. With the need `findings`, the points' stages have looked at whole series."""
    reading = points.reading
    # The points have every row at or before its cutoff, by model.
    rows = [astuple(each) for each in points.findings if each.code not in ("leakage", *HINTS)]
    values = "".join(f", ({', '.join(map(literal, row))})" for row in rows)
    known = f"SELECT unique_id, ds, own_y AS y FROM ({reading.forecast_rows()})"
    if reading.has_actuals:
        known = f"""
            FROM ({reading.actual_rows()})
            WHERE {reading.series} IN (SELECT {reading.series} FROM ({reading.forecast_rows()}))"""
    return points.run(f"""
        WITH _ts_findings(finding, n, example, model) AS (
            VALUES (NULL::VARCHAR, 0, NULL::VARCHAR, NULL::VARCHAR){values}
            UNION ALL
            SELECT 'infinite_values', 1, 'the actual of ' || _ts_key(unique_id, ds), NULL
            FROM ({known}) WHERE isinf(y)
        )
        FROM ({Options().derive(points.con, "_ts_checking_sql(o['has_actuals'])", reading.has_actuals)})""")


def _scored(
    con: duckdb.DuckDBPyConnection,
    run_verb: Callable[[str], pa.Table],
    options: Options,
    more: Mapping[str, str],
) -> tuple[pa.Table, pa.Table]:
    """The scores of every group, and a table of its `model`, `more` aggregates and whether it `is_shown`."""
    if options.functions:
        more = {**more, "y": _IN_ORDER.format("y"), "y_hat": _IN_ORDER.format("y_hat")}
    columns = "".join(f"{sql} AS _ts_more_{name}, " for name, sql in more.items())
    try:
        table = run_verb(replace(options, **_PLAIN).derive(con, f"_ts_scoring_sql(o, {literal(columns)})"))
    except (duckdb.BinderException, duckdb.ParserException, duckdb.CatalogException) as error:
        own = [metric_name(m) for m in as_list(options.metrics) if isinstance(m, str) and "=" in m]
        if not own:
            raise
        raise InputError(
            f"{options.caller}: the SQL of your metric {' or '.join(own)} must be an aggregate over "
            f"the points' columns. {one_line(error).split(' Candidate bindings')[0]}"
        ) from None
    n_shown = table.num_columns - len(more) - 1
    others = table.select([0, *range(n_shown, table.num_columns)]).rename_columns(
        ["model", *more, "is_shown"]
    )
    table = table.select(range(n_shown))
    for name, function in options.functions.items():
        groups = (np.split(own.values, own.starts[1:]) for own in map(lists, others.columns[-3:-1]))
        found = [score_with(name, function, *pair) for pair in zip(*groups, strict=True)]
        table = table.set_column(table.column_names.index(name), name, doubles(np.array(found[: len(table)])))
    return table, others


def score_with(name: str, function: Function, actual: Any, predicted: Any) -> float:
    """What a metric that is a Python function gives for one group."""
    score = function(actual.copy(), predicted.copy()) if len(actual) else None
    try:
        return np.nan if score is None else float(np.asarray(score, dtype=np.float64).item())
    except (TypeError, ValueError):
        raise InputError(f"metrics: {name} must return one number for a group, not {score!r:.60}") from None


def _where(table: pa.Table, holds: pa.ChunkedArray) -> pa.Table:
    holds = holds.cast(pa.bool_())
    return table if holds.combine_chunks().false_count == 0 else table.filter(holds)
