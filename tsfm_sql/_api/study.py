"""Forecasts matched to their actuals once, for callers that put several questions to them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias, TypedDict, Unpack

import duckdb
import numpy as np
from numpy.typing import NDArray

from tsfm_sql._base.errors import InputError
from tsfm_sql._base.quoting import identifier, literal, named_arguments
from tsfm_sql._base.temporary import temporary_table
from tsfm_sql._inputs.sources import Source, open_sources
from tsfm_sql._pipeline.options import Gaps, Names, Time

Row: TypeAlias = dict[str, Any]
Columns: TypeAlias = dict[str, NDArray[np.float64]]

ROLES = ("id_col", "time_col", "target_col", "cutoff_col", "model_col", "models")
# Groups for `Study.scores` that no user's column can stand in for. An origin is a cutoff or a fold.
LEAD, ORIGIN = "_ts_lead", "_ts_origin"

# What is kept of the pipeline beside its rows, by name.
_FACTS = {
    "models": "FROM _ts_checked",
    "notes": "SELECT finding, model, sum(n) AS n, min(example) AS example FROM _ts_notes GROUP BY ALL",
    "grids": """
        SELECT unique_id, series, grid
        FROM (SELECT any_value(unique_id) AS unique_id, actual_series AS series FROM _ts_paths GROUP BY ALL)
        LEFT JOIN (SELECT series, grid FROM _ts_calendars) USING (series)""",
}


class Options(TypedDict, total=False):
    """The arguments of `tsfm_sql.evaluate` that say how to read and score the sources."""

    season: int | None
    level: float | None
    baseline: str | None
    common_only: bool
    weight_col: str | None
    options: Mapping[str, object] | None
    id_col: Names | None
    time_col: str | None
    target_col: str | None
    cutoff_col: str | None
    model_col: str | None
    models: Names | None
    gaps: Gaps
    cutoff: Time | None
    keep_fitted: bool
    weight_by: str | Sequence[float] | None
    skip_leading_zeros: bool
    transform: Literal["log1p", "sqrt"] | None
    con: duckdb.DuckDBPyConnection | None


@dataclass(frozen=True)
class Study:
    """Large results stay in DuckDB, as temporary tables that last as long as `open_study`'s block.

    `matched` runs the pipeline, once. Its study has points and scores, from the rows that it kept.
    """

    con: duckdb.DuckDBPyConnection
    forecasts: str | None
    actuals: str | None
    arguments: Mapping[str, Any]
    _groups: Sequence[str]
    _cleanup: ExitStack
    _tables: dict[str, str] = field(default_factory=dict)
    _kept: str = ""
    _only: Sequence[str] | None = None

    def but(self, **changes: Unpack[Options]) -> "Study":
        """Other options. Once matched, only `common_only` can change, and `baseline` to a given model."""
        return replace(self, arguments={**self.arguments, **changes})

    def only(self, models: Sequence[str]) -> "Study":
        """The same points, for some of the models."""
        return replace(self, _only=models)

    def matched(self, metrics: Sequence[str] = (), checked: bool = False) -> "Study":
        """Read, match and scale, for any of these metrics. If `checked`, the fact `findings` is kept too."""
        facts = _FACTS | ({"findings": "FROM _ts_findings"} if checked else {})
        fields = ", ".join(
            f"{name}: (SELECT list(_ts_fact) FROM ({query}) AS _ts_fact)" for name, query in facts.items()
        )
        wanted = f"""(
            SELECT [{{{fields}}}] AS _ts_facts
            UNION ALL BY NAME
            SELECT *, lead AS "by {LEAD}", c AS "by {ORIGIN}" FROM _ts_rows
        )"""
        # The findings about the history come from its scale.
        asked = [*metrics, "mase"] if checked else list(metrics)
        query = self.stage(wanted, metrics=asked, group_by=list(self._groups), carried=["lead"])
        return replace(self, _kept=self.table(query))

    def stage(self, wanted: str, **settings: object) -> str:
        """The query for a table of the pipeline, from the sources."""
        return pipeline(
            wanted, {"forecasts": self.forecasts, "actuals": self.actuals, **self.arguments, **settings}
        )

    def fact(self, name: str) -> str:
        """The name of a table of one of the `_FACTS`."""
        rows = f"unnest(_ts_facts[1].{name}, max_depth := 2)"
        return self.table(f"SELECT {rows} FROM {self._kept} WHERE _ts_facts IS NOT NULL")

    def over_points(self, query: str = "FROM _ts_points") -> str:
        """A query that may read the pipeline's `_ts_points`, `_ts_checked` and `_ts_notes`."""
        is_wanted = "true" if self._only is None else among("model", self._only)
        return f"""
            WITH _ts_rows AS NOT MATERIALIZED (FROM {self._kept} WHERE _ts_facts IS NULL),
            _ts_checked AS (
                SELECT * REPLACE (model COLLATE C AS model, label COLLATE C AS label)
                FROM {self.fact("models")}
                WHERE {is_wanted} AND (NOT is_made OR model = {literal(self.arguments["baseline"])})
            ),
            _ts_notes AS (FROM {self.fact("notes")}),
            _ts_points AS NOT MATERIALIZED (
                FROM _ts_points_of('_ts_rows', '_ts_checked', {self._settings()})
            )
            {query}"""

    def scores(self, metrics: Sequence[str], group_by: Sequence[str] = ()) -> str:
        """The name of a table of `ts_evaluate`'s result."""
        return self.table(self._scoring(metrics=metrics, group_by=group_by))

    def warnings(self, metrics: Sequence[str] | None) -> list[str]:
        """Those of `evaluate` for these metrics, but for a baseline made from the history."""
        given = {"actuals": self.actuals, "metrics": metrics}
        tallied = run(self.con, self.but(baseline=None)._scoring(more=notes.more(given)))
        return notes.warnings(self.con, notes.gather(self.con, tallied))

    def table(self, query: str) -> str:
        """The name of a table that holds a query's result. Each query runs once."""
        if query not in self._tables:
            self._tables[query] = self._cleanup.enter_context(temporary_table(self.con, query))
        return self._tables[query]

    def rows(self, query: str) -> list[Row]:
        """A small result."""
        rows: list[Row] = self.con.sql(query).to_arrow_table().to_pylist()
        return rows

    def columns(self, query: str) -> Columns:
        """A small result of numbers. NULL and infinity, which have no place on an axis, become NaN."""
        table = self.con.sql(query).to_arrow_table()
        arrays = {name: table[name].cast("double", safe=False).to_numpy() for name in table.column_names}
        return {name: np.where(np.isfinite(values), values, np.nan) for name, values in arrays.items()}

    def layout(self, source: str | None, **changes: object) -> list[Row]:
        """`ts_layout` of the forecasts or the actuals, under the study's roles but for `changes`."""
        roles = {name: self.arguments[name] for name in ROLES} | changes
        return self.rows(f"FROM {self.table(f'FROM ts_layout({literal(source)}, {named_arguments(roles)})')}")

    def roster(self) -> list[str]:
        """Every model in the forecasts, also those that `models` leaves out, by name."""
        layout = self.layout(self.forecasts)
        if self.arguments["models"]:
            # A model called `value`, say, looks like the actual without `models`. So the actual is named,
            # or where the file has none a picked model, which is in the layout already.
            named = [row for row in layout if row["role"] == "actual"] or [
                row for row in layout if row["column_name"] == row["model"]
            ]
            target = named[0]["column_name"] if named else self.arguments["target_col"]
            layout += self.layout(self.forecasts, models=None, target_col=target)
        for column in columns_of(layout, "model"):
            labels = f"coalesce({identifier(column)}::VARCHAR, 'forecast')"
            table = self.table(f"SELECT DISTINCT {labels} AS model FROM {self.forecasts}")
            return sorted(row["model"] for row in self.rows(f"FROM {table}"))
        return sorted({row["model"] for row in layout} - {None})

    def _scoring(self, **asked: object) -> str:
        return self.over_points(f"FROM _ts_score('_ts_points', '_ts_checked', {self._settings(**asked)})")

    def _settings(self, **asked: object) -> str:
        given = {name: value for name, value in self.arguments.items() if name not in ROLES}
        return f"_ts_settings('ts_evaluate', {named_arguments(given | asked)})"


