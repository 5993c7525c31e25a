"""Find the series whose recent errors have shifted or grown."""

import argparse

from tsfm_sql._api.watching import monitor
from tsfm_sql._cli import gate, options, over_points


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--recent", type=int, default=8, metavar="N", help="how many of the latest times to test (default: 8)"
    )
    parser.add_argument("--lead", type=int, metavar="N", help="the one lead to watch (default: the least)")
    parser.add_argument(
        "--alpha", type=float, default=0.05, help="a healthy model's chance of any alert (default: 0.05)"
    )
    options.add_names(parser, "--keep", "more columns of the points to show")
    gate.add_option(parser, example="alert IS NOT NULL", on_alerts=True)
    over_points.add_options(parser)


def run(args: argparse.Namespace) -> int:
    return over_points.run(args, monitor, "recent", "lead", "alpha", "keep")
