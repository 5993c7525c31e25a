"""The findings that the points show.

The pass that scores only counts the points that are amiss in any way. If there are some, one more says how.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsfm_sql._base.constants import ODD_FACTOR, SAMPLED_SERIES
from tsfm_sql._base.findings import Finding
from tsfm_sql._base.quoting import literal
from tsfm_sql._engine.columns import lists, numbers
from tsfm_sql._engine.lists import groups
from tsfm_sql._pack.running import run
from tsfm_sql._pipeline.options import Options
from tsfm_sql._pipeline.points import Points

IS_SCORED = "y IS NOT NULL AND main IS NOT NULL"
_RULES = """{
    left_out: _ts_left_out(flatten([m['found']['needs'] FOR m IN _ts_entries(o)])),
    is_scaled: _ts_is_scaled(o),
    terms: _ts_terms_sql(o, [])
}"""


class Tallies:
    """`aggregates` has the SQL, by name, to add to the pass that scores under these options."""

    def __init__(self, points: Points, options: Options) -> None:
        rules = Options(metrics=options.metrics, common_only=options.common_only).derive(points.con, _RULES)
        self._points, self._terms = points, rules["terms"]
        self._holds = {name.removeprefix("n_"): holds for name, holds in rules["left_out"] if holds}
        # The default metrics are NULL where the input cannot give them, as MASE without a table of actuals.
        if not (rules["is_scaled"] and (points.reading.has_actuals or options.metrics)):
            del self._holds["unscaled"]
        self._is_amiss = f"main IS NOT NULL AND ({' OR '.join(self._holds.values())})"
        is_sampled = f"sid <= {SAMPLED_SERIES} AND {IS_SCORED}"
        self.aggregates = {
            "sizes": f"list([abs(main), abs(y)]) FILTER ({is_sampled})",
            "is_amiss": f"bool_or({self._is_amiss})",
            "is_unlike": "bool_or(_ts_is_unlike(y_copy, y))",
        }

    def findings(self, tallied: pa.Table) -> list[Finding]:
        """From a table with `model` and the aggregates."""
        is_amiss = pc.any(tallied["is_amiss"].cast(pa.bool_())).as_py()
        found = self._of_sizes(tallied) + (self._of_points() if is_amiss else [])
        if pc.any(tallied["is_unlike"].cast(pa.bool_())).as_py():
            unlike = "SELECT * RENAME (finding AS code) FROM _ts_unlike_actuals('_ts_points', '_ts_models')"
            found += [Finding(**row) for row in self._points.run(unlike).to_pylist()]
        return found

    def _of_points(self) -> list[Finding]:
        codes = ", ".join(f"CASE WHEN {holds} THEN '{code}' END" for code, holds in self._holds.items())
        found = self._points.run(f"""
            SELECT code, n, _ts_key(first.id, first.ds, first.cutoff) AS example, model
            FROM (
                SELECT code, model, count(*) AS n,
                    arg_min({{id: unique_id, ds: ds, cutoff: cutoff}}, (path, t)) AS first
                FROM (SELECT *, unnest([{codes}]) AS code FROM ({self._terms}) WHERE {self._is_amiss})
                WHERE code IS NOT NULL
                GROUP BY code, model
            )""")
        return [Finding(**row) for row in found.to_pylist()]

    def _of_sizes(self, tallied: pa.Table) -> list[Finding]:
        """The rule is `_ts_odd_sizes`, which need not be asked unless some model is far from its actuals."""
        tallied = tallied.filter(tallied["sizes"].is_valid())
        models = tallied["model"].combine_chunks().dictionary_encode()
        owners = numbers(models.indices)[numbers(pc.list_parent_indices(tallied["sizes"])).astype(np.int64)]
        pairs = lists(pc.list_flatten(tallied["sizes"])).values.reshape(-1, 2)
        sizes = [
            (models.dictionary[int(owners[at[0]])].as_py(), *np.median(pairs[at], axis=0))
            for at in groups(owners)
        ]
        if all(known / ODD_FACTOR <= size <= known * ODD_FACTOR for _, size, known in sizes):
            return []
        rows = ", ".join(f"({', '.join(map(literal, row))})" for row in sizes)
        query = f"""
            WITH _ts_sizes(model, forecast_size, actual_size) AS (VALUES {rows})
            SELECT finding AS code, 1 AS n, example, model FROM _ts_odd_sizes('_ts_sizes')"""
        return [Finding(**row) for row in run(self._points.con, query).to_pylist()]
