"""Forecast the times after each series' end, with statsforecast, Chronos, TimesFM or your own model."""

import argparse
import sys
from collections.abc import Callable
from contextlib import redirect_stdout

from duckdb import DuckDBPyRelation

from tsfm_sql._api.forecasting import forecast
from tsfm_sql._base.quoting import literal
from tsfm_sql._cli import engine, options, output
from tsfm_sql._cli.models import parse

_ARGUMENTS = ("horizon", "season", "levels", "gaps", "device", "known", "past")


def configure(parser: argparse.ArgumentParser, horizon: str = "steps to forecast") -> None:
    parser.add_argument("actuals", metavar="ACTUALS", help="a file, folder or quoted glob; - for stdin")
    parser.add_argument("--horizon", type=int, required=True, metavar="N", help=horizon)
    models = parser.add_argument_group("models")
    models.add_argument(
        "--models",
        type=options.items,
        action="extend",
        metavar="A,B",
        help="naive, seasonal_naive (the default), drift, naive2; a class of statsforecast, such as AutoETS; "
        "the Hugging Face name or folder of Chronos or TimesFM, such as amazon/chronos-bolt-small; "
        "a function or object of your own, as my_models.py:name. Each may have a name and settings: "
        "'short=AutoETS(context=100)'",
    )
    models.add_argument(
        "--season", type=options.season, metavar="N|NAME", help="the models' season, or its column"
    )
    models.add_argument(
        "--levels",
        type=options.numbers,
        action="extend",
        metavar="A,B",
        help="quantiles, as 0.1,0.9, or central intervals, as 80,95 (default: the deciles)",
    )
    models.add_argument(
        "--params",
        type=options.key_values,
        action="extend",
        default=[],
        metavar="KEY=VALUE,...",
        help="arguments of statsforecast's classes, such as window_size=4 or 'order=[0,1,1]'",
    )
    models.add_argument("--device", metavar="NAME", help="cpu, cuda or mps (default: cuda if there is one)")
    options.add_names(models, "--known", "columns whose values are known ahead, such as a planned price")
    options.add_names(models, "--past", "columns whose values are known only up to the cutoff")
    options.add_gaps(parser)
    options.add_columns(parser, "id_col", "time_col", "target_col")
    options.add_reading(parser)
    output.add_options(parser)
    engine.add_options(parser)


def run(args: argparse.Namespace) -> int:
    return write(forecast, args)


def write(make: Callable[..., DuckDBPyRelation], args: argparse.Namespace) -> int:
    """Call `forecast` or `backtest` with the options from `configure`, and write its result."""
    output.check(args, args.actuals)
    [actuals] = options.files(args, args.actuals)
    arguments = {name: getattr(args, name) for name in _ARGUMENTS} | options.columns(args)
    with engine.connection(args) as con:
        arguments |= {"models": parse(args.models), "params": dict(args.params)}
        with redirect_stdout(sys.stderr):  # What a model prints is no part of the result.
            forecasts = make(actuals, **arguments, con=con)
        if len(args.id_col or []) > 1 and output.format_of(args) in ("csv", "tsv", "xlsx"):
            # As text, the struct of several ids could not be read back.
            placed = ["model", "unique_id", *map(str.lower, args.id_col)]
            others = f"COLUMNS(lambda name: NOT list_contains({literal(placed)}, lower(name)))"
            forecasts = forecasts.project(f"model, unique_id.*, {others}")
        output.write(forecasts, args)
    return 0
