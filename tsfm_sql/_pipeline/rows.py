"""The query for each row of the forecasts beside what the match found for its path and its time."""

from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa

from tsfm_sql._base.quoting import literal
from tsfm_sql._engine.columns import doubles, integers, numbers
from tsfm_sql._pack.running import Scratch
from tsfm_sql._pipeline.match import Match
from tsfm_sql._pipeline.paths import Paths
from tsfm_sql._pipeline.read import Reading

_Holder = Callable[[pa.Table], str]
_FEW_POINTS = 200_000
_ON_PATH = "f.key IS NOT DISTINCT FROM p.key AND f.c = p.c"


def miscounted(reading: Reading, paths: Paths, models: str, scratch: Scratch) -> str | None:
    """A table of the keys that a model has twice or not at all, as `_ts_miscounts` gives them, if any are."""
    if not len(uneven := np.flatnonzero(~paths.is_even)):
        return None
    own = paths.table.select(["key", "c"]).take(integers(uneven)).append_column("series", integers(uneven))
    view = scratch.view(own)
    return scratch.table(f"""
        WITH _ts_rows AS (
            SELECT f.*, series FROM ({reading.forecast_rows(*kept_columns(reading))}) AS f
            JOIN {view} AS p ON {_ON_PATH}
        ),
        _ts_own_paths AS (SELECT series, c, false AS is_even FROM {view}),
        _ts_own_models AS ({models})
        SELECT series AS path, * EXCLUDE (series)
        FROM _ts_miscounts('_ts_rows', '_ts_own_paths', '_ts_own_models')""")


def matched(
    reading: Reading, columns: Sequence[str], miscounts: str | None, match: Match, scratch: Scratch
) -> str:
    """`columns` are the values to read. A key that a model lacks gets a row that is not `is_given`."""
    # DuckDB cannot copy a plan that scans Arrow, so a verb that reads the points twice would hold them all.
    hold = scratch.copy if len(match.origins.times.values) > _FEW_POINTS else scratch.view
    paths = _paths(reading, match, hold)
    given = f"{paths} WHERE NOT is_added" if reading.needs("unforecast") else paths
    rows = f"""
        SELECT f.*, p.* EXCLUDE (key, c), true AS is_given
        FROM ({reading.forecast_rows(*columns, *kept_columns(reading))}) AS f
        LEFT JOIN ({given}) AS p ON {_ON_PATH}"""
    if miscounts:
        lacking = f"SELECT * EXCLUDE (c, copies), false AS is_given FROM {miscounts} WHERE copies = 0"
        rows += f" UNION ALL BY NAME FROM ({lacking}) JOIN ({paths}) USING (path)"

    times, joins = match.origins.times, ""
    by_time = {name: (integers if name == "lead" else doubles)(each) for name, each in match.by_time.items()}
    by_time |= {"step": integers(times.places + 1)} if reading.needs("step") else {}
    if by_time:
        keys = {"path": integers(times.spread(np.arange(len(times.lengths)))), "t": doubles(times.values)}
        joins = f"LEFT JOIN {hold(pa.table(keys | by_time))} USING (path, t)"
    selected = [f"NULL::BIGINT AS {name}" for name in ("step", "lead") if name not in by_time]
    selected += ["coalesce(t <= fitted_until, false) AS is_fitted"]
    if not reading.has_actuals:
        selected += ["CASE WHEN t IS NOT NULL AND NOT is_fitted THEN own_y END AS y"]
    elif kept := reading.kept(reading.actuals):
        more_joins, choice = _kept_actuals(reading, list(kept.values()), match, hold)
        joins += more_joins
        selected += [f"{choice.format(at)} AS {name}" for at, name in enumerate(kept)]
    return f"SELECT *, {', '.join(selected)} FROM ({rows}) {joins}"


def kept_columns(reading: Reading) -> list[str]:
    kept = reading.kept(reading.forecasts) | {'"by _ts_none"': "NULL"}
    return [f"{sql} AS {name}" for name, sql in kept.items()]


def _paths(reading: Reading, match: Match, hold: _Holder) -> str:
    paths, origins, found = match.paths, match.origins, match.by_path
    sid = numbers(paths.table["sid"])
    order = np.lexsort([paths.c, np.where(paths.has_cutoff, paths.c, origins.origin), sid])
    fold = np.empty(len(order))
    starts, is_scored = sid[order].searchsorted(sid[order]), match.is_scored[order]
    # Paths that are only counted move no other's fold.
    before = np.cumsum(is_scored) - is_scored
    fold[order] = np.where(is_scored, before - before[starts], np.arange(len(order)) - starts) + 1
    is_fold = ~paths.has_cutoff & np.isfinite(paths.c)
    table = pa.table(
        {name: paths.table[name] for name in ("key", "c", "sid")}
        | {"path": integers(np.arange(len(sid))), "fold": integers(fold)}
        | {name: integers(found[name]) for name in ("season", "n_changes")}
        | {name: doubles(found[name]) for name in ("total_1", "total_2", "largest")}
        | {"fitted_until": doubles(origins.fitted_until)}
        | {"last_t": doubles(np.where(is_fold, found["fold_cutoff"], np.nan))}
        | ({"is_added": integers(paths.is_unforecast)} if reading.needs("unforecast") else {})
    )
    as_text = f"_ts_time_text(last_t, {literal(reading.examples['ds'])})"
    return f"""
        SELECT
            * EXCLUDE (total_1, total_2, largest, last_t),
            {as_text if reading.needs("cutoff") else "NULL::VARCHAR"} AS fold_cutoff,
            _ts_naive_mae(total_1 / n_changes, largest) AS naive_mae,
            _ts_naive_mse(total_2 / n_changes, largest) AS naive_mse
        FROM {hold(table)}"""


def _kept_actuals(reading: Reading, columns: Sequence[str], match: Match, hold: _Holder) -> tuple[str, str]:
    """The joins that bring these columns of the actuals, and a template for the value of the nth."""
    times, known = match.origins.times, np.flatnonzero(match.owners >= 0)
    spans = {
        "key": match.series["key"].take(integers(match.owners[known])),
        "sid": match.paths.table["sid"].take(integers(known)),
        "first_t": doubles(times.at(np.zeros_like(times.lengths))[known]),
        "last_t": doubles(times.at(times.lengths - 1)[known]),
    }
    own = f"""
        ({reading.actual_rows(*(f"{sql} AS k{at}" for at, sql in enumerate(columns)))}) AS a
        JOIN (
            SELECT key, sid, min(first_t) AS first_t, max(last_t) AS last_t
            FROM {hold(pa.table(spans))} GROUP BY ALL
        ) AS s ON a.key IS NOT DISTINCT FROM s.key"""
    joins = rf"""
        LEFT JOIN (
            SELECT sid, t, true AS is_present, COLUMNS('^k\d') FROM {own} WHERE t BETWEEN first_t AND last_t
        ) USING (sid, t)"""
    if not reading.needs("absent") and reading.settings["gaps"] != "zero":
        return joins, "k{0}"
    # A time that the actuals lack has the values that are the same all through its series.
    joins += (
        rf"LEFT JOIN (SELECT sid, _ts_only(COLUMNS('^k\d+')) AS 'all_\0' FROM {own} GROUP BY sid) USING (sid)"
    )
    return joins, "CASE WHEN is_present THEN k{0} ELSE all_k{0} END"
