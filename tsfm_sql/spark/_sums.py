"""Metrics as the partial sums that each bucket gives, and the scores that the merged sums give."""

from dataclasses import replace
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa

from tsfm_sql._base.errors import InputError
from tsfm_sql._base.findings import Finding
from tsfm_sql._engine.lists import Array
from tsfm_sql._engine.pooled_form import Pooled
from tsfm_sql._metrics import EVALUATED
from tsfm_sql._pipeline import Options, Points, verbs
from tsfm_sql.spark._duck import run

# What ts_evaluate puts between the keys and the metrics, and how each merges.
_COUNTS_AND_SETTINGS = {
    "n": "sum(n)",
    "n_missing": "sum(n_missing)",
    "n_unscaled": "sum(n_unscaled)",
    # Where a group has actuals, NULL says that its series differ.
    "season": "nullif(_ts_only(coalesce(season, CASE WHEN n_actuals > 0 THEN 0 END)), 0)",
    "level": "any_value(level)",
    "levels": "any_value(levels)",
}
_OPTIONS = """map_from_entries([
    (m['name'], [[own['name'], _ts_option_sql(o['options'], own)] FOR own IN m['options']])
    FOR m IN _ts_metrics()
])"""


class Sums:
    """For groups that span buckets. One may be called anything, `season` too, so the `keys` go by number."""

    def __init__(
        self, con: duckdb.DuckDBPyConnection, options: Options, asked: list[Any], n_keys: int
    ) -> None:
        self.keys = [f"key_{at}" for at in range(n_keys)]
        self._asked = {each["name"]: each for each in asked}
        self._parts: dict[str, dict[str, str]] = {"pooled": {}, "per_series": {}}
        # The aggregates that merge the sums, and the SQL of each column of the scores after that.
        self._merges = dict(_COUNTS_AND_SETTINGS)
        self._scores = {name: name for name in self._merges}
        constants = dict(options.derive(con, _OPTIONS))
        for name, metric in self._asked.items():
            if metric["kind"] == "pooled" and name not in EVALUATED:  # A count.
                self._merges[name], self._scores[name] = f"sum({name})", name
                continue
            is_weighted = options.weight_by is not None
            partials = name in EVALUATED and Pooled(EVALUATED[name], weighted=is_weighted).partials()
            if not partials:
                raise InputError(
                    f"ts_evaluate: {name} cannot be merged across series from partial sums; "
                    f"add unique_id to group_by{' and leave subtotals out' * options.subtotals}, "
                    "or use tsfm_sql.evaluate on one machine"
                )
            for part in partials.parts:
                self._parts[metric["kind"]][part.name] = _filled(part.sql, constants[name])
                self._merges[part.name] = f"{part.merge}({part.name})"
            self._scores[name] = _filled(partials.finish, constants[name])

    def of(self, points: Points) -> tuple[pa.Table, list[Finding], pa.Schema]:
        """A bucket's sums, its findings, and the columns that the scores will have."""
        pooled = [name for name, metric in self._asked.items() if metric["kind"] != "per_series"]
        more = {"n_actuals": "count(actual)"} | self._parts["pooled"]
        options = replace(points.options, metrics=pooled) if self._parts["per_series"] else points.options
        table, found = verbs.scores(points, options, more)
        sums = table.rename_columns([*self.keys, *_COUNTS_AND_SETTINGS, *pooled, *more])
        fields = dict(zip(sums.column_names, table.schema, strict=True))
        schema = pa.schema(fields.get(name, (name, pa.float64())) for name in [*self.keys, *self._scores])
        if self._parts["per_series"]:
            sums = pa.concat_tables([sums, self._per_series(points)], promote_options="default")
        return sums, found, schema

    def hashes(self, sums: pa.Table) -> Array:
        """Of each row's group, by a checksum that no version of DuckDB changes. -0.0 goes with 0.0."""
        text = f"replace(row({', '.join(self.keys)})::VARCHAR, '-', '')"
        return np.asarray(run(f"SELECT md5_number_lower({text}) FROM sums", sums=sums)[0])

    def merged(self, sums: pa.Table) -> pa.Table:
        """The scores of some groups, from all the rows that the buckets gave for them."""
        keys, merges = ", ".join(self.keys), (f"{sql} AS {name}" for name, sql in self._merges.items())
        grouped = f"SELECT {keys}, {', '.join(merges)} FROM sums GROUP BY {keys}"
        return run(f"SELECT {keys}, {', '.join(self._scores.values())} FROM ({grouped})", sums=sums)

    def _per_series(self, points: Points) -> pa.Table:
        """These metrics score each path by itself, so their parts are sums of those scores."""
        con, options, parts = points.con, points.options, self._parts["per_series"]
        texts = dict(options.derive(con, "_ts_group_texts(o['group_by'], o['subtotals'])"))
        terms, keys = options.derive(con, "_ts_terms_sql(o, [])"), f"model, {texts['keys']}"
        depths = ""
        if options.subtotals:
            keys, depths = f"{keys} _ts_depth,", f", range({len(self.keys) - 1}) AS _ts_depths(_ts_depth)"
        scores = (f"{m['sql']} AS {name}" for name, m in self._asked.items() if m["kind"] == "per_series")
        table = points.run(f"""
            SELECT {keys} {", ".join(parts.values())}
            FROM (
                SELECT {keys} {", ".join(scores)}
                FROM (SELECT *, {texts["keyed"]} FROM ({terms}) {depths})
                WHERE y IS NOT NULL
                GROUP BY {keys} path
            )
            GROUP BY {keys}""")
        return table.rename_columns([*self.keys, *parts])


def _filled(sql: str, options: list[list[str]]) -> str:
    for name, constant in options:
        sql = sql.replace(f"{{{name}}}", constant)
    return sql
