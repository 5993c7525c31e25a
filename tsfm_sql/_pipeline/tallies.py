"""The findings that the points show.

The pass that scores only notes in which ways points are amiss. If any are, one more pass counts those.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsfm_sql._base.constants import ODD_FACTOR, SAMPLED_SERIES
from tsfm_sql._base.findings import Finding
from tsfm_sql._engine.columns import numbers
from tsfm_sql._pipeline.options import Options
from tsfm_sql._pipeline.points import Points

IS_SCORED = "y IS NOT NULL AND main IS NOT NULL"
_IS_SAMPLED = f"sid <= {SAMPLED_SERIES} AND {IS_SCORED} AND is_given AND NOT is_made"
_SUMMED = {"size": "abs(main)", "known_size": "abs(y)", "crossed": "if(is_crossing, 1e0, -1e0)"}
_RULES = """list_transform([flatten([m['found']['needs'] FOR m IN _ts_entries(o)])], lambda needs: {
    left_out: _ts_left_out(needs), is_scaled: _ts_is_scaled(o)
})[1]"""


class Tallies:
    """`aggregates` has the SQL, by name, to add to the pass that scores under these options."""

    def __init__(self, points: Points, options: Options) -> None:
        rules = Options(metrics=options.metrics).derive(points.con, _RULES)
        self._points, self._common_only = points, options.common_only
        self._holds = {name.removeprefix("n_"): holds for name, holds in rules["left_out"] if holds}
        # The default metrics are NULL where the input cannot give them, as MASE without a table of actuals.
        if not (rules["is_scaled"] and (points.reading.has_actuals or options.metrics)):
            del self._holds["unscaled"]
        values = ["main"] if points.reading.has_actuals else ["main", "y"]
        self.aggregates = {
            **{name: f"sum(CASE WHEN {_IS_SAMPLED} THEN {term} END)" for name, term in _SUMMED.items()},
            **{code: f"bool_or(main IS NOT NULL AND {holds})" for code, holds in self._holds.items()},
            "is_unlike": "bool_or(_ts_is_unlike(y_copy, y))" if points.has_copy else "false",
            "may_have_codes": f"bool_or({' OR '.join(f'_ts_may_be_code({each})' for each in values)})",
        }

    def findings(self, tallied: pa.Table) -> list[Finding]:
        """From a table with `model` and the aggregates."""
        seen = {code: holds for code, holds in self._holds.items() if _holds(tallied[code])}
        queries = [self._of_points(seen)] if seen else []
        # The rules are in SQL, and are asked only where they may find something.
        if not _are_samples_plain(tallied):
            queries.append(
                "WITH sizes AS (FROM _ts_sizes_of('_ts_points')) FROM _ts_sample_warnings('sizes')"
            )
        if _holds(tallied["may_have_codes"]):
            queries.append(f"FROM _ts_point_code_offences('_ts_points', {self._points.reading.has_actuals})")
        if _holds(tallied["is_unlike"]):
            queries.append("FROM _ts_unlike_actuals('_ts_points', '_ts_models')")
        rows = [row for query in queries for row in self._points.run(query).to_pylist()]
        return [Finding(*row.values()) for row in rows]

    def _of_points(self, seen: dict[str, str]) -> str:
        terms = Options(common_only=self._common_only).derive(self._points.con, "_ts_terms_sql(o, [])")
        codes = ", ".join(f"CASE WHEN {each} THEN '{code}' END" for code, each in seen.items())
        is_amiss = f"main IS NOT NULL AND ({' OR '.join(seen.values())})"
        return f"""
            SELECT code, n, _ts_key(first.id, first.ds, first.cutoff) AS example, model
            FROM (
                SELECT code, model, count(*) AS n,
                    arg_min({{id: unique_id, ds: ds, cutoff: cutoff}}, (path, t)) AS first
                FROM (SELECT *, unnest([{codes}]) AS code FROM ({terms}) WHERE {is_amiss})
                WHERE code IS NOT NULL
                GROUP BY code, model
            )"""


def _holds(flags: pa.ChunkedArray) -> bool:
    return bool(pc.any(flags.cast(pa.bool_())).as_py())


def _are_samples_plain(tallied: pa.Table) -> bool:
    """Whether each model's mean size is near the actuals', and most of its quantiles are in order."""
    models = numbers(tallied["model"].combine_chunks().dictionary_encode().indices).astype(np.int64)
    size, known, crossed = (np.bincount(models, numbers(tallied[name], null=0)) for name in _SUMMED)
    is_near = (known == 0) | ((known / ODD_FACTOR < size) & (size / ODD_FACTOR < known))
    return bool((is_near & (crossed <= 0)).all())
