"""Test whether the difference between each two models is more than chance."""

import argparse

from tsfm_sql._api.comparing import compare
from tsfm_sql._base.errors import InputError
from tsfm_sql._cli import engine, gate, options, output


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--metric", default="mae", metavar="NAME", help="a mean of per-point losses (default: mae)"
    )
    parser.add_argument(
        "--horizon",
        type=int,
        metavar="N",
        help="the steps by which forecasts overlap (default: the greatest lead with several cutoffs, else 1)",
    )
    options.add_scoring(parser)
    gate.add_option(parser, example="p_adjusted > 0.05")
    options.add_forecasts_and_actuals(parser)
    output.add_options(parser)
    engine.add_options(parser)


def run(args: argparse.Namespace) -> int:
    output.check(args, args.forecasts, args.actuals)
    forecasts, actuals = options.files(args, args.forecasts, args.actuals)
    arguments = options.scoring(args)
    if arguments.pop("weight_col"):
        raise InputError("--weight-col feeds only weighted_mae; to weigh the test, pass --weight-by")
    with engine.connection(args) as con:
        pairs = compare(forecasts, actuals, args.metric, args.horizon, **arguments, con=con)
        failures = gate.failures(pairs.project("model_1 || ' and ' || model_2 AS model, *"), args)
        output.write(pairs, args)
    return gate.verdict(failures)
