"""Give each model new intervals from its past errors, as a table of points."""

import argparse

from tsfm_sql._api.combining import calibrate
from tsfm_sql._cli import options, over_points


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--levels",
        type=options.numbers,
        action="extend",
        metavar="A,B",
        help="central intervals, as 80,95 (the default), or quantiles, as 0.1,0.9",
    )
    parser.add_argument("--per-series", action="store_true", help="learn from each series' own errors alone")
    over_points.add_options(parser)


def run(args: argparse.Namespace) -> int:
    return over_points.run(args, calibrate, "per_series", *(() if args.levels is None else ["levels"]))
