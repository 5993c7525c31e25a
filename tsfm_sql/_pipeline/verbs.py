"""What follows the points. Each verb is the query that SQL runs too; Python adds its warnings."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsfm_sql._base.constants import SAMPLED_SERIES
from tsfm_sql._base.errors import InputError
from tsfm_sql._base.findings import Finding
from tsfm_sql._base.messages import one_line
from tsfm_sql._base.quoting import literal
from tsfm_sql._base.temporary import temporary_view
from tsfm_sql._engine.columns import doubles, lists, numbers
from tsfm_sql._pack.running import run
from tsfm_sql._pipeline.options import Function, MatchingOptions, Options, as_list, metric_name
from tsfm_sql._pipeline.points import Points

_IS_SCORED = "y IS NOT NULL AND main IS NOT NULL"
_NEEDS = "flatten([m['found']['needs'] FOR m IN _ts_entries(o)])"


def scores(
    points: Points, options: Options, more: Mapping[str, str] | None = None
) -> tuple[pa.Table, list[Finding]]:
    """The result of ts_evaluate, and all the findings, from one pass.

    `more` has more aggregates by name, which become the last columns.
    """
    con, more = points.con, more or {}
    conditions = _left_out(con, options, points.reading.has_actuals)
    tallies = {"matched": "count(actual)"}
    for code, holds in conditions.items():
        tallies[f"n_{code}"] = f"count(CASE WHEN {holds} THEN main END)"
        tallies[f"first_{code}"] = f"min(CASE WHEN {holds} AND main IS NOT NULL THEN path END)"
    tallies["sizes"] = (
        f"list({{forecast: abs(main), target: abs(y)}}) FILTER (sid <= {SAMPLED_SERIES} AND {_IS_SCORED})"
    )
    with _own_metrics(options):
        table = points.run(_scoring(con, options, {**tallies, **more}))
    n_shown = table.num_columns - len(tallies) - len(more) - 2 * bool(options.functions)
    tallied = table.select([0, *range(n_shown, table.num_columns)])
    if options.subtotals:
        tallied = tallied.filter(_mask(numbers(table[table.column_names.index("n") - 1]) == 0))
    found = points.findings + _tallied(points, options, tallied, conditions)
    if not {"n_unmatched", "n_fitted"} & set(options.metric_names):
        is_shown = numbers(table["_ts_more_matched"]) > 0
        table = table if is_shown.all() else table.filter(_mask(is_shown))
    shown = _with_functions(table, options).select(range(n_shown))
    for name in more:
        shown = shown.append_column(name, table[f"_ts_more_{name}"])
    return shown, found


def rescore(con: duckdb.DuckDBPyConnection, source: str, options: Options) -> pa.Table:
    """The result of ts_score for a table of public points."""
    settings = options.derive(con, "_ts_constant(_ts_settings_for(o))")
    verb = _scoring(con, options, {"matched": "count(actual)"} if options.functions else {})
    with _own_metrics(options):
        table = run(con, f"FROM _ts_on_points({literal(verb)}, {literal(source)}, {settings})")
    if options.functions and not {"n_unmatched", "n_fitted"} & set(options.metric_names):
        table = table.filter(_mask(numbers(table["_ts_more_matched"]) > 0))
    shown = [at for at, name in enumerate(table.column_names) if not name.startswith("_ts_more_")]
    return _with_functions(table, options).select(shown)


def findings(points: Points, options: Options) -> list[Finding]:
    """Those that `evaluate` would warn of under these options."""
    return scores(points, replace(options, group_by=None, weight_by=None, subtotals=False))[1]


def check(points: Points) -> pa.Table:
    """The result of ts_check. The points must have been made with the need `findings`."""
    reading, con = points.reading, points.con
    # The points have every row at or before its cutoff, by model.
    rows = [each for each in points.findings if each.code != "leakage"]
    values = "".join(f", ({', '.join(map(literal, (f.code, f.n, f.example, f.model)))})" for f in rows)
    infinite = f"SELECT unique_id, ds, own_y AS y FROM ({reading.forecast_rows()})"
    if reading.has_actuals:
        infinite = f"""
            FROM ({reading.actual_rows()})
            WHERE {reading.series} IN (SELECT {reading.series} FROM ({reading.forecast_rows()}))"""
    return points.run(f"""
        WITH _ts_findings(finding, n, example, model) AS (
            VALUES (NULL::VARCHAR, 0, NULL::VARCHAR, NULL::VARCHAR){values}
            UNION ALL
            SELECT 'infinite_values', 1, 'the actual of ' || _ts_key(unique_id, ds), NULL
            FROM ({infinite}) WHERE isinf(y)
        )
        FROM ({reading.options.derive(con, "_ts_checking_sql(o['has_actuals'])", reading.has_actuals)})""")


def _scoring(con: duckdb.DuckDBPyConnection, options: Options, more: Mapping[str, str]) -> str:
    if options.functions:
        more = {
            **more,
            **{
                name: f"list({name} ORDER BY path ASC, t ASC) FILTER ({_IS_SCORED})"
                for name in ("y", "y_hat")
            },
        }
    columns = ", ".join(f"{sql} AS _ts_more_{name}" for name, sql in more.items())
    # The options for reading play no part, so the text that is remembered serves other inputs too.
    reading = MatchingOptions.__annotations__.keys() - {"season"}
    options = replace(options, keep=None, **{name: getattr(Options, name) for name in reading})
    return str(options.derive(con, f"_ts_scoring_sql(o, {literal(columns or None)})"))


def _left_out(con: duckdb.DuckDBPyConnection, options: Options, has_actuals: bool) -> dict[str, str]:
    """For each kind of point that these metrics leave out, the SQL that tells one."""
    # Only the metrics count, so one answer serves every grouping and input.
    asked = Options(options.caller, metrics=options.metrics)
    found = asked.derive(con, f"{{conditions: _ts_left_out({_NEEDS}), is_scaled: _ts_is_scaled(o)}}")
    conditions = {name.removeprefix("n_"): holds for name, holds in found["conditions"] if holds}
    # The default metrics are NULL where the input cannot give them, as MASE without a table of actuals.
    if not (found["is_scaled"] and (has_actuals or options.metrics)):
        del conditions["unscaled"]
    return conditions


def _tallied(
    points: Points, options: Options, tallied: pa.Table, conditions: Mapping[str, str]
) -> list[Finding]:
    """An example is fetched only where a count is not 0, and then from one path."""
    con, found = points.con, []
    tallied = tallied.rename_columns(["model", *tallied.column_names[1:]])
    with temporary_view(con, tallied) as view:
        for code, holds in conditions.items():
            if not pc.max(tallied[f"_ts_more_n_{code}"]).as_py():
                continue
            path = pc.min(tallied[f"_ts_more_first_{code}"]).as_py()
            terms = replace(options, weight_by=None).derive(con, "_ts_terms_sql(o, [])")
            example = points.run(f"""
                SELECT _ts_key(unique_id, ds, cutoff) FROM ({terms})
                WHERE path {"IS NULL" if path is None else f"= {path}"} AND {holds} AND main IS NOT NULL
                ORDER BY t ASC LIMIT 1""")[0][0].as_py()
            query = f"SELECT model COLLATE C, sum(_ts_more_n_{code})::BIGINT AS n FROM {view} GROUP BY 1 HAVING n > 0"
            found += [Finding(code, n, example, model) for model, n in con.execute(query).fetchall()]
        query = f"""
            WITH _ts_sizes AS (
                SELECT model COLLATE C AS model, median(point.forecast) AS forecast_size, median(point.target) AS actual_size
                FROM (SELECT model, unnest(_ts_more_sizes) AS point FROM {view})
                GROUP BY 1
            )
            SELECT finding AS code, 1 AS n, example, model FROM _ts_odd_sizes('_ts_sizes')"""
        return found + [Finding(**row) for row in run(con, query).to_pylist()]


def _with_functions(table: pa.Table, options: Options) -> pa.Table:
    """The scores, with the column of each metric that is a Python function filled."""
    for name, function in options.functions.items():
        actual, predicted = (lists(table[f"_ts_more_{each}"]) for each in ("y", "y_hat"))
        groups = (np.split(each.values, each.starts[1:]) for each in (actual, predicted))
        found = [_apply(name, function, y.copy(), y_hat.copy()) for y, y_hat in zip(*groups, strict=True)]
        table = table.set_column(table.column_names.index(name), name, doubles(np.array(found[: len(table)])))
    return table


def _apply(name: str, function: Function, actual: Any, predicted: Any) -> float:
    score = function(actual, predicted) if len(actual) else None
    try:
        return np.nan if score is None else float(np.asarray(score, dtype=np.float64).item())
    except (TypeError, ValueError):
        raise InputError(f"metrics: {name} must return one number for a group, not {score!r:.60}") from None


@contextmanager
def _own_metrics(options: Options) -> Iterator[None]:
    """DuckDB's error about the user's SQL does not say that it is theirs."""
    try:
        yield
    except (duckdb.BinderException, duckdb.ParserException, duckdb.CatalogException) as error:
        own = [
            metric_name(each) for each in as_list(options.metrics) if isinstance(each, str) and "=" in each
        ]
        if not own:
            raise
        cause = one_line(error).split(" Candidate bindings")[0]
        raise InputError(
            f"{options.caller}: the SQL of your metric {' or '.join(own)} must be an aggregate over "
            f"the points' columns. {cause}"
        ) from None


def _mask(wanted: Any) -> pa.Array:
    return doubles(wanted.astype(np.float64)).cast(pa.bool_())
