"""Call a table macro from Python. All evaluation happens in the macros; this only carries data in and out."""

import threading
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, TypeAlias

import duckdb
import pyarrow as pa

from tsfm_sql._base.quoting import literal, named_arguments
from tsfm_sql._inputs.sources import Source, open_sources

Names: TypeAlias = str | Sequence[str]
Gaps: TypeAlias = Literal["missing", "zero", "rows"]


def forward(macro: str, parameters: Mapping[str, Any]) -> duckdb.DuckDBPyRelation:
    """Pass a function's parameters to the macro's parameters of the same names."""
    return call(macro, *split_parameters(parameters))


def split_parameters(
    parameters: Mapping[str, Any],
) -> tuple[dict[str, Any], dict[str, Any], duckdb.DuckDBPyConnection | None]:
    """A function's parameters as its sources, its other arguments and its connection."""
    arguments = dict(parameters)
    con = arguments.pop("con")
    sources = {name: arguments.pop(name) for name in parameters if name in ("forecasts", "actuals", "scores")}
    return sources, with_name_lists(arguments), con


def with_name_lists(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments, with each that is one name or several as a list."""
    return {
        name: ([value] if isinstance(value, str) else list(value))
        if name in ("metrics", "group_by", "models", "task_cols", "id_col") and isinstance(value, Iterable)
        else value
        for name, value in arguments.items()
    }


def call(
    macro: str,
    sources: Mapping[str, Source | None],
    arguments: Mapping[str, object],
    con: duckdb.DuckDBPyConnection | None,
) -> duckdb.DuckDBPyRelation:
    """Run a table macro now. Both mappings are keyed by the macro's parameter names."""
    with open_sources(con, sources, arguments) as (worker, names):
        table = fetch(worker, macro, {**arguments, **names})
    return as_relation(table, con)


def fetch(con: duckdb.DuckDBPyConnection, macro: str, arguments: Mapping[str, object]) -> pa.Table:
    """Run a table macro on names from `open_sources`. None is passed as NULL."""
    return run(con, f"FROM {macro}({named_arguments(arguments)})")


def run(con: duckdb.DuckDBPyConnection, query: str) -> pa.Table:
    """A query's result. Given a SELECT, `con.sql` would bind it twice, which is a third of a small call."""
    if duckdb.__version__.startswith("1."):
        return con.execute(query).to_arrow_table()
    # From DuckDB 2.0, `execute` warns when it is asked for Arrow.
    return con.sql(f"CALL query({literal(query)})").to_arrow_table()


def as_relation(table: pa.Table, con: duckdb.DuckDBPyConnection | None) -> duckdb.DuckDBPyRelation:
    """A relation that owns its rows, so it needs no source and no entry in the catalogue."""
    if con is None:
        # On the default connection `duckdb.sql("FROM scores")` works, but threads must not share it.
        on_main_thread = threading.current_thread() is threading.main_thread()
        con = duckdb.default_connection() if on_main_thread else duckdb.cursor()
    return con.from_arrow(table)
