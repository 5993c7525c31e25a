"""Run SQL that calls the pack's macros."""

import re
from collections.abc import Callable, Generator, Hashable, Iterable, Mapping
from contextlib import ExitStack

import duckdb
import pyarrow as pa

from tsfm_sql._base.quoting import literal, named_arguments
from tsfm_sql._base.spare import private_connection
from tsfm_sql._base.temporary import temporary_table, temporary_view
from tsfm_sql._pack.register import is_ours, provide

_ANSWERS: dict[Hashable, pa.Table] = {}
_MOST_ANSWERS = 1000
_BATCH = 120_000
_KINDS = {"Out of Memory Error": duckdb.OutOfMemoryException, "INTERRUPT Error": duckdb.InterruptException}


class Scratch(ExitStack):
    """Views and tables that last as long as its block."""

    def __init__(self, con: duckdb.DuckDBPyConnection) -> None:
        super().__init__()
        self._con = con

    def view(self, table: pa.Table) -> str:
        return self.enter_context(temporary_view(self._con, table))

    def copy(self, table: pa.Table) -> str:
        with temporary_view(self._con, table) as view:
            return self.table(f"FROM {view}")

    def table(self, query: str) -> str:
        provide(self._con, query)
        return self.enter_context(temporary_table(self._con, query))


def run(con: duckdb.DuckDBPyConnection, query: str) -> pa.Table:
    """A query's result. Given a SELECT, `con.sql` would bind it twice, which is a third of a small call."""
    provide(con, query)
    table = _to_arrow(con, query)
    if re.search(r"_view|large_|extension<", str(table.schema.types)) and not is_ours(con):
        # The caller's settings have chosen forms of Arrow that pyarrow can do little with.
        with private_connection() as plain, temporary_view(plain, table) as view:
            return _to_arrow(plain, f"FROM {view}").rename_columns(table.column_names)
    return table


def _to_arrow(con: duckdb.DuckDBPyConnection, query: str) -> pa.Table:
    if duckdb.__version__.startswith("1."):
        return con.execute(query).to_arrow_table()
    # From DuckDB 2.0, `execute` warns when it is asked for Arrow.
    return con.sql(f"CALL query({literal(query)})").to_arrow_table()


def batches(con: duckdb.DuckDBPyConnection, query: str, n_rows: int) -> Iterable[pa.RecordBatch]:
    """The `n_rows` of a query in batches. A stream is slow to start, so a short result is fetched whole."""
    provide(con, query)
    return streamed(con.sql(query)) if n_rows > 4 * _BATCH else iter(run(con, query).to_batches())


def streamed(rows: duckdb.DuckDBPyRelation) -> Generator[pa.RecordBatch, None, None]:
    """Until this ends or is closed, the relation's connection takes no other query."""
    with rows.to_arrow_reader(_BATCH) as stream:
        try:
            yield from stream
        except (OSError, pa.ArrowException) as error:  # pyarrow passes on only the text of DuckDB's error.
            kind = next((kind for words, kind in _KINDS.items() if words in str(error)), None)
            raise (kind or duckdb.InvalidInputException)(str(error)) from None


def fetch(con: duckdb.DuckDBPyConnection, macro: str, arguments: Mapping[str, object]) -> pa.Table:
    """Run a table macro on names from `open_sources`. None is passed as NULL."""
    return run(con, f"FROM {macro}({named_arguments(arguments)})")


def ask(con: duckdb.DuckDBPyConnection, query: str) -> pa.Table:
    """The result of a query that applies one of the SQL's rules to constants."""
    return remembered(con, query, lambda: run(con, query))


def remembered(
    con: duckdb.DuckDBPyConnection, depends_on: Hashable, find: Callable[[], pa.Table]
) -> pa.Table:
    """The rules are slow to plan, so each answer is kept, under all that decides it."""
    collation = (
        "" if is_ours(con) else con.execute("SELECT current_setting('default_collation')").fetchall()[0][0]
    )
    if (answer := _ANSWERS.get((depends_on, collation))) is None:
        if len(_ANSWERS) >= _MOST_ANSWERS:
            _ANSWERS.clear()
        answer = _ANSWERS[depends_on, collation] = find()
    return answer
