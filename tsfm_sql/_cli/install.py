"""Store the ts_ functions in a DuckDB file, so that any client can call them and read views over them."""

import argparse

import duckdb

from tsfm_sql._base.errors import InputError
from tsfm_sql._base.messages import one_line
from tsfm_sql._cli import database, engine, output
from tsfm_sql._pack.install import install, remove


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("database", type=database.path, metavar="DATABASE", help="made if it does not exist")
    parser.add_argument("--remove", action="store_true", help="take the functions out again")
    parser.set_defaults(threads=None, memory_limit=None)


def run(args: argparse.Namespace) -> int:
    from importlib.metadata import version  # Slow to import.

    file, release = args.database, version("tsfm-sql")
    if args.remove and not file.exists():
        raise InputError(f"{file}: no such database")
    if database.is_read_only(file):
        raise InputError(f"{file} is read-only")
    with engine.bare_connection(args, read_only=False) as con:
        try:
            if not args.remove:
                install(con, release)
                done = f"{file} holds the functions of tsfm-sql {release}"
            elif remove(con):
                done = f"{file} no longer holds the functions of tsfm-sql"
            else:
                done = f"{file} held no functions of tsfm-sql"
        except (InputError, duckdb.Error) as error:
            if isinstance(error, duckdb.InterruptException):
                raise
            # DuckDB's advice would drop the user's table.
            raise InputError(f"{file} is unchanged: {one_line(error).partition(' Use DROP')[0]}") from None
    output.print_text([f"{done}\n"], for_people=True)
    return 0
