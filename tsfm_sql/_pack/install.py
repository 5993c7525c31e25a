"""Keep the loader's macros in a database, where any client finds them.

The macro `_ts_installed()` is the record: the format, the release, and the names of our macros, callees
first. Every later format must keep those three fields, so that this release can refuse it.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import duckdb

from tsfm_sql._base.errors import InputError, warn
from tsfm_sql._base.quoting import identifier, literal
from tsfm_sql._pack.scripts import calls, loader_script

FORMAT = 1
_RECORD = "_ts_installed"
# It ends the comment of each of our macros. One that the user has put in the place of ours lacks it.
_MARK = "[tsfm-sql]"
_MOST_SHOWN = 10


class _Macro(NamedTuple):
    name: str
    kind: str
    comment: str

    def __str__(self) -> str:
        return f"{'MACRO TABLE' if self.kind == 'table_macro' else 'MACRO'} {identifier(self.name)}"


def install(con: duckdb.DuckDBPyConnection, release: str) -> None:
    """Store this release's macros in place of an earlier one's. The connection must be one of our own."""
    names = [*re.findall(r"TEMP MACRO (\w+)", loader_script()), _RECORD]
    record = literal({"format": FORMAT, "release": release, "macros": names})
    locks_out = _raise_storage_version(con)
    # Without it, EXPORT DATABASE writes the macros in an order in which they cannot be imported.
    con.execute("SET enable_macro_dependencies = true")
    with _without_ours(con) as (earlier, dropped):
        if _numbers(earlier) > _numbers(release):
            raise InputError(
                f"it holds the functions of tsfm-sql {earlier}, and this is {release}; "
                "upgrade tsfm-sql, or to go back, run install with --remove first"
            )
        if clashes := {each.name for each in _stored(con) if each.name.lower() in names}:
            raise InputError(
                f"tsfm-sql needs the names of these macros, so rename or drop them: {_some(clashes)}"
            )
        con.execute(loader_script().replace("CREATE OR REPLACE TEMP MACRO", "CREATE MACRO"))
        con.execute(f"CREATE MACRO {_RECORD}() AS {record}")
        for each in _stored(con):
            if each.name in names:
                con.execute(f"COMMENT ON {each} IS {literal(f'{each.comment} {_MARK}'.lstrip())}")
    if locks_out:
        warn("the file's storage version is now v1.3.0, so a DuckDB older than 1.3 can no longer open it")
    _warn_of_views(con, dropped - set(names))


def remove(con: duckdb.DuckDBPyConnection) -> bool:
    """Drop the macros that `install` stored, and tell whether there were any."""
    with _without_ours(con) as (_, dropped):
        _warn_of_views(con, dropped)
    return bool(dropped)


@contextmanager
def _without_ours(con: duckdb.DuckDBPyConnection) -> Iterator[tuple[str, set[str]]]:
    """Drop our macros and yield their release and names, in a transaction that ends with the block."""
    con.begin()
    try:
        release, ours = _installed(con)
        for each in reversed(ours):
            con.execute(f"DROP {each}")
        yield release, {each.name for each in ours}
    except BaseException:
        con.rollback()
        raise
    con.commit()


def _installed(con: duckdb.DuckDBPyConnection) -> tuple[str, list[_Macro]]:
    """The release that was installed, and its macros, callees first."""
    stored = _stored(con)
    record = next((each for each in stored if each.name == _RECORD), None)
    if record is None:
        return "", []
    query = f"SELECT r.format, r.release, r.macros FROM (SELECT {_RECORD}() AS r)"
    [(format_, release, names)] = con.execute(query).fetchall()
    if format_ > FORMAT:
        raise InputError(
            f"it holds the functions of tsfm-sql {release} in format {format_}, "
            f"and this release knows only format {FORMAT}; upgrade tsfm-sql"
        )
    # EXPORT DATABASE keeps no comment, not even the record's.
    marked = [each for each in stored if each.comment.endswith(_MARK) or not record.comment]
    return release, [each for name in names for each in marked if each.name == name]


def _stored(con: duckdb.DuckDBPyConnection) -> list[_Macro]:
    query = """
        SELECT DISTINCT function_name, function_type, coalesce(comment, '') FROM duckdb_functions()
        WHERE database_name = current_database() AND schema_name = 'main' AND NOT internal"""
    return [_Macro(*row) for row in con.execute(query).fetchall()]


def _raise_storage_version(con: duckdb.DuckDBPyConnection) -> bool:
    """Make it at least v1.3.0 from the next commit on, and tell whether that bars old clients from any table.

    An older file stores a lambda as `x -> ...`. DuckDB 2.0's shell then warns on stdout, amid each result.
    """
    [(name, path, version, has_tables)] = con.execute("""
        SELECT database_name, path, tags['storage_version'], EXISTS (FROM duckdb_tables())
        FROM duckdb_databases() WHERE database_name = current_database()""").fetchall()
    if _numbers(version) >= [1, 3]:
        return False
    name = identifier(name)
    con.execute(f"ATTACH ':memory:' AS _ts_aside; USE _ts_aside; DETACH {name}")
    con.execute(f"ATTACH {literal(path)} AS {name} (STORAGE_VERSION 'v1.3.0'); USE {name}.main")
    return bool(has_tables)


def _warn_of_views(con: duckdb.DuckDBPyConnection, gone: set[str]) -> None:
    views = con.execute("SELECT view_name, lower(sql) FROM duckdb_views() WHERE NOT internal").fetchall()
    if broken := {name for name, sql in views if calls(sql) & gone}:
        warn(f"these views call functions that the database no longer holds: {_some(broken)}")


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)[:3]]


def _some(names: set[str]) -> str:
    more = f" and {len(names) - _MOST_SHOWN} more" if len(names) > _MOST_SHOWN else ""
    return ", ".join(sorted(names)[:_MOST_SHOWN]) + more
