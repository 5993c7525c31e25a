"""Metrics as the partial sums that each bucket gives, and the scores that the merged sums give."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TypedDict

from tsfm_sql._base.errors import InputError
from tsfm_sql._engine.pooled_form import Pooled
from tsfm_sql._metrics import EVALUATED

# What ts_evaluate puts between the keys and the metrics, and how each merges.
# All buckets agree on the last three.
COUNTS_AND_SETTINGS = {
    "n": "sum",
    "n_missing": "sum",
    "n_unscaled": "sum",
    "season": "any_value",
    "level": "any_value",
    "levels": "any_value",
}


class Asked(TypedDict):
    """A column that ts_evaluate's statement computes."""

    name: str
    needs: list[str]
    per_series: bool
    sql: str


class Sums:
    """The steps from points to scores: `columns` for ts_evaluate, then `in_bucket`, then `merged`.

    A per-series metric's column is its score, so ts_evaluate must then group by series and cutoff too.
    """

    def __init__(self, metrics: Sequence[Asked], options: Mapping[str, Sequence[Sequence[str]]]) -> None:
        self.columns: list[Asked] = []
        self._in_bucket = {name: f"{merge}({name})" for name, merge in COUNTS_AND_SETTINGS.items()}
        self._merged = dict(self._in_bucket)
        self._scores: list[str] = []
        for metric in metrics:
            self._add(metric, options[metric["name"]])

    def _add(self, metric: Asked, options: Sequence[Sequence[str]]) -> None:
        def with_options(sql: str) -> str:
            for name, constant in options:
                sql = sql.replace(f"{{{name}}}", constant)
            return sql

        partials = Pooled(EVALUATED[metric["name"]]).partials()
        if partials is None:
            raise InputError(
                f"ts_evaluate: {metric['name']} cannot be merged across series from partial sums; "
                "add unique_id to group_by, or use tsfm_sql.evaluate on one machine"
            )
        if metric["per_series"]:
            self.columns.append(metric)
        for part in partials.parts:
            merged = f"{part.merge}({part.name})"
            if not metric["per_series"]:
                self.columns.append({**metric, "name": part.name, "sql": with_options(part.sql)})
            self._in_bucket[part.name] = part.sql if metric["per_series"] else merged
            self._merged[part.name] = f"flatten({merged})" if part.merge == "list" else merged
        self._scores.append(with_options(partials.finish))

    def in_bucket(self, rows: str, keys: Sequence[str]) -> str:
        """One row of sums for each value of the keys, from ts_evaluate's `rows`."""
        return _grouped(rows, keys, self._in_bucket.items())

    def merged(self, rows: str, keys: Sequence[str]) -> str:
        """The columns of ts_evaluate, in its order, from the buckets' `rows`."""
        shown = ", ".join([*keys, *COUNTS_AND_SETTINGS, *self._scores])
        return f"SELECT {shown} FROM ({_grouped(rows, keys, self._merged.items())})"


def _grouped(rows: str, keys: Sequence[str], aggregates: Iterable[tuple[str, str]]) -> str:
    columns = [*keys, *(f"{sql} AS {name}" for name, sql in aggregates)]
    return f"SELECT {', '.join(columns)} FROM {rows} GROUP BY {', '.join(keys)}"
