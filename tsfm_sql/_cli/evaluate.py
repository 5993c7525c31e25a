"""Score forecasts against actuals, or a file of points."""

import argparse

import duckdb

from tsfm_sql._api.evaluating import evaluate
from tsfm_sql._api.hierarchy import evaluate_hierarchy
from tsfm_sql._base.constants import DEFAULT_METRICS
from tsfm_sql._base.errors import InputError
from tsfm_sql._base.findings import by_model, says
from tsfm_sql._cli import engine, gate, options, output, tiers
from tsfm_sql._cli.console import say
from tsfm_sql._metrics import EVALUATED


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_metrics(parser, f"default: {','.join(DEFAULT_METRICS)}")
    options.add_names(parser, "--group-by", "score by unique_id, cutoff, lead, fold, ds or any other column")
    parser.add_argument("--subtotals", action="store_true", help="add rows of subtotals, and a total")
    options.add_scoring(parser)
    tiers.add_options(parser)
    gate.add_option(parser, example="mase > 0.8")
    options.add_forecasts_and_actuals(parser)
    output.add_options(parser)
    engine.add_options(parser)


def run(args: argparse.Namespace) -> int:
    output.check(args, args.forecasts, args.actuals)
    forecasts, actuals = options.files(args, args.forecasts, args.actuals)
    arguments = {"metrics": args.metrics, "group_by": args.group_by, **options.scoring(args)}
    hierarchy = tiers.arguments(args)
    if args.subtotals and hierarchy:
        raise InputError("--subtotals is for --group-by alone; with --tier, each tier is a subtotal")
    if hierarchy and arguments.pop("unforecast") == "zero":
        raise InputError(says("unforecast_tiers"))
    with engine.connection(args) as con:
        scores = (evaluate_hierarchy if hierarchy else evaluate)(
            forecasts, actuals, **arguments | (hierarchy or {"subtotals": args.subtotals}), con=con
        )
        failures = gate.failures(scores, args)
        output.write(scores, args)
        if not hierarchy:
            _warn_of_missing(scores.filter("depth = 0") if args.subtotals else scores)
        _warn_of_lacking_options(args)
    return gate.verdict(failures)


def _warn_of_missing(scores: duckdb.DuckDBPyRelation) -> None:
    """The column `n_missing` says so too, but the output may be a file."""
    counts = scores.aggregate("model, sum(n_missing) AS n").filter("n > 0").order("model ASC").fetchall()
    if counts:
        say("warning", f"points with no forecast value are not scored (n_missing): {by_model(dict(counts))}")


def _warn_of_lacking_options(args: argparse.Namespace) -> None:
    """Say why a metric that was asked for has no value."""
    asked = [EVALUATED[name.lower()] for name in args.metrics or [] if name.lower() in EVALUATED]
    for option, inputs in (("baseline", {"baseline", "pred2"}), ("weight_col", {"weights"})):
        lacking = [metric.name for metric in asked if inputs & {each.name for each in metric.arguments}]
        if lacking and getattr(args, option) is None:
            say("warning", f"NULL without {options.flag(option)}: {', '.join(lacking)}")
