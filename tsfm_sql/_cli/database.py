"""The user's DuckDB file: opening it, and telling its tables from files."""

import os
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

import duckdb

from tsfm_sql._base.errors import InputError
from tsfm_sql._base.messages import one_line
from tsfm_sql._inputs.sources import _find_table


def path(text: str) -> Path:
    return Path(os.path.expanduser(text))  # noqa: PTH111 - Path.expanduser raises on an unknown user.


def connect(file: Path, read_only: bool, **config: Any) -> duckdb.DuckDBPyConnection:
    """Unless `read_only`, a file that does not exist is made."""
    if read_only and not file.exists():
        raise InputError(f"{file}: no such database")
    if file.exists() and not _is_database(file):
        raise InputError(f"{file} is not a DuckDB database")
    try:
        # A relative name such as :memory: or md:sales would mean something else to DuckDB.
        return duckdb.connect(file.absolute(), read_only, config)
    except duckdb.Error as error:
        if holder := re.search(r"Conflicting lock is held in (.*?\(PID \d+\))", str(error)):
            raise InputError(f"{file} is locked by {holder[1]}: close it there, and try again") from None
        raise InputError(f"cannot open {file}: {one_line(error)}") from None


def _is_database(file: Path) -> bool:
    """DuckDB would also open a CSV or parquet file, as a database in memory that keeps nothing."""
    if not file.is_file():
        return False
    with file.open("rb") as content:
        return content.read(12)[8:] == b"DUCK"


def is_read_only(file: Path) -> bool:
    """The mode counts for root too, who could write in spite of it."""
    return file.is_file() and not (os.access(file, os.W_OK) and file.stat().st_mode & 0o222)


def protect(file: Path, output: Path) -> None:
    """Refuse an `--output` that is the database, or the log of its latest changes."""
    for own in (file, Path(f"{file}.wal"), Path(f"{file.resolve()}.wal")):
        if output.resolve() == own.resolve() or (output.exists() and own.exists() and output.samefile(own)):
            raise InputError(f"--output {output} would overwrite the database {file}: choose another file")


def tables_among(file: Path, sources: Collection[str]) -> set[str]:
    """The sources that name a table or a view. As in SQL, those come before a file of the same name."""
    with connect(file, read_only=True) as con:
        tables = {source for source in sources if _find_table(con, source)}
        for source in sources:
            if source not in tables and re.fullmatch(r"[\w.]+", source) and not os.path.lexists(source):
                raise InputError(f"{source}: no such file, and no such table or view in {file}")
    return tables
