"""Turn whatever holds the user's data into names that the table macros can read."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import duckdb

from tsfm_sql._base.errors import InputError, interruptible
from tsfm_sql._base.grammar import are_points
from tsfm_sql._base.messages import for_python, is_input_fault, one_line
from tsfm_sql._base.quoting import identifier, literal
from tsfm_sql._base.temporary import temporary_view
from tsfm_sql._inputs.files import File, Purpose, read_files, readable, unchanged, unite
from tsfm_sql._inputs.frames import to_arrow
from tsfm_sql._inputs.layouts import Layout, Table, recognise
from tsfm_sql._inputs.objects import holds_objects, objects_to_arrow
from tsfm_sql._pack.hosting import handed_over, working_connection
from tsfm_sql._pack.register import register


class _ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


class _LazyFrame(Protocol):
    def collect(self) -> Any: ...


class _DartsSeries(Protocol):
    def all_values(self) -> Any: ...


class _GluonTSForecast(Protocol):
    def quantile(self, q: Any) -> Any: ...


_Objects: TypeAlias = _DartsSeries | _GluonTSForecast | Mapping[str, Any] | Sequence[_DartsSeries]
_Single: TypeAlias = str | os.PathLike[str] | duckdb.DuckDBPyRelation | _ArrowStream | _LazyFrame
Source: TypeAlias = _Single | _Objects | Iterable[_Single | _Objects]
Ready: TypeAlias = Callable[[Iterable[str]], bool]


@dataclass(frozen=True)
class Opened:
    """`settled` has a view's name for each source, and the macro's arguments that the layout changes."""

    con: duckdb.DuckDBPyConnection
    settled: dict[str, Any]
    layout: Layout


@contextmanager
def open_sources(
    con: duckdb.DuckDBPyConnection | None,
    sources: Mapping[str, Source | None],
    arguments: Mapping[str, object],
) -> Iterator[tuple[duckdb.DuckDBPyConnection, dict[str, Any]]]:
    """Yield a registered connection, and what to lay over the macro's other `arguments`.

    That is the name of a view for each source (None for None), and the arguments that the layout of the
    forecasts and the actuals settles. In the block, DuckDB's errors become `InputError`. After it the
    views are gone. The connection need not be `con`, so run all queries on the one that is yielded.
    """
    with open_layout(con, sources, arguments) as opened:
        yield register(opened.con), opened.settled


@contextmanager
def open_layout(
    con: duckdb.DuckDBPyConnection | None,
    sources: Mapping[str, Source | None],
    arguments: Mapping[str, object],
    take_points: bool | Ready = False,
) -> Iterator[Opened]:
    """`open_sources`, for a caller that needs the layout itself. A private connection gets macros on demand.

    With `take_points`, forecasts that are a table of points stay as they are, and the layout has no table.
    It may be a test of their columns instead, which then decides even if there are actuals.
    """
    first = next(iter(sources))
    if sources[first] is None:
        raise InputError(f"{first}: it is None; pass a path, a table's name, a frame or a relation")
    with working_connection(con, str(arguments.get("metrics"))) as worker, ExitStack() as cleanup:
        try:
            with interruptible(worker):
                opened = _open(
                    worker, None if con is worker else con, sources, arguments, take_points, cleanup
                )
                try:
                    yield opened
                except InputError as error:
                    if re.match(r"ts_\w+: ", str(error)):
                        error.args = (_with_paths(str(error), sources),)
                    raise
        except duckdb.Error as error:
            if is_input_fault(error):
                raise InputError(_explained(one_line(error), sources)) from None
            raise


def _open(
    con: duckdb.DuckDBPyConnection,
    host: duckdb.DuckDBPyConnection | None,
    sources: Mapping[str, Source | None],
    arguments: Mapping[str, object],
    take_points: bool | Ready,
    cleanup: ExitStack,
) -> Opened:
    with ExitStack() as opening:
        given = [side for side, source in sources.items() if source is not None]
        purposes = {side: Purpose(con, side, arguments, host, opening) for side in given}
        own = purposes.pop("forecasts", None)
        parts = _forecasts(sources["forecasts"], own, cleanup) if own else []
        views = {side: _view(sources[side], purpose, cleanup) for side, purpose in purposes.items()}
    is_ready = take_points if callable(take_points) else take_points and "actuals" not in views and are_points
    if is_ready and len(parts) == 1 and is_ready(parts[0][1].types):
        views["forecasts"], parts = parts[0][1].name, []

    def beside_actuals(forecasts: Table | None) -> Layout:
        actuals = Table(purposes["actuals"], views["actuals"], cleanup) if "actuals" in views else None
        return Layout(forecasts, actuals, arguments, needs_actual="actuals" in sources)

    try:
        layouts = [(label, beside_actuals(table)) for label, table in parts]
        layout, found = recognise(layouts or [("", beside_actuals(None))])
    except InputError as error:
        raise InputError(_with_paths(str(error), sources)) from None
    settled = {name: value for name, value in found.items() if name in arguments}
    views |= {table.side: table.name for table in layout.tables}
    return Opened(con, dict.fromkeys(sources) | views | settled, layout)


def _forecasts(source: Any, purpose: Purpose, cleanup: ExitStack) -> list[tuple[str, Table]]:
    """One table, or a labelled one for each source in a list, if they differ in their columns."""
    source = _gathered(source)
    if not isinstance(source, list | tuple) or len(source) < 2 or holds_objects(source):
        return [("", Table(purpose, _view(source, purpose, cleanup), cleanup))]
    parts = []
    for at, part in enumerate(source, 1):
        own = replace(purpose, doubts={}, twins={})
        parts.append((_label(part) or f"item {at}", Table(own, _view(part, own, cleanup), cleanup)))
    headers = {frozenset(map(str.lower, table.types)) for _, table in parts}
    if len(headers) > 1 and not any(map(are_points, headers)):
        return parts
    for _, table in parts:
        purpose.file = table.purpose.file or purpose.file
        purpose.doubts |= table.purpose.doubts
        purpose.twins |= table.purpose.twins
    rows = purpose.con.sql(unite([(label, f"FROM {table.name}") for label, table in parts], purpose))
    return [("", Table(purpose, cleanup.enter_context(temporary_view(purpose.con, rows)), cleanup))]


def _gathered(source: Any) -> Any:
    """An iterator of sources as a list."""
    is_one = hasattr(source, "__arrow_c_stream__") or hasattr(source, "read")
    return list(source) if isinstance(source, Iterator) and not is_one else source


def _view(source: Any, purpose: Purpose, cleanup: ExitStack) -> str:
    con, source = purpose.con, _gathered(source)
    if holds_objects(source):
        source = objects_to_arrow(source, purpose.side)
    elif isinstance(source, list | tuple):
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
        source = to_arrow(source, purpose.side, purpose)
        files = getattr(source, "files", [])  # Those of a dataset.
        cleanup.enter_context(unchanged([(path, Path(path)) for path in files]))
    elif purpose.host:
        return cleanup.enter_context(handed_over(source, con))
    elif _calls_a_macro(con, source.sql_query()):
        source = source.to_arrow_table()
    try:
        return cleanup.enter_context(temporary_view(con, source))
    except duckdb.InvalidInputException:
        if not isinstance(source, duckdb.DuckDBPyRelation):
            raise
        # It belongs to another connection.
        if "VARIANT" in map(str, source.types):  # DuckDB 1.5 has no Arrow type for it.
            return cleanup.enter_context(handed_over(source, con))
        return cleanup.enter_context(temporary_view(con, source.to_arrow_table()))


def _calls_a_macro(con: duckdb.DuckDBPyConnection, query: str) -> bool:
    """Whether a query or its views run a table macro of ours, which DuckDB 2.0 cannot expand in itself."""
    views = dict(con.sql("SELECT lower(view_name), sql FROM duckdb_views() WHERE NOT internal").fetchall())
    texts = [query]
    while texts:
        text = texts.pop().lower()
        if re.search(r"\b(from|join)\s+\W?ts_\w+\W?\s*\(", text):
            return True
        texts += [views.pop(name) or "" for name in list(views) if name in text]
    return False


def _query(source: str | os.PathLike[str], purpose: Purpose, cleanup: ExitStack) -> str:
    """As in SQL, a table's name comes before a file's."""
    owner = purpose.host or purpose.con
    if isinstance(source, str) and (table := _find_table(owner, readable(source))):
        if not purpose.host and not _calls_a_macro(owner, table):
            return f"FROM {table}"
        return f"FROM {_view(owner.sql(f'FROM {table}'), purpose, cleanup)}"
    path = os.fspath(source)
    if re.match(r"\w\w+://", path) and not os.path.lexists(path):
        register(purpose.con)
        ids, groups = purpose.named("id_col") + purpose.named("model_col"), purpose.named("group_by")
        return f"FROM query(_ts_open({literal(path)}, {literal(ids)}, {literal(groups)}))"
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


def _explained(message: str, sources: Mapping[str, Source | None]) -> str:
    """DuckDB's own errors name no file."""
    if re.match(r"ts_\w+: ", message):
        return _with_paths(for_python(message), sources)
    labels = " and ".join(filter(None, map(_label, sources.values())))
    return f"{message} (reading {labels})" if labels else message


def _with_paths(message: str, sources: Mapping[str, Source | None]) -> str:
    """Our messages speak of "the forecasts"; say which file that is."""
    for side, source in sources.items():
        if label := _label(source):
            message = message.replace(f"the {side}", f"the {side} ({label})", 1)
    return message


def _label(source: object) -> str | None:
    if isinstance(source, list | tuple):
        return ", ".join(filter(None, map(_label, source)))
    return readable(str(source)) if isinstance(source, str | os.PathLike) else None
