"""Turn whatever holds the user's data into names that the table macros can read."""

import os
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, Protocol, TypeAlias

import duckdb

from tsfm_sql._errors import InputError
from tsfm_sql._frames import to_arrow
from tsfm_sql._messages import INPUT_FAULTS, one_line
from tsfm_sql._quoting import identifier, literal
from tsfm_sql._register import connect, register


class _ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


class _LazyFrame(Protocol):
    def collect(self) -> Any: ...


_Single: TypeAlias = str | os.PathLike[str] | duckdb.DuckDBPyRelation | _ArrowStream | _LazyFrame
Source: TypeAlias = _Single | Sequence[_Single]


@contextmanager
def open_sources(
    con: duckdb.DuckDBPyConnection | None,
    sources: Mapping[str, Source | None],
    arguments: Mapping[str, object],
) -> Iterator[tuple[duckdb.DuckDBPyConnection, dict[str, str | None]]]:
    """Yield a registered connection and, for each source, the name of a view on it (None for None).

    `arguments` are the macro's other arguments: those that name columns tell how text is to be read.
    In the block, DuckDB's errors become `InputError`. After it the views are gone, and so is the
    connection if `con` was None.
    """
    with ExitStack() as cleanup:
        worker = cleanup.enter_context(connect()) if con is None else register(con)
        try:
            yield (
                worker,
                {
                    role: None if source is None else _view(worker, cleanup, role, source)
                    for role, source in sources.items()
                },
            )
        except INPUT_FAULTS as error:
            raise InputError(one_line(error)) from None


def _view(con: duckdb.DuckDBPyConnection, cleanup: ExitStack, role: str, source: Any) -> str:
    name = f"_ts_{role}_{uuid.uuid4().hex}"
    if isinstance(source, list | tuple):
        parts = [f"FROM {_view(con, cleanup, role, part)}" for part in source]
        source = con.sql(" UNION ALL BY NAME ".join(parts))
    elif isinstance(source, str | os.PathLike):
        source = con.sql(f"FROM query_table({literal(identifier(os.fspath(source)))})")
    elif not isinstance(source, duckdb.DuckDBPyRelation):
        source = to_arrow(source, role)
    try:
        con.register(name, source)
    except duckdb.InvalidInputException:
        con.register(name, source.to_arrow_table())
    cleanup.callback(_drop, con, name)
    return name


def _drop(con: duckdb.DuckDBPyConnection, name: str) -> None:
    # In an aborted transaction nothing can be dropped, and the rollback removes the view.
    with suppress(duckdb.TransactionException):
        con.unregister(name)
