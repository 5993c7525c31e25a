"""Join forecasts to actuals once, as a table of points to filter, join and evaluate."""

import argparse

from tsfm_sql._api.evaluating import points
from tsfm_sql._cli import engine, options, output


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_names(parser, "--keep", "more columns of either file to include, or fold")
    options.add_matching(parser)
    options.add_forecasts_and_actuals(parser)
    output.add_options(parser)
    engine.add_options(parser)


def run(args: argparse.Namespace) -> int:
    output.check(args, args.forecasts, args.actuals)
    forecasts, actuals = options.files(args, args.forecasts, args.actuals)
    with engine.connection(args) as con:
        output.write(points(forecasts, actuals, args.keep, **options.scoring(args), con=con), args)
    return 0
