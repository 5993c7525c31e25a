"""Sum actuals, such as order lines, to weeks, months or the periods of your own calendar."""

import argparse
from typing import get_args

from tsfm_sql._api.actuals import resample
from tsfm_sql._cli import engine, options, output
from tsfm_sql._pipeline.options import How

_ARGUMENTS = ("every", "how", "anchor", "label", "keep", "gaps", "time_zone")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("actuals", metavar="ACTUALS", help="a file, folder or quoted glob; - for stdin")
    length = parser.add_mutually_exclusive_group(required=True)
    length.add_argument("--every", metavar="PERIOD", help="hour, day, week, month, quarter or year")
    length.add_argument("--periods", metavar="FILE", help="a calendar, with the columns first and last")
    parser.add_argument("--how", choices=get_args(How), default="sum", help="default: sum")
    parser.add_argument("--anchor", metavar="DATE", help="the date of any one period, such as a Saturday")
    options.add_period_options(parser, label="start")
    options.add_names(parser, "--keep", "more columns to include; each must be constant within a period")
    options.add_gaps(parser)
    options.add_columns(parser, "id_col", "time_col", "target_col")
    options.add_reading(parser)
    output.add_options(parser)
    engine.add_options(parser)


def run(args: argparse.Namespace) -> int:
    output.check(args, args.actuals, args.periods)
    actuals, periods = options.files(args, args.actuals, args.periods)
    arguments = {name: getattr(args, name) for name in _ARGUMENTS} | options.columns(args)
    with engine.connection(args) as con:
        output.write(resample(actuals, periods=periods, **arguments, con=con), args)
    return 0
