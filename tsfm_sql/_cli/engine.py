"""The connection that a subcommand works on: its database, its limits, its progress bar and Ctrl-C."""

import argparse
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import duckdb

from tsfm_sql._api.saving import passing_folder
from tsfm_sql._base.errors import InputError, interruptible
from tsfm_sql._base.messages import one_line
from tsfm_sql._base.quoting import literal
from tsfm_sql._cli import database
from tsfm_sql._cli.console import is_terminal
from tsfm_sql._cli.stopping import CONNECTIONS, stoppable
from tsfm_sql._pack.register import on_demand, register


def add_options(parser: argparse.ArgumentParser) -> None:
    """`--database`, and the limits."""
    help = "a DuckDB file, whose tables and views can then be named in place of files"
    parser.add_argument("--database", type=database.path, metavar="FILE", help=help)
    add_limits(parser)


def add_limits(parser: argparse.ArgumentParser) -> None:
    """`--threads` and `--memory-limit`."""
    group = parser.add_argument_group("resources")
    group.add_argument("--threads", type=int, metavar="N", help="threads to use (default: one per core)")
    group.add_argument("--memory-limit", metavar="SIZE", help="spill to disk beyond this, such as 2GB")


def settings(args: argparse.Namespace) -> dict[str, str]:
    """The statement that applies each option given."""
    given = {"--threads": ("threads", args.threads), "--memory-limit": ("memory_limit", args.memory_limit)}
    return {
        flag: f"SET {name} = {literal(value)}" for flag, (name, value) in given.items() if value is not None
    }


@contextmanager
def connection(args: argparse.Namespace, read_only: bool = True) -> Iterator[duckdb.DuckDBPyConnection]:
    """A connection that gets its macros on demand, with the options from `add_options`."""
    if args.database and args.output:
        database.protect(args.database, args.output)
    with bare_connection(args, read_only) as con:
        on_demand(con)
        # A view may call any macro, and must not get a mix of ours and those that another release stored.
        yield register(con) if args.database else con


@contextmanager
def bare_connection(args: argparse.Namespace, read_only: bool) -> Iterator[duckdb.DuckDBPyConnection]:
    """The same with no macros. Without a database it is in memory, and can always be written to."""
    with ExitStack() as cleanup:
        cleanup.enter_context(stoppable())
        # DuckDB would spill into the working directory, which may be read-only.
        spill = cleanup.enter_context(passing_folder())
        # Copies of input files go there too, so that one removal cleans up after a forced stop.
        cleanup.callback(setattr, tempfile, "tempdir", tempfile.tempdir)
        tempfile.tempdir = str(spill)
        con = cleanup.enter_context(
            database.connect(args.database, read_only, temp_directory=str(spill / "spill"))
            if args.database
            else duckdb.connect(config={"temp_directory": str(spill / "spill")})
        )
        CONNECTIONS.append(con)
        cleanup.callback(CONNECTIONS.remove, con)
        cleanup.enter_context(interruptible(con))
        for flag, statement in settings(args).items():
            try:
                con.execute(statement)
            except duckdb.Error as error:
                raise InputError(f"{flag}: {one_line(error)}") from None
        shows_progress = is_terminal(sys.stderr) and sys.stdout is not None
        con.execute(f"SET enable_progress_bar = {shows_progress}")
        if shows_progress:
            cleanup.enter_context(_progress_on_stderr())
        yield con


@contextmanager
def _progress_on_stderr() -> Iterator[None]:
    """DuckDB draws its bar on file descriptor 1, so point that at stderr and give Python the real stdout."""
    original = sys.stdout
    with os.fdopen(os.dup(1), "w", encoding=original.encoding, errors=original.errors) as sys.stdout:
        os.dup2(2, 1)
        try:
            yield
        finally:
            os.dup2(sys.stdout.fileno(), 1)
            sys.stdout = original
