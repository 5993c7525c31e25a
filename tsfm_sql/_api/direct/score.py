"""The score stage. Each model of a wide row has aggregates of its own, so no row is copied for each."""

import re
from collections.abc import Mapping
from typing import Any

import duckdb
import pyarrow as pa

from tsfm_sql._api import notes
from tsfm_sql._api.direct.arrays import as_numpy
from tsfm_sql._api.direct.match import Paths, find_paths
from tsfm_sql._api.direct.read import Model, Reading, read, require
from tsfm_sql._base.quoting import literal
from tsfm_sql._base.temporary import temporary_view
from tsfm_sql._engine import sql
from tsfm_sql._engine.pooled_form import Pooled
from tsfm_sql._inputs.layouts import Layout
from tsfm_sql._metrics import EVALUATED

_NEEDS = {"y", "scale_1", "scale_2", "y_hat", "y_hat_lower", "y_hat_upper", "alpha", "pinball"}
_KEY = (
    "concat_ws(', ', 'series ' || unique_id::VARCHAR, 'cutoff ' || cutoff::VARCHAR, 'time ' || ds::VARCHAR)"
)


def tallied_scores(
    con: duckdb.DuckDBPyConnection, layout: Layout, given: Mapping[str, Any]
) -> tuple[pa.Table, list[notes.Note]]:
    """The scores with `notes.tallies`, and the notes on the history. Or else `Unusual`."""
    require(all(given[name] is False for name in ("common_only", "skip_leading_zeros")))
    require(
        all(given[name] is None for name in ("baseline", "weight_col", "cutoff", "weight_by", "transform"))
    )
    require(not given["options"] and not given["models"] and given["gaps"] in ("missing", "zero", "rows"))
    require(given["season"] is None or (type(given["season"]) is int and 1 <= given["season"] < 2**31))
    metrics = {name: _metric_sql(name) for name in notes.metric_names(given)}
    reading = read(layout, given)
    level = _asked_level(given["level"], reading)
    groups = given["group_by"] or []
    keys = ["unique_id"] * reading.has_ids + ["cutoff"] * reading.has_cutoff
    require(all(group in keys for group in groups) and len(set(groups)) == len(groups))

    is_scaled = any("scale_" in each for each in metrics.values())
    paths = find_paths(con, reading, given["season"], given["gaps"], is_scaled)
    aggregates = {
        "n": "count(y * main)",
        "n_missing": "count(y) - count(y * main)",
        "n_unscaled": "count(CASE WHEN scale_1 IS NULL THEN y * main END)" if is_scaled else "0::BIGINT",
        "season": f"{paths.season}::BIGINT",
        "level": "level",
        "levels": "levels",
        **metrics,
        **notes.tallies(given, _KEY),
    }
    with temporary_view(con, paths.table) as view:
        scores = con.sql(
            _query(reading, paths, view, groups, aggregates, level, given["gaps"])
        ).to_arrow_table()
    # A time that the actuals have twice adds rows.
    n_points = as_numpy(paths.table["n"]).sum() * len(paths.labels) * len(reading.models)
    require(as_numpy(scores["_ts_rows"]).sum() == n_points and as_numpy(scores["_ts_matched"]).any())
    # The models of a long table may differ in the columns that they fill.
    require(not reading.has_labels or as_numpy(scores["_ts_whole_rows"]).sum() == n_points)
    return scores, paths.notes


def _metric_sql(name: str) -> str:
    require(name in EVALUATED and not EVALUATED[name].per_series)
    pooled = Pooled(EVALUATED[name])
    text = pooled.whole()
    require(set(pooled.needs) <= _NEEDS and not re.search(r"ts_\w+\(", text))
    for option in pooled.options:
        text = text.replace(f"{{{option.name}}}", sql.constant(option.default))
    return text


def _asked_level(level: Any, reading: Reading) -> float | None:
    if level is None:
        return None
    require(type(level) in (int, float) and level != 1)
    share: float = round(level if level < 1 else level / 100, 7)
    require(any(model.interval(share) for model in reading.models))
    return share


