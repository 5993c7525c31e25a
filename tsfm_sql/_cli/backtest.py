"""Forecast each fold of a backtest, ready for evaluate."""

import argparse
from functools import partial

from tsfm_sql._api.backtest import backtest
from tsfm_sql._cli import forecast, options

_FOLDS = ("n_windows", "step_size", "window_size", "min_train_size", "gap")


def configure(parser: argparse.ArgumentParser) -> None:
    forecast.configure(parser, horizon="rows tested in each fold")
    options.add_names(parser, "--keep", "more columns to include; each must be constant within a series")
    folds = parser.add_argument_group("folds", "counted in rows, back from each series' own end")
    folds.add_argument(
        "--n-windows", type=_count_or_all, default=3, metavar="N", help="how many folds, or all (default: 3)"
    )
    for flag, default, help in (
        ("--step-size", None, "rows between cutoffs (default: the horizon)"),
        ("--window-size", None, "training rows of a sliding window (default: it expands)"),
        ("--min-train-size", 1, "the fewest training rows (default: 1)"),
        ("--gap", 0, "rows skipped after each cutoff (default: 0)"),
    ):
        folds.add_argument(flag, type=int, default=default, metavar="N", help=help)


def run(args: argparse.Namespace) -> int:
    return forecast.write(
        partial(backtest, keep=args.keep, **{name: getattr(args, name) for name in _FOLDS}), args
    )


def _count_or_all(text: str) -> int | None:
    if text != "all" and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a whole number or all, not {text!r}")
    return None if text == "all" else int(text)
