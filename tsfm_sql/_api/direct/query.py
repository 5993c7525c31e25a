"""The match and score stages as one query.

Each model of a wide row has aggregates of its own, so no row is copied for each.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from tsfm_sql._api.direct.arrays import as_numpy
from tsfm_sql._api.direct.match import Paths
from tsfm_sql._api.direct.read import Model, Reading
from tsfm_sql._base.constants import SAMPLED_SERIES
from tsfm_sql._base.quoting import literal


@dataclass(frozen=True)
class Query:
    reading: Reading
    paths: Paths
    level: float | None
    is_scaled: bool

    def text(
        self, view: str, groups: Sequence[str], metrics: Mapping[str, str], tallies: Mapping[str, str]
    ) -> str:
        """Rows of scores, then rows that list each model's `tallies`. `view` has the table of the paths.

        Few rows have anything to tally, so the pass sets those aside in place of testing each for all.
        """
        keys = "".join(f"{group}, " for group in groups)
        values = [f"v{at}" for at in range(len(self.reading.values))]
        label = "label" if self.reading.has_labels else "NULL"
        everything = " + ".join(["y", *values, *["scale_1"] * self.is_scaled])
        counts = {
            "n": "count(y * main)",
            "n_missing": "count(y) - count(y * main)",
            "n_unscaled": "count(y * main) - count(y * main * scale_1)" if self.is_scaled else "0::BIGINT",
            "season": f"{self.paths.basis.season}::BIGINT",
            "level": "level",
            "levels": "levels",
        }
        return f"""
            WITH {self._matched(view, groups)},
            grouped AS MATERIALIZED (
                SELECT
                    grp, {label} AS label, {self._by_model({**counts, **metrics})} AS scores,
                    count(y) AS _ts_matched,
                    count(*) AS _ts_rows,
                    list(struct_pack(unique_id, ds, cutoff, sid, y, scale_1, {", ".join(values)}))
                        FILTER (sid <= {SAMPLED_SERIES} OR {everything} IS NULL) AS aside
                FROM ({self._points("matched")})
                GROUP BY 1, 2
            ),
            set_aside AS (SELECT label, unnest(aside, max_depth := 2) FROM grouped),
            tallied AS (
                SELECT
                    {self._by_model(tallies)} AS _ts_tallies,
                    0 AS _ts_matched,
                    0 AS _ts_rows,
                    count(*) - count({" + ".join(values)}) AS _ts_lacking
                FROM ({self._points("set_aside")})
                GROUP BY label
            )
            SELECT model, {keys} * EXCLUDE (model, {keys} grp)
            FROM (
                SELECT {keys} grp, unnest(scores, max_depth := 2), _ts_matched, _ts_rows, 0 AS _ts_lacking
                FROM grouped JOIN (SELECT DISTINCT {keys} grp FROM paths) USING (grp)
                UNION ALL BY NAME
                FROM tallied
            )
            ORDER BY grp IS NULL ASC, model COLLATE C ASC, grp ASC"""

    def _matched(self, view: str, groups: Sequence[str]) -> str:
        """The CTEs up to `matched`: the forecasts with their actual, scales and group's number."""
        # On the column itself, so that DuckDB skips the parts of a file that are all earlier.
        earliest = literal(self.reading.time(int(as_numpy(self.paths.table["first_t"]).min())))
        until = self.paths.basis.zero_until
        absent = "NULL" if until is None else f"CASE WHEN is_present IS NULL AND t <= {until} THEN 0 END"
        collation = "COLLATE C" if self.reading.has_text_ids else ""
        order = "".join(f"{group} ASC, " for group in groups)
        return f"""
            paths AS MATERIALIZED (
                SELECT
                    * EXCLUDE (scale_1, scale_2),
                    nullif(COLUMNS('^scale_.$'), 'nan'::DOUBLE) AS '\\0',
                    dense_rank() OVER (ORDER BY {order} true)::INTEGER AS grp
                FROM (SELECT * REPLACE (unique_id {collation} AS unique_id) FROM {view})
            ),
            spans AS (
                SELECT series, sid, min(first_t) AS first_t, max(last_t) AS last_t FROM paths GROUP BY ALL
            ),
            observed AS (
                SELECT sid, t, nullif(y, 'nan'::DOUBLE) AS known, true AS is_present
                FROM ({self.reading.actuals}) JOIN spans USING (series)
                WHERE ds >= {earliest} AND t BETWEEN first_t AND last_t
            ),
            matched AS (
                SELECT *, coalesce(known, {absent}) AS y
                FROM ({self.reading.forecasts})
                JOIN (SELECT series, c, sid, grp, scale_1, scale_2 FROM paths) USING (series, c)
                LEFT JOIN observed USING (sid, t)
            )"""

    def _points(self, rows: str) -> str:
        """The rows, with each model's columns under names that end in its number."""
        columns = [
            f"{value} AS {name}_{at}"
            for at, model in enumerate(self.reading.models)
            for name, value in _point_columns(model, self.reading.values, self.level).items()
        ]
        return f"SELECT *, y AS actual, false AS is_fitted, {', '.join(columns)} FROM {rows}"

    def _by_model(self, aggregates: Mapping[str, str]) -> str:
        """A list with a struct of the aggregates for each model."""
        structs = []
        for at, model in enumerate(self.reading.models):
            own = "|".join(_point_columns(model, self.reading.values, self.level))
            fields = {name: re.sub(rf"\b({own})\b", rf"\1_{at}", text) for name, text in aggregates.items()}
            if "levels" in fields:
                interval = model.interval(self.level)
                fields["level"] = f"{literal(interval and interval[0])}::DOUBLE"
                fields["levels"] = f"{literal(sorted(model.quantiles) or None)}::DOUBLE[]"
            fields = {"model": "label" if self.reading.has_labels else literal(model.name), **fields}
            structs.append(f"{{{', '.join(f'{name}: {text}' for name, text in fields.items())}}}")
        return f"[{', '.join(structs)}]"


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
