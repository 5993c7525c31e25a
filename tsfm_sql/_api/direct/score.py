"""One call by the direct route, from its arguments to its scores."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import duckdb
import pyarrow as pa
import pyarrow.compute as pc

from tsfm_sql._api import notes
from tsfm_sql._api.call import run
from tsfm_sql._api.direct import parts
from tsfm_sql._api.direct.arrays import as_numpy
from tsfm_sql._api.direct.match import Basis, find_paths
from tsfm_sql._api.direct.query import Query
from tsfm_sql._api.direct.read import Reading, read, require
from tsfm_sql._base.temporary import temporary_view
from tsfm_sql._engine import sql
from tsfm_sql._engine.pooled_form import Pooled
from tsfm_sql._inputs.layouts import Layout
from tsfm_sql._metrics import EVALUATED

_UNSUPPORTED = ("baseline", "weight_col", "cutoff", "weight_by", "transform")
# The columns of a point that an aggregate may read, all of them DOUBLE.
POINT_COLUMNS = {"y", "scale_1", "scale_2", "y_hat", "y_hat_lower", "y_hat_upper", "alpha", "pinball"}
_KEY = (
    "concat_ws(', ', 'series ' || unique_id::VARCHAR, 'cutoff ' || cutoff::VARCHAR, 'time ' || ds::VARCHAR)"
)


def scores_and_notes(
    con: duckdb.DuckDBPyConnection, layout: Layout, given: Mapping[str, Any]
) -> tuple[pa.Table, list[notes.Note]]:
    """The scores with `_ts_matched`, and all the notes. Or else `Unusual`."""
    scores, found, _ = Call.of(layout, given).run(con)
    return scores, found


@dataclass(frozen=True)
class Call:
    """What the columns and the arguments decide. `aggregates` has the SQL for each column of scores."""

    given: Mapping[str, Any]
    reading: Reading
    level: float | None
    aggregates: Mapping[str, str]

    @classmethod
    def of(cls, layout: Layout, given: Mapping[str, Any]) -> "Call":
        """It reads no row."""
        require(all(given[name] is False for name in ("common_only", "skip_leading_zeros")))
        require(all(given[name] is None for name in _UNSUPPORTED))
        require(not given["options"] and not given["models"] and given["gaps"] in ("missing", "zero", "rows"))
        require(given["season"] is None or (type(given["season"]) is int and 1 <= given["season"] < 2**31))
        metrics = {name: _metric_sql(name) for name in notes.metric_names(given)}
        reading = read(layout, given)
        groups = given["group_by"] or []
        keys = ["unique_id"] * reading.has_ids + ["cutoff"] * reading.has_cutoff
        require(all(group in keys for group in groups) and len(set(groups)) == len(groups))
        return cls(given, reading, _asked_level(given["level"], reading), metrics)

    def run(self, con: duckdb.DuckDBPyConnection) -> tuple[pa.Table, list[notes.Note], Basis]:
        given, reading = self.given, self.reading
        is_scaled = any("scale_" in each for each in self.aggregates.values())
        paths = find_paths(con, reading, given["season"], given["gaps"], is_scaled)
        groups, results = given["group_by"] or [], []
        for query in parts.split(Query(reading, paths, self.level, is_scaled), groups):
            with temporary_view(con, query.paths.table) as view:
                results.append(
                    run(con, query.text(view, groups, self.aggregates, notes.tallies(given, _KEY)))
                )
        scores = parts.join(results, groups)
        # A time that the actuals have twice adds rows.
        n_points = as_numpy(paths.table["n"]).sum() * len(paths.basis.labels) * len(reading.models)
        require(as_numpy(scores["_ts_rows"]).sum() == n_points and as_numpy(scores["_ts_matched"]).any())
        # The models of a long table may differ in the columns that they fill.
        require(not reading.has_labels or not as_numpy(scores["_ts_lacking"]).any())
        tallies = pa.Table.from_struct_array(pc.list_flatten(scores["_ts_tallies"]))
        return scores, paths.notes + notes.gather(con, tallies), paths.basis


@cache
def _metric_sql(name: str) -> str:
    require(name in EVALUATED and not EVALUATED[name].per_series)
    pooled = Pooled(EVALUATED[name])
    text = pooled.whole()
    require(set(pooled.needs) <= POINT_COLUMNS and not re.search(r"ts_\w+\(", text))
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
