"""Print the SQL script that defines every ts_ function in any DuckDB client."""

import argparse

from tsfm_sql._cli import output
from tsfm_sql._pack.scripts import loader_script


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Save it with `tsfm-sql loader > load.sql`, then start `duckdb -init load.sql`."


def run(args: argparse.Namespace) -> int:
    output.print_text([loader_script()])
    return 0
