"""Describe each series of the actuals, and class it by demand pattern, XYZ and ABC."""

import argparse

from tsfm_sql._api.profiling import profile
from tsfm_sql._cli import engine, options, output


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("actuals", metavar="ACTUALS", help="a file, folder or quoted glob; - for stdin")
    parser.add_argument("--price-col", metavar="NAME", help="a column of prices, to class by revenue")
    parser.add_argument(
        "--season", type=options.season, metavar="N|NAME", help="the lag of seasonal_acf, or its column"
    )
    options.add_gaps(parser)
    options.add_columns(parser, "id_col", "time_col", "target_col")
    options.add_reading(parser)
    output.add_options(parser)
    engine.add_options(parser)


def run(args: argparse.Namespace) -> int:
    output.check(args, args.actuals)
    [actuals] = options.files(args, args.actuals)
    with engine.connection(args) as con:
        profiles = profile(actuals, args.price_col, args.season, args.gaps, **options.columns(args), con=con)
        output.write(profiles, args)
    return 0
