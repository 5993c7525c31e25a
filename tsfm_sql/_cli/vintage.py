"""Pick one release of actuals that were revised."""

import argparse

from tsfm_sql._api.actuals import vintage
from tsfm_sql._cli import engine, options, output


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("actuals", metavar="ACTUALS", help="a file, folder or quoted glob; - for stdin")
    options.add_release(parser, default="latest")
    options.add_columns(parser, "id_col", "time_col")
    options.add_reading(parser)
    output.add_options(parser)
    engine.add_options(parser)


def run(args: argparse.Namespace) -> int:
    output.check(args, args.actuals)
    [actuals] = options.files(args, args.actuals)
    with engine.connection(args) as con:
        output.write(vintage(actuals, args.release, args.as_of_col, **options.columns(args), con=con), args)
    return 0
