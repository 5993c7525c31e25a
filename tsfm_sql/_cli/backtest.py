"""Make baseline forecasts for each fold of a backtest, ready for evaluate."""

import argparse

from tsfm_sql._api.backtest import backtest
from tsfm_sql._cli import engine, options, output

_ARGUMENTS = ("horizon", "season", "n_windows", "step_size", "window_size", "min_train_size", "gap")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("actuals", metavar="ACTUALS", help="a file, folder or quoted glob; - for stdin")
    parser.add_argument("--horizon", type=int, required=True, metavar="N", help="rows tested in each fold")
    options.add_names(parser, "--models", "any of naive, seasonal_naive (the default), drift, naive2")
    parser.add_argument("--season", type=int, metavar="N", help="the baselines' season (default: inferred)")
    folds = parser.add_argument_group("folds", "counted in rows, back from each series' own end")
    folds.add_argument("--n-windows", type=_count_or_all, default=3, metavar="N", help="or all (default: 3)")
    for flag, default, help in (
        ("--step-size", None, "rows between cutoffs (default: the horizon)"),
        ("--window-size", None, "training rows of a sliding window (default: it expands)"),
        ("--min-train-size", 1, "the fewest training rows (default: 1)"),
        ("--gap", 0, "rows skipped after each cutoff (default: 0)"),
    ):
        folds.add_argument(flag, type=int, default=default, metavar="N", help=help)
    options.add_columns(parser, "id_col", "time_col", "target_col")
    options.add_reading(parser)
    output.add_options(parser)
    engine.add_options(parser)


def run(args: argparse.Namespace) -> int:
    output.check(args, args.actuals)
    [actuals] = options.files(args, args.actuals)
    arguments = {name: getattr(args, name) for name in _ARGUMENTS}
    with engine.connection(args) as con:
        forecasts = backtest(actuals, **arguments, **options.columns(args), con=con)
        if len(args.id_col or []) > 1 and output.format_of(args) in ("csv", "tsv"):
            # As text, the struct of several ids could not be read back.
            forecasts = forecasts.project("model, unique_id.*, cutoff, ds, y_hat")
        output.write(forecasts, args)
    return 0


def _count_or_all(text: str) -> int | None:
    if text != "all" and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a whole number or all, not {text!r}")
    return None if text == "all" else int(text)
