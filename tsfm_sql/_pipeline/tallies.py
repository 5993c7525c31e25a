"""The findings that the points show. They are tallied in the pass that scores, as more aggregates."""

import pyarrow as pa
import pyarrow.compute as pc

from tsfm_sql._base.constants import SAMPLED_SERIES
from tsfm_sql._base.findings import Finding
from tsfm_sql._base.temporary import temporary_view
from tsfm_sql._pack.running import run
from tsfm_sql._pipeline.options import Options
from tsfm_sql._pipeline.points import Points

IS_SCORED = "y IS NOT NULL AND main IS NOT NULL"
_RULES = """{
    left_out: _ts_left_out(flatten([m['found']['needs'] FOR m IN _ts_entries(o)])),
    is_scaled: _ts_is_scaled(o)
}"""


class Tallies:
    """`aggregates` has their SQL by name, for the kinds of point that the options' metrics leave out."""

    def __init__(self, points: Points, options: Options) -> None:
        rules = Options(metrics=options.metrics).derive(points.con, _RULES)
        self._points = points
        self._holds = {name.removeprefix("n_"): holds for name, holds in rules["left_out"] if holds}
        # The default metrics are NULL where the input cannot give them, as MASE without a table of actuals.
        if not (rules["is_scaled"] and (points.reading.has_actuals or options.metrics)):
            del self._holds["unscaled"]
        is_sampled = f"sid <= {SAMPLED_SERIES} AND {IS_SCORED}"
        self.aggregates = {"sizes": f"list({{forecast: abs(main), target: abs(y)}}) FILTER ({is_sampled})"}
        for code, holds in self._holds.items():
            self.aggregates[f"n_{code}"] = f"count(CASE WHEN {holds} THEN main END)"
            self.aggregates[f"first_{code}"] = f"min(CASE WHEN {holds} AND main IS NOT NULL THEN path END)"

    def findings(self, tallied: pa.Table) -> list[Finding]:
        """From a table with `model` and the aggregates."""
        con, found = self._points.con, []
        with temporary_view(con, tallied) as view:
            rows = f"(SELECT * REPLACE (model COLLATE C AS model) FROM {view})"
            for code in self._holds:
                if pc.max(tallied[f"n_{code}"]).as_py():
                    example = self._example(code, pc.min(tallied[f"first_{code}"]).as_py())
                    query = f"SELECT model, sum(n_{code})::BIGINT AS n FROM {rows} GROUP BY 1 HAVING n > 0"
                    found += [Finding(code, n, example, model) for model, n in con.execute(query).fetchall()]
            query = f"""
                WITH _ts_sizes(model, forecast_size, actual_size) AS (
                    SELECT model, median(point.forecast), median(point.target)
                    FROM (SELECT model, unnest(sizes) AS point FROM {rows})
                    GROUP BY model
                )
                SELECT finding AS code, 1 AS n, example, model FROM _ts_odd_sizes('_ts_sizes')"""
            return found + [Finding(**row) for row in run(con, query).to_pylist()]

    def _example(self, code: str, path: int | None) -> str:
        """It reads one path alone. A row with no time has none."""
        is_path = "path IS NULL" if path is None else f"path = {path}"
        query = f"""
            SELECT _ts_key(unique_id, ds, cutoff) FROM (SELECT *, y AS actual FROM _ts_points)
            WHERE {is_path} AND {self._holds[code]} AND main IS NOT NULL
            ORDER BY t ASC LIMIT 1"""
        return str(self._points.run(query)[0][0])