def _query(
    reading: Reading,
    paths: Paths,
    view: str,
    groups: list[str],
    aggregates: Mapping[str, str],
    level: float | None,
    gaps: str,
) -> str:
    keys = "".join(f"{group}, " for group in groups)
    points = [_point_columns(model, reading.values, level) for model in reading.models]
    scores = [
        _of_model(model, at, points[at], aggregates, level, reading.has_labels)
        for at, model in enumerate(reading.models)
    ]
    columns = [f"{value} AS {name}_{at}" for at, each in enumerate(points) for name, value in each.items()]
    order = "".join(f"{group} ASC, " for group in groups)
    collation = "COLLATE C" if reading.has_text_ids else ""
    earliest, latest = as_numpy(paths.table["first_t"]).min(), as_numpy(paths.table["last_t"]).max()
    is_whole = " + ".join(f"v{at}" for at in range(len(reading.values))) if reading.has_labels else "0"
    absent = f"CASE WHEN is_present IS NULL AND t <= {paths.latest} THEN 0 END" if gaps == "zero" else "NULL"
    return f"""
        WITH paths AS MATERIALIZED (
            SELECT
                * EXCLUDE (scale_1, scale_2),
                nullif(COLUMNS('^scale_.$'), 'nan'::DOUBLE) AS '\\0',
                dense_rank() OVER (ORDER BY {order} true)::INTEGER AS grp
            FROM (SELECT * REPLACE (unique_id {collation} AS unique_id) FROM {view})
        ),
        spans AS (SELECT series, sid, min(first_t) AS first_t, max(last_t) AS last_t FROM paths GROUP BY ALL),
        observed AS (
            SELECT sid, t, nullif(y, 'nan'::DOUBLE) AS known, true AS is_present
            FROM ({reading.actuals})
            JOIN spans USING (series)
            WHERE t BETWEEN {earliest} AND {latest} AND t BETWEEN first_t AND last_t
        ),
        matched AS (
            SELECT *, coalesce(known, {absent}) AS y
            FROM ({reading.forecasts})
            JOIN (SELECT series, c, sid, grp, scale_1, scale_2 FROM paths) USING (series, c)
            LEFT JOIN observed USING (sid, t)
        ),
        points AS (
            SELECT *, y AS actual, false AS is_fitted,
                {", ".join(columns)}
            FROM matched
        ),
        scores AS (
            SELECT grp, unnest([{", ".join(scores)}], max_depth := 2),
                count(*) AS _ts_rows, count({is_whole}) AS _ts_whole_rows
            FROM points
            GROUP BY grp {", label" * reading.has_labels}
        )
        SELECT model, {keys} scores.* EXCLUDE (grp, model)
        FROM scores JOIN (SELECT DISTINCT {keys} grp FROM paths) USING (grp)
        ORDER BY model COLLATE C ASC, grp ASC"""


def _point_columns(model: Model, values: list[str], level: float | None) -> dict[str, str]:
    """The columns that sql/read/values.sql gives a point, over the row's values."""

    def value(column: str) -> str:
        return f"v{values.index(column)}"

    interval = model.interval(level)
    losses = [
        f"greatest({literal(q)} * (y - {value(column)}), {literal(q - 1)} * (y - {value(column)}))"
        for q, column in model.quantiles.items()
    ]
    lower, upper = map(value, interval[1:]) if interval else ("NULL::DOUBLE",) * 2
    return {
        "main": value(model.point),
        "y_hat": value(model.point),
        "y_hat_lower": lower,
        "y_hat_upper": upper,
        "alpha": f"{literal(interval and round(1 - interval[0], 7))}::DOUBLE",
        "pinball": f"({' + '.join(losses)}) / {len(losses)}" if losses else "NULL::DOUBLE",
        "lacks_quantile": " OR ".join(f"{value(column)} IS NULL" for column in model.quantiles.values())
        or "false",
        "lacks_bound": f"{lower} IS NULL OR {upper} IS NULL" if interval else "false",
    }


def _of_model(
    model: Model,
    at: int,
    columns: Mapping[str, str],
    aggregates: Mapping[str, str],
    level: float | None,
    has_labels: bool,
) -> str:
    """A struct of the aggregates, over the columns of the model that is number `at`."""
    interval = model.interval(level)
    fields = {
        name: re.sub(rf"\b({'|'.join(columns)})\b", rf"\1_{at}", text) for name, text in aggregates.items()
    }
    fields["level"] = f"{literal(interval and interval[0])}::DOUBLE"
    fields["levels"] = f"{literal(sorted(model.quantiles) or None)}::DOUBLE[]"
    listed = ", ".join(f"{name}: {text}" for name, text in fields.items())
    return f"{{model: {'label' if has_labels else literal(model.name)}, {listed}}}"
