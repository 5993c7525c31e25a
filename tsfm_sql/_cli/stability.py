"""Measure how far forecasts move from one cutoff to the next."""

import argparse

from tsfm_sql._api.watching import stability
from tsfm_sql._cli import options, over_points


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_names(parser, "--group-by", "unique_id, cutoff, lead, or any column of the later point")
    over_points.add_options(parser)


def run(args: argparse.Namespace) -> int:
    return over_points.run(args, stability, "group_by")
