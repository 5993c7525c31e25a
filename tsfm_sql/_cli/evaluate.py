"""Score forecasts against actuals."""

import argparse

import duckdb

from tsfm_sql._api.call import call
from tsfm_sql._cli import engine, gate, options, output
from tsfm_sql._cli.console import say
from tsfm_sql._metrics import EVALUATED


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_names(parser, "--metrics", "default: mae,rmse,smape,wape,bias,mase,wql,coverage")
    options.add_names(parser, "--group-by", "unique_id, cutoff, step, ds, or any column of either file")
    options.add_scoring(parser)
    gate.add_option(parser, example="mase > 0.8")
    options.add_forecasts_and_actuals(parser)
    output.add_options(parser)
    engine.add_options(parser)


def run(args: argparse.Namespace) -> int:
    output.check(args, args.forecasts, args.actuals)
    forecasts, actuals = options.files(args, args.forecasts, args.actuals)
    arguments = {"metrics": args.metrics, "group_by": args.group_by, **options.scoring(args)}
    with engine.connection(args) as con:
        sources = {"forecasts": forecasts, "actuals": actuals}
        counted = call("_ts_evaluate", sources, arguments | {"count_unmatched": True}, con)
        scores = counted.project("* EXCLUDE (_n_unmatched)")
        failures = gate.failures(scores, args)
        output.write(scores, args)
        _warn(counted)
        _warn_of_lacking_options(args)
    return gate.verdict(failures)


def _warn(counted: duckdb.DuckDBPyRelation) -> None:
    """Say what the scores leave out."""
    totals = (
        counted.aggregate("model, max(_n_unmatched), sum(n_missing), sum(n_unscaled)")
        .order("model")
        .fetchall()
    )
    unmatched = max((row[1] or 0 for row in totals), default=0)
    if unmatched:
        say("warning", f"forecast rows with no actual are not scored: {unmatched:,}")
    for at, problem in (
        (2, "points with no forecast value are not scored (n_missing)"),
        (3, "points with a short or flat history are left out of scaled metrics (n_unscaled)"),
    ):
        if counts := [f"{row[at]:,} for {row[0]}" for row in totals if row[at]]:
            more = f" and {len(counts) - 3} more models" if len(counts) > 3 else ""
            say("warning", f"{problem}: {', '.join(counts[:3])}{more}")


def _warn_of_lacking_options(args: argparse.Namespace) -> None:
    """Say why a metric that was asked for has no value."""
    asked = [EVALUATED[name.lower()] for name in args.metrics or [] if name.lower() in EVALUATED]
    for option, inputs in (("baseline", {"baseline", "pred2"}), ("weight_col", {"weights"})):
        lacking = [metric.name for metric in asked if inputs & {each.name for each in metric.arguments}]
        if lacking and getattr(args, option) is None:
            say("warning", f"NULL without {options.flag(option)}: {', '.join(lacking)}")
