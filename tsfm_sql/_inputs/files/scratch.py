"""A place to work on files without touching the caller's connection or folders."""

import tempfile
import uuid
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from duckdb import DuckDBPyConnection

from tsfm_sql._pack.hosting import inherit


@dataclass
class Scratch:
    """A folder and a cursor, made on first use and gone when `cleanup` closes."""

    parent: DuckDBPyConnection
    cleanup: ExitStack

    @cached_property
    def con(self) -> DuckDBPyConnection:
        """It shares the caller's limits, but a reading that fails here aborts no transaction of theirs."""
        cursor = self.cleanup.enter_context(self.parent.cursor())
        self.cleanup.callback(cursor.interrupt)  # After Ctrl-C, closing would wait for its query.
        inherit(cursor, self.parent)
        return cursor

    def new_path(self) -> Path:
        return self._folder / uuid.uuid4().hex

    @cached_property
    def _folder(self) -> Path:
        return Path(self.cleanup.enter_context(tempfile.TemporaryDirectory(prefix="tsfm-sql-")))