@contextmanager
def open_study(
    forecasts: Source, actuals: Source | None, options: Options, groups: Sequence[str] = ()
) -> Iterator[Study]:
    """In the block, DuckDB's errors become `InputError`. Nothing is left on the connection after it.

    `groups` are columns to group by, which are then no models.
    """
    known = list(Options.__annotations__)
    if unknown := [name for name in options if name not in known]:
        raise TypeError(f"unknown option {unknown[0]!r}. The options are {', '.join(known)}")
    arguments: dict[str, Any] = dict.fromkeys(known) | dict(options)
    con = arguments.pop("con")
    arguments["gaps"] = arguments["gaps"] or "missing"
    for name in ("common_only", "keep_fitted", "skip_leading_zeros"):
        arguments[name] = bool(arguments[name])
    for name in ("id_col", "models"):
        arguments[name] = as_list(arguments[name]) or None
    sources = {"forecasts": forecasts, "actuals": actuals}
    with (
        open_sources(con, sources, arguments | {"group_by": list(groups)}) as (worker, settled),
        ExitStack() as cleanup,
    ):
        arguments |= {name: value for name, value in settled.items() if name in arguments}
        yield Study(worker, settled["forecasts"], settled["actuals"], arguments, groups, cleanup)


def as_list(names: str | Iterable[str] | None) -> list[str]:
    """An argument that is one name, several, or None."""
    return [] if names is None else [names] if isinstance(names, str) else list(names)


def columns_of(layout: Iterable[Row], role: str) -> list[str]:
    """The names of the columns that play a role."""
    return [row["column_name"] for row in layout if row["role"] == role]


def among(column: str, values: Sequence[str]) -> str:
    """The SQL condition that a column holds one of these texts."""
    return f"{column} IN ({', '.join(map(literal, values))})" if values else "false"


def require_count(name: str, value: object, least: int) -> None:
    """Refuse an argument that is not a whole number from `least` on."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
