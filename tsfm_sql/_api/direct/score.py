"""One call by the direct route, from its arguments to its scores."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any

import duckdb
import pyarrow as pa
import pyarrow.compute as pc

from tsfm_sql._api import notes
from tsfm_sql._api.call import run
from tsfm_sql._api.direct.arrays import as_numpy
from tsfm_sql._api.direct.match import find_paths
from tsfm_sql._api.direct.query import Query
from tsfm_sql._api.direct.read import Reading, read, require
from tsfm_sql._base.temporary import temporary_view
from tsfm_sql._engine import sql
from tsfm_sql._engine.pooled_form import Pooled
from tsfm_sql._inputs.layouts import Layout
from tsfm_sql._metrics import EVALUATED

_NEEDS = {"y", "scale_1", "scale_2", "y_hat", "y_hat_lower", "y_hat_upper", "alpha", "pinball"}
_KEY = (
    "concat_ws(', ', 'series ' || unique_id::VARCHAR, 'cutoff ' || cutoff::VARCHAR, 'time ' || ds::VARCHAR)"
)


def scores_and_notes(
    con: duckdb.DuckDBPyConnection, layout: Layout, given: Mapping[str, Any]
) -> tuple[pa.Table, list[notes.Note]]:
    """The scores with `_ts_matched`, and all the notes. Or else `Unusual`."""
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
    query = Query(reading, paths, level, given["gaps"], is_scaled)
    with temporary_view(con, paths.table) as view:
        text = query.text(view, groups, metrics, notes.tallies(given, _KEY))
        scores = run(con, text)
    # A time that the actuals have twice adds rows.
    n_points = as_numpy(paths.table["n"]).sum() * len(paths.labels) * len(reading.models)
    require(as_numpy(scores["_ts_rows"]).sum() == n_points and as_numpy(scores["_ts_matched"]).any())
    # The models of a long table may differ in the columns that they fill.
    require(not reading.has_labels or not as_numpy(scores["_ts_lacking"]).any())
    tallies = pa.Table.from_struct_array(pc.list_flatten(scores["_ts_tallies"]))
    return scores, paths.notes + notes.gather(con, tallies)


@cache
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
