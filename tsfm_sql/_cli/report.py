"""Write a one-page HTML report: the best model, the scores, the data's faults and the plots."""

import argparse
from pathlib import Path

from tsfm_sql._cli import engine, options, output
from tsfm_sql._cli.evaluate import _key_values
from tsfm_sql._errors import InputError
from tsfm_sql._extras import require_plot_extra
from tsfm_sql._report import report

_ARGUMENTS = (
    "output", "title", "metrics", "rank_by", "season", "level", "baseline", "common_only", "weight_col",
)  # fmt: skip


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FILE", help="the .html file")
    parser.add_argument("--title", metavar="TEXT", help="the page's heading")
    options.add_names(parser, "--metrics", "the columns of the score table (default: those of evaluate)")
    parser.add_argument("--rank-by", metavar="METRIC", help="default: the first of --metrics, or mase")
    options.add_season(parser)
    parser.add_argument("--level", type=float, help="the interval to score and draw (default: the widest)")
    parser.add_argument("--baseline", metavar="MODEL", help="as in evaluate (default: seasonal_naive)")
    parser.add_argument("--common-only", action="store_true", help="score only points that every model has")
    parser.add_argument("--weight-col", metavar="NAME", help="the weights of weighted_mae")
    parser.add_argument(
        "--options",
        type=_key_values,
        action="extend",
        default=[],
        metavar="KEY=VALUE,...",
        help="the metrics' own parameters, such as norm=mean,radius=2",
    )
    options.add_forecasts_and_actuals(parser)
    engine.add_options(parser)


def run(args: argparse.Namespace) -> int:
    try:
        require_plot_extra("matplotlib", "jinja2")
    except ImportError as error:
        raise InputError(str(error)) from None
    output.check_target(args.output, args.forecasts, args.actuals)
    forecasts, actuals = options.files(args, args.forecasts, args.actuals)
    arguments = {name: getattr(args, name) for name in _ARGUMENTS}
    with engine.connection(args) as con:
        report(forecasts, actuals, **arguments, options=dict(args.options), **options.columns(args), con=con)
    return 0
