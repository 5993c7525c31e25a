"""Turn whatever holds the user's data into names that the table macros can read."""

import os
import re
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, Protocol, TypeAlias

import duckdb

from tsfm_sql._base.errors import InputError, interruptible
from tsfm_sql._base.messages import is_input_fault, one_line
from tsfm_sql._base.quoting import identifier, literal
from tsfm_sql._inputs.files import File, Purpose, read_files, unite
from tsfm_sql._inputs.frames import to_arrow
from tsfm_sql._pack.register import connect, register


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
    first = next(iter(sources))
    if sources[first] is None:
        raise InputError(f"{first}: it is None; pass a path, a table's name, a frame or a relation")
    with ExitStack() as cleanup:
        worker = cleanup.enter_context(connect()) if con is None else register(con)
        names: dict[str, str | None] = dict.fromkeys(sources)
        try:
            with interruptible(worker):
                for side, source in sources.items():
                    if source is not None:
                        names[side] = _view(source, Purpose(worker, side, arguments), cleanup)
                yield worker, names
        except duckdb.Error as error:
            if is_input_fault(error):
                raise InputError(_with_paths(one_line(error), sources)) from None
            raise


def _view(source: Any, purpose: Purpose, cleanup: ExitStack) -> str:
    con, name = purpose.con, f"_ts_{purpose.side}_{uuid.uuid4().hex}"
    if isinstance(source, list | tuple):
        if not source:
            raise InputError(f"{purpose.side}: the list is empty")
        parts = [
            (_label(part) or f"item {at}", f"FROM {_view(part, purpose, cleanup)}")
            for at, part in enumerate(source, 1)
        ]
        source = con.sql(unite(parts, purpose))
    elif isinstance(source, str | os.PathLike):
        source = con.sql(_query(source, purpose, cleanup))
    elif not isinstance(source, duckdb.DuckDBPyRelation):
        source = to_arrow(source, purpose.side)
    cleanup.callback(_drop, con, name)
    try:
        con.register(name, source)
    except duckdb.InvalidInputException:
        if not isinstance(source, duckdb.DuckDBPyRelation):
            raise
        con.register(name, source.to_arrow_table())  # It belongs to another connection.
    return name


def _query(source: str | os.PathLike[str], purpose: Purpose, cleanup: ExitStack) -> str:
    """As in SQL, a table's name comes before a file's."""
    if isinstance(source, str) and (table := _find_table(purpose.con, source)):
        return f"FROM {table}"
    path = os.fspath(source)
    if re.match(r"\w\w+://", path):
        return f"FROM query(_ts_open({literal(path)}))"
    if not path:
        raise InputError(f"{purpose.side}: the path is empty")
    if isinstance(source, str) and re.fullmatch(r"\w+", path) and not os.path.lexists(path):
        raise InputError(f"{path}: no such file or table")
    return read_files(source if isinstance(source, File) else File(source), purpose, cleanup)


def _find_table(con: duckdb.DuckDBPyConnection, name: str) -> str | None:
    """The quoted name of a table or view. Merely selecting from it could find a Python variable instead."""
    parts = [
        quoted.replace('""', '"') or bare for quoted, bare in re.findall(r'"((?:[^"]|"")+)"|([^.]+)', name)
    ]
    if not parts or os.sep in name:
        return None
    query = (
        "SELECT lower(table_catalog), lower(table_schema), lower(table_name) FROM information_schema.tables "
        f"WHERE lower(table_name) IN (lower({literal(name)}), lower({literal(parts[-1])}))"
    )
    for catalog, schema, table in con.sql(query).fetchall():
        if table == name.lower():
            return identifier(name)
        if [part.lower() for part in parts[:-1]] in ([], [schema], [catalog], [catalog, schema]):
            return ".".join(map(identifier, parts))
    return None


def _drop(con: duckdb.DuckDBPyConnection, name: str) -> None:
    # In an aborted transaction nothing can be dropped, and the rollback removes the view.
    with suppress(duckdb.TransactionException):
        con.unregister(name)


def _with_paths(message: str, sources: Mapping[str, Source | None]) -> str:
    """The macros speak of "the forecasts"; say which file that is. DuckDB's own errors name none."""
    labels = {side: label for side, source in sources.items() if (label := _label(source))}
    if not re.match(r"ts_\w+: ", message):
        return f"{message} (reading {' and '.join(labels.values())})" if labels else message
    for side, label in labels.items():
        before, found, after = message.partition(f"the {side}")
        message = f"{before}{found} ({label}){after}" if found else message
    return message


def _label(source: object) -> str | None:
    if isinstance(source, list | tuple):
        return ", ".join(filter(None, map(_label, source)))
    return str(source) if isinstance(source, str | os.PathLike) else None
