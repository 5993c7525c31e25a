"""Write a one-page HTML report: which model is best, or how one model's forecasts did."""

import argparse
from pathlib import Path
from typing import get_args

from tsfm_sql._api.comparing import Better
from tsfm_sql._api.saving import check_target
from tsfm_sql._base.errors import InputError
from tsfm_sql._base.extras import require_plot_extra
from tsfm_sql._cli import engine, options, tiers
from tsfm_sql._report import report

_OWN = ("output", "title", "metrics", "rank_by", "better", "every", "group_by", "focus", "steps", "task_cols")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FILE", help="the .html file")
    parser.add_argument("--title", metavar="TEXT", help="the page's heading")
    options.add_metrics(parser, "the columns of the score table (default: those of evaluate)")
    parser.add_argument(
        "--rank-by", metavar="METRIC", help="the metric that ranks (default: the first of --metrics, or mase)"
    )
    parser.add_argument(
        "--better", choices=get_args(Better), help="which scores of --rank-by, or of your own metrics, win"
    )
    options.add_names(parser, "--task-cols", "in a table of scores, the columns that tell tasks apart")
    review = parser.add_argument_group("review", "any of these makes the page a review of one model")
    review.add_argument(
        "--every", metavar="PERIOD", help="day, week, month, quarter, year ... (default: each cutoff)"
    )
    options.add_names(review, "--group-by", "the columns to break the error down by, the outermost first")
    review.add_argument(
        "--focus", metavar="MODEL", help="the model to review (default: the last of --steps, or the best)"
    )
    options.add_names(review, "--steps", "the models, in the order in which a forecast passes through them")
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
    arguments = {name: getattr(args, name) for name in _OWN}
    arguments |= tiers.arguments(args)
    with engine.connection(args) as con:
        report(forecasts, actuals, **arguments, **options.scoring(args), con=con)
    return 0
