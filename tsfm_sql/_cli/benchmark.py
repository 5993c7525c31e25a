"""Run every model of a suite on every task, and go on from where an earlier run stopped."""

import argparse
import sys
import warnings
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from duckdb import DuckDBPyConnection, DuckDBPyRelation

from tsfm_sql._base.errors import InputError
from tsfm_sql._base.findings import ROUTE
from tsfm_sql._benchmark import benchmark
from tsfm_sql._cli import engine, gate, options, output, suite
from tsfm_sql._cli.console import say
from tsfm_sql._pipeline.options import as_list

_MOST_NAMED = 5


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("suite", type=Path, metavar="SUITE.toml", help="a file that lists tasks and models")
    parser.add_argument("--store", metavar="FOLDER", help="where forecasts are kept (default: the suite's)")
    options.add_metrics(parser, "default: the suite's, or else evaluate's")
    parser.add_argument("--device", metavar="NAME", help="cpu, cuda or mps (default: cuda if there is one)")
    output.add_options(parser)
    engine.add_options(parser)


def run(args: argparse.Namespace) -> int:
    arguments = suite.read(args.suite, has_database=args.database is not None)
    arguments |= {name: given for name in ("store", "metrics", "device") if (given := getattr(args, name))}
    files = [str(file) for task in arguments["tasks"].values() for file in as_list(task.actuals)]
    output.check(args, str(args.suite), *files)
    with engine.connection(args) as con:
        with redirect_stdout(sys.stderr):  # What a model prints is no part of the result.
            scores = _in_suite_words(arguments, con)
        output.write(scores, args)
        pairs = scores.select("task, model, error").fetchall()
    failed = [f"{model} on {task}" for task, model, error in pairs if error is not None]
    named = ", ".join(failed[:_MOST_NAMED]) + (", ..." if len(failed) > _MOST_NAMED else "")
    return gate.verdict([f"{len(failed)} of {len(pairs)} pairs have an error: {named}"] if failed else [])


def _in_suite_words(arguments: dict[str, Any], con: DuckDBPyConnection) -> DuckDBPyRelation:
    """A task's settings are keys of the suite, which are spelled as in Python, and not flags."""
    route = ROUTE.set("python")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say("warning", suite.in_keys(str(message)))
            return benchmark(**arguments, con=con)
    except InputError as error:
        raise InputError(suite.in_keys(str(error))) from None
    finally:
        ROUTE.reset(route)
