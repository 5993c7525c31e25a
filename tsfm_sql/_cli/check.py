"""List what is wrong with forecasts and actuals; exit 1 if there is an error."""

import argparse

from tsfm_sql._api.evaluating import check
from tsfm_sql._cli import engine, options, output


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_season(parser)
    options.add_gaps(parser)
    options.add_cutoff(parser)
    options.add_forecasts_and_actuals(parser)
    output.add_options(parser)
    engine.add_options(parser)


def run(args: argparse.Namespace) -> int:
    output.check(args, args.forecasts, args.actuals)
    forecasts, actuals = options.files(args, args.forecasts, args.actuals)
    with engine.connection(args) as con:
        findings = check(
            forecasts,
            actuals,
            args.season,
            gaps=args.gaps,
            cutoff=args.cutoff,
            **options.columns(args),
            con=con,
        )
        output.write(findings, args)
        return 1 if len(findings.filter("severity = 'error'")) else 0
