"""Show how the columns of forecasts and actuals are read."""

import argparse

import pyarrow as pa

from tsfm_sql._api.layout import describe
from tsfm_sql._cli import engine, options, output
from tsfm_sql._cli.console import say


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_names(parser, "--group-by", "columns to group by, which are then no models")
    options.add_forecasts_and_actuals(parser)
    output.add_options(parser)
    engine.add_options(parser)


def run(args: argparse.Namespace) -> int:
    output.check(args, args.forecasts, args.actuals)
    forecasts, actuals = options.files(args, args.forecasts, args.actuals)
    with engine.connection(args) as con:
        tables, notes = describe(
            forecasts, actuals, {**options.columns(args), "group_by": args.group_by}, con
        )
        labelled = [each.add_column(0, "table", pa.repeat(side, len(each))) for side, each in tables.items()]
        output.write(con.from_arrow(pa.concat_tables(labelled)), args)
    for note in notes:
        say("note", note)
    return 0
