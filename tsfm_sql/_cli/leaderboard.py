"""Rank models by their win rate over the tasks in a table of scores."""

import argparse
from typing import get_args

from tsfm_sql._api.comparing import Missing, leaderboard
from tsfm_sql._cli import engine, gate, options, output

_ARGUMENTS = ("metric", "baseline", "task_cols", "missing", "n_resamples", "seed")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scores", metavar="SCORES", help="evaluate's output, or a table like it; - for stdin")
    parser.add_argument("--metric", required=True, metavar="NAME", help="the column to rank by")
    parser.add_argument("--baseline", metavar="MODEL", help="the model that skill is measured against")
    options.add_names(parser, "--task-cols", "default: all but the model, metrics, counts and settings")
    parser.add_argument(
        "--missing", choices=get_args(Missing), default="error", help="for a task that some model lacks"
    )
    parser.add_argument(
        "--n-resamples",
        type=int,
        default=1000,
        metavar="N",
        help="for the bounds (default: 1000; 0 for none)",
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="of the resampling (default: 0)")
    gate.add_option(parser, example="skill_lower < 0")
    options.add_columns(parser, "model_col")
    options.add_reading(parser)
    output.add_options(parser)
    engine.add_options(parser)


def run(args: argparse.Namespace) -> int:
    output.check(args, args.scores)
    [scores] = options.files(args, args.scores)
    arguments = {name: getattr(args, name) for name in _ARGUMENTS}
    with engine.connection(args) as con:
        ranked = leaderboard(scores, **arguments, **options.columns(args), con=con)
        failures = gate.failures(ranked, args)
        output.write(ranked, args)
    return gate.verdict(failures)
