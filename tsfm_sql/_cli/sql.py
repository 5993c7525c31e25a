"""Run SQL with every ts_ function loaded, and print the last statement's result."""

import argparse
import re
import sys

from tsfm_sql._base.errors import InputError
from tsfm_sql._cli import database, engine, output
from tsfm_sql._pack.register import register


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("query", metavar="QUERY", help="one or more statements; - reads them from stdin")
    output.add_options(parser)
    engine.add_options(parser)


def run(args: argparse.Namespace) -> int:
    if args.query == "-" and sys.stdin is None:
        raise InputError("stdin is closed")
    query = sys.stdin.buffer.read().decode("utf-8-sig", "replace") if args.query == "-" else args.query
    if not query.strip():
        raise InputError("the query is empty")
    output.check(args, *_possible_paths(query))
    read_only = args.database is not None and database.is_read_only(args.database)
    with engine.connection(args, read_only) as con:
        result = register(con).sql(query)
        # DuckDB 2.0 answers SET, CREATE VIEW and their like with an empty table.
        if result is None or (result.columns in (["Success"], ["Count"]) and not len(result)):
            if args.output is not None:
                raise InputError(f"the last statement gives no rows to write to {args.output}")
        elif result.columns == ["explain_key", "explain_value"] and not (args.format or args.output):
            output.print_text((plan for _, plan in result.fetchall()), for_people=True)
        else:
            output.write(result, args, verbatim=True)
    return 0


def _possible_paths(query: str) -> list[str]:
    """Whatever in the query could name a file: quoted text, and bare words such as `actuals.csv`."""
    tokens = re.findall(r"""--[^\n]*|'((?:[^']|'')*)'|"([^"]*)"|(\w+(?:\.\w+)+)""", query)
    texts = ["".join(token).replace("''", "'") for token in tokens]
    return [text for text in texts if re.search(r"[\w*]\.\w", text)]
