"""List the SQL functions."""

import argparse
from dataclasses import asdict

import duckdb
import pyarrow as pa

from tsfm_sql._base.errors import InputError
from tsfm_sql._cli import output
from tsfm_sql._pack.scripts import functions


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("word", metavar="WORD", nargs="?", default="", help="only those that mention this")
    output.add_options(parser)


def run(args: argparse.Namespace) -> int:
    output.check(args)
    found = [each for each in functions() if args.word.lower() in f"{each.name} {each.description}".lower()]
    if not found:
        raise InputError(f"no function mentions {args.word!r}")
    if args.format is None and args.output is None:
        # Signatures and descriptions are too long to stand side by side.
        output.print_text((f"{each.signature}\n    {each.description}\n" for each in found), for_people=True)
    else:
        output.write(duckdb.from_arrow(pa.Table.from_pylist([asdict(each) for each in found])), args)
    return 0
