"""Combine models into a new one, as a table of points."""

import argparse
from typing import get_args

from tsfm_sql._api.combining import Method, combine
from tsfm_sql._cli import over_points


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--method",
        choices=get_args(Method),
        default="mean",
        help="best and inverse_error go by each series' past errors (default: mean)",
    )
    parser.add_argument("--name", help="the new model's name (default: combined_METHOD)")
    over_points.add_options(parser)


def run(args: argparse.Namespace) -> int:
    return over_points.run(args, combine, "method", "name")
