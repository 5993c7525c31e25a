"""The `tsfm-sql` command. Each subcommand is a module with `configure(parser)` and `run(args)`."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

import duckdb

from tsfm_sql._base.errors import InputError
from tsfm_sql._base.findings import ROUTE
from tsfm_sql._base.messages import one_line
from tsfm_sql._cli import (
    backtest,
    benchmark,
    calibrate,
    check,
    combine,
    compare,
    evaluate,
    forecast,
    functions,
    install,
    layout,
    leaderboard,
    loader,
    monitor,
    points,
    profile,
    report,
    resample,
    shell,
    sql,
    stability,
    value_added,
    vintage,
)
from tsfm_sql._cli.console import say
from tsfm_sql._cli.stopping import INTERRUPTED
from tsfm_sql._cli.wording import in_flags

_COMMANDS = [
    evaluate,
    points,
    check,
    layout,
    profile,
    resample,
    vintage,
    forecast,
    backtest,
    benchmark,
    leaderboard,
    compare,
    value_added,
    combine,
    calibrate,
    stability,
    monitor,
    report,
    sql,
    shell,
    install,
    loader,
    functions,
]

_BAD_INPUT = 2
# As a shell reports a process that SIGPIPE stopped.
_BROKEN_PIPE = 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run one subcommand and return the exit status."""
    try:
        return _run(_parser().parse_args(argv))
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        # Python flushes stdout once more on its way out, which must not fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE
    except (InputError, OSError, duckdb.Error) as error:
        say("error", str(error) if isinstance(error, InputError) else one_line(error))
        return _BAD_INPUT


def _run(args: argparse.Namespace) -> int:
    with warnings.catch_warnings(action="default", category=UserWarning):
        warnings.showwarning = lambda message, *_, **__: say("warning", in_flags(str(message), vars(args)))
        route = ROUTE.set("command")
        try:
            return int(args.run(args))
        except InputError as error:
            raise InputError(in_flags(str(error), vars(args))) from None
        finally:
            ROUTE.reset(route)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


class _PrintVersion(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version  # Slow to import, and needed only here.

        print(f"tsfm-sql {version('tsfm-sql')} (DuckDB {duckdb.__version__})")
        parser.exit()


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="tsfm-sql", description="Forecast evaluation inside DuckDB.")
    parser.add_argument("--version", action=_PrintVersion, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in _COMMANDS:
        name = module.__name__.rpartition(".")[2].replace("_", "-")
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        command.set_defaults(run=module.run)
        module.configure(command)
    return parser
