"""What the subcommands share that take a file of points, or the forecasts and actuals to make them from."""

import argparse
from collections.abc import Callable

import duckdb

from tsfm_sql._cli import engine, gate, options, output


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("points", metavar="POINTS", help="the output of points, or forecasts; - for stdin")
    parser.add_argument("actuals", metavar="ACTUALS", nargs="?", help="the actuals, if POINTS are forecasts")
    options.add_matching(parser)
    options.add_columns(parser)
    options.add_reading(parser)
    output.add_options(parser)
    engine.add_options(parser)


def run(args: argparse.Namespace, verb: Callable[..., duckdb.DuckDBPyRelation], *names: str) -> int:
    """Write what the Python function gives. `names` are its own parameters, for which `args` has values."""
    output.check(args, args.points, args.actuals)
    points, actuals = options.files(args, args.points, args.actuals)
    arguments = options.scoring(args) | {name: getattr(args, name) for name in names}
    with engine.connection(args) as con:
        result = verb(points, **arguments, actuals=actuals, con=con)
        failures = gate.failures(result, args) if "fail_if" in args else []
        output.write(result, args)
    return gate.verdict(failures)
