"""Write a one-page HTML report: the best model, the scores, the data's faults and the plots."""

import argparse
from pathlib import Path
from typing import get_args

from tsfm_sql._api.comparing import Better
from tsfm_sql._api.saving import check_target
from tsfm_sql._base.errors import InputError
from tsfm_sql._base.extras import require_plot_extra
from tsfm_sql._cli import engine, options, tiers
from tsfm_sql._report import report


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FILE", help="the .html file")
    parser.add_argument("--title", metavar="TEXT", help="the page's heading")
    options.add_metrics(parser, "the columns of the score table (default: those of evaluate)")
    parser.add_argument("--rank-by", metavar="METRIC", help="default: the first of --metrics, or mase")
    parser.add_argument(
        "--better", choices=get_args(Better), help="which scores of --rank-by, or of your own metrics, win"
    )
    options.add_scoring(parser, default_baseline="seasonal_naive")
    tiers.add_options(parser)
    options.add_forecasts_and_actuals(parser)
    engine.add_options(parser)


def run(args: argparse.Namespace) -> int:
    try:
        require_plot_extra("matplotlib", "jinja2")
    except ImportError as error:
        raise InputError(str(error)) from None
    check_target(args.output, args.forecasts, args.actuals, name="--output")
    forecasts, actuals = options.files(args, args.forecasts, args.actuals)
    arguments = {name: getattr(args, name) for name in ("output", "title", "metrics", "rank_by", "better")}
    arguments |= tiers.arguments(args)
    with engine.connection(args) as con:
        report(forecasts, actuals, **arguments, **options.scoring(args), con=con)
    return 0
