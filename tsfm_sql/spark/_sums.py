"""Metrics as the partial sums that each bucket gives, and the scores that the merged sums give."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from tsfm_sql._base.errors import InputError
from tsfm_sql._base.quoting import literal
from tsfm_sql._engine.pooled_form import Pooled
from tsfm_sql._metrics import EVALUATED
from tsfm_sql.spark._duck import value

# What ts_evaluate puts between the keys and the metrics, and how each merges.
COUNTS_AND_SETTINGS = {
    "n": "sum(n)",
    "n_missing": "sum(n_missing)",
    "n_unscaled": "sum(n_unscaled)",
    # Where a group has actuals, NULL says that its series differ.
    "season": "nullif(_ts_only(coalesce(season, CASE WHEN _ts_matched > 0 THEN 0 END)), 0)",
    "level": "any_value(level)",
    "levels": "any_value(levels)",
}


class Sums:
    """The steps from points to scores: `aggregates` for the score stage, then `in_bucket`, then `merged`.

    A per-series metric's part is its score, so the stage must then group by the `finer` keys too.
    The pooled metrics' own columns are `unused`.
    """

    def __init__(self, metrics: Sequence[Mapping[str, Any]], options: object, weighted: bool) -> None:
        self.aggregates: dict[str, str] = {}
        self.finer = ["unique_id", "cutoff"] if any(each["per_series"] for each in metrics) else []
        self.unused: list[str] = []
        self._in_bucket = COUNTS_AND_SETTINGS | {"_ts_matched": "sum(_ts_matched)::BIGINT"}
        self._merged = dict(self._in_bucket)
        self._scores: list[str] = []
        constants = _option_constants(options)
        for name in (each["name"] for each in metrics):
            if name in EVALUATED:
                self._add(name, constants[name], weighted)
            else:
                self._in_bucket[name] = self._merged[name] = f"sum({name})"
                self._scores.append(name)

    def _add(self, name: str, options: Sequence[Sequence[str]], weighted: bool) -> None:
        def with_options(sql: str) -> str:
            for option, constant in options:
                sql = sql.replace(f"{{{option}}}", constant)
            return sql

        metric = EVALUATED[name]
        partials = Pooled(metric, weighted=weighted).partials()
        if partials is None:
            raise InputError(
                f"ts_evaluate: {name} cannot be merged across series from partial sums; "
                "add unique_id to group_by, or use tsfm_sql.evaluate on one machine"
            )
        if not metric.per_series:
            self.unused.append(name)
            self.aggregates |= {f"_ts_{part.name}": with_options(part.sql) for part in partials.parts}
        for part in partials.parts:
            merged = f"{part.merge}({part.name})"
            self._in_bucket[part.name] = part.sql if metric.per_series else f"{part.merge}(_ts_{part.name})"
            self._merged[part.name] = f"flatten({merged})" if part.merge == "list" else merged
        self._scores.append(with_options(partials.finish))

    @property
    def columns(self) -> list[str]:
        """The `aggregates`, for a SELECT."""
        return [f"{sql} AS {name}" for name, sql in self.aggregates.items()]

    def in_bucket(self, rows: str, keys: Sequence[str]) -> str:
        """One row of sums for each value of the keys, from ts_evaluate's `rows`."""
        return _grouped(rows, keys, self._in_bucket.items())

    def merged(self, rows: str, keys: Sequence[str]) -> str:
        """The columns of ts_evaluate, in its order, from the buckets' `rows`."""
        shown = ", ".join([*keys, *COUNTS_AND_SETTINGS, *self._scores])
        return f"SELECT {shown} FROM ({_grouped(rows, keys, self._merged.items())})"


def _option_constants(options: object) -> dict[str, list[list[str]]]:
    """For each metric, its options as pairs of a name and the SQL of its value."""
    pairs = f"[[o.name, _ts_option_sql(to_json({literal(options)}), o)] FOR o IN m.options]"
    return dict(value(f"map_from_entries([(m.name, {pairs}) FOR m IN _ts_metrics()])"))


def _grouped(rows: str, keys: Sequence[str], aggregates: Iterable[tuple[str, str]]) -> str:
    columns = [*keys, *(f"{sql} AS {name}" for name, sql in aggregates)]
    return f"SELECT {', '.join(columns)} FROM {rows} GROUP BY {', '.join(keys)}"
