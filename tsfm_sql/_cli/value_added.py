"""Show what each step of a forecasting process, such as an override, does to the score."""

import argparse
from typing import get_args

from tsfm_sql._api.comparing import Better
from tsfm_sql._api.value_added import value_added
from tsfm_sql._cli import gate, options, over_points


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_names(parser, "--steps", "the models, in the order in which a forecast passes through them")
    parser.add_argument("--metric", default="wape", help="a name, or 'NAME = SQL' (default: wape)")
    parser.add_argument(
        "--better", choices=get_args(Better), help="which scores win (default: what is known of the metric)"
    )
    options.add_names(parser, "--group-by", "score by unique_id, cutoff, lead, fold, ds or any other column")
    options.add_weights_and_options(parser)
    gate.add_option(parser, example="coalesce(added, 0) < 0")
    over_points.add_options(parser)


def run(args: argparse.Namespace) -> int:
    return over_points.run(args, value_added, "steps", "metric", "better", "group_by")
