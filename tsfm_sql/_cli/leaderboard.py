"""Rank models by their win rate over the tasks in a table of scores."""

import argparse
from typing import get_args

from tsfm_sql._api.comparing import Better, Missing, leaderboard, rank_test
from tsfm_sql._base.errors import InputError
from tsfm_sql._cli import engine, gate, options, output

_SHARED = ("metric", "baseline", "task_cols", "missing", "better", "group_by")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scores", metavar="SCORES", help="evaluate's output, or a table like it; - for stdin")
    parser.add_argument("--metric", required=True, metavar="NAME", help="the column to rank by")
    parser.add_argument("--baseline", metavar="MODEL", help="the model that skill is measured against")
    options.add_names(parser, "--task-cols", "default: all but the model, metrics, counts and settings")
    options.add_names(parser, "--group-by", "columns of the scores; each group gets a result of its own")
    parser.add_argument(
        "--better", choices=get_args(Better), help="which scores win (default: what is known of the metric)"
    )
    parser.add_argument(
        "--missing",
        choices=get_args(Missing),
        default="error",
        help="what to do where a model has no score for a task",
    )
    parser.add_argument(
        "--n-resamples",
        type=int,
        default=1000,
        metavar="N",
        help="resamples for the bounds, from 0 to 100000 (default: 1000)",
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="the random seed (default: 0)")
    parser.add_argument(
        "--rank-test",
        action="store_true",
        help="show instead which models cannot be told from the best (Friedman and Nemenyi)",
    )
    parser.add_argument("--alpha", type=float, help="the level of --rank-test (default: 0.05)")
    gate.add_option(parser, example="skill_lower < 0")
    options.add_columns(parser, "model_col")
    options.add_reading(parser)
    output.add_options(parser)
    engine.add_options(parser)


def run(args: argparse.Namespace) -> int:
    if args.alpha is not None and not args.rank_test:
        raise InputError("--alpha is the level of --rank-test; the leaderboard's bounds are always 95%")
    output.check(args, args.scores)
    [scores] = options.files(args, args.scores)
    arguments = {name: getattr(args, name) for name in _SHARED} | options.columns(args)
    with engine.connection(args) as con:
        if args.rank_test:
            ranked = rank_test(scores, **arguments, alpha=0.05 if args.alpha is None else args.alpha, con=con)
        else:
            ranked = leaderboard(scores, **arguments, n_resamples=args.n_resamples, seed=args.seed, con=con)
        failures = gate.failures(ranked, args)
        output.write(ranked, args)
    return gate.verdict(failures)
