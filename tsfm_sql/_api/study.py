"""Opened forecasts and actuals with `evaluate`'s options, for callers that put several questions to them."""

import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias, TypedDict, Unpack

import duckdb
import numpy as np
from numpy.typing import NDArray

from tsfm_sql._api.call import Names
from tsfm_sql._base.errors import InputError
from tsfm_sql._base.quoting import identifier, literal, named_arguments
from tsfm_sql._inputs.sources import Source, open_sources

Row: TypeAlias = dict[str, Any]
Columns: TypeAlias = dict[str, NDArray[np.float64]]

ROLES = ("id_col", "time_col", "target_col", "cutoff_col", "model_col", "models")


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
    con: duckdb.DuckDBPyConnection | None


@dataclass(frozen=True)
class Study:
    """Large results stay in DuckDB, as temporary tables that last as long as `open_study`'s block."""

    con: duckdb.DuckDBPyConnection
    forecasts: str | None
    actuals: str | None
    arguments: Mapping[str, Any]
    _cleanup: ExitStack
    _tables: dict[str, str] = field(default_factory=dict)

    def but(self, **changes: Unpack[Options]) -> "Study":
        """The same sources under other options."""
        return replace(self, arguments={**self.arguments, **changes})

    def call(self, macro: str, *options: str, **more: object) -> str:
        """The SQL that calls a table macro on the sources, with the roles and these of the options."""
        given = {name: self.arguments[name] for name in (*ROLES, *options)}
        sources = {"forecasts": self.forecasts, "actuals": self.actuals}
        return f"{macro}({named_arguments(sources | given | more)})"

    def scores(self, metrics: Sequence[str], group_by: Sequence[str] = ()) -> str:
        """The name of a table of `ts_evaluate`'s result."""
        return self.table(
            f"FROM {self.call('ts_evaluate', *self.arguments, metrics=metrics, group_by=group_by)}"
        )

    def table(self, query: str) -> str:
        """The name of a table that holds a query's result. Each query runs once."""
        if query not in self._tables:
            name = f"_ts_kept_{uuid.uuid4().hex}"
            self.con.execute(f"CREATE TEMP TABLE {name} AS {query}")
            self._cleanup.callback(self._drop, name)
            self._tables[query] = name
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

    def _drop(self, name: str) -> None:
        # In an aborted transaction nothing can be dropped, and the rollback removes the table.
        with suppress(duckdb.TransactionException):
            self.con.execute(f"DROP TABLE {name}")


@contextmanager
def open_study(forecasts: Source, actuals: Source | None, options: Options) -> Iterator[Study]:
    """In the block, DuckDB's errors become `InputError`. Nothing is left on the connection after it."""
    known = list(Options.__annotations__)
    if unknown := [name for name in options if name not in known]:
        raise TypeError(f"unknown option {unknown[0]!r}. The options are {', '.join(known)}")
    arguments: dict[str, Any] = dict.fromkeys(known) | dict(options)
    con = arguments.pop("con")
    arguments["common_only"] = bool(arguments["common_only"])
    for name in ("id_col", "models"):
        arguments[name] = as_list(arguments[name]) or None
    sources = {"forecasts": forecasts, "actuals": actuals}
    with open_sources(con, sources, arguments) as (worker, views), ExitStack() as cleanup:
        yield Study(worker, views["forecasts"], views["actuals"], arguments, cleanup)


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
