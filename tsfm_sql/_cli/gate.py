"""`--fail-if`: a SQL condition on the rows of a result."""

import argparse

import duckdb

from tsfm_sql._base.errors import InputError
from tsfm_sql._base.messages import INPUT_FAULTS, one_line
from tsfm_sql._cli.console import say


def add_option(parser: argparse.ArgumentParser, example: str) -> None:
    help = f"exit 1 if this holds for a row, such as '{example}'"
    parser.add_argument(
        "--fail-if", type=_condition, action="append", default=[], metavar="CONDITION", help=help
    )


def failures(scores: duckdb.DuckDBPyRelation, args: argparse.Namespace) -> list[str]:
    """Why the conditions stop the pipeline. Ask before writing, so that a bad condition writes nothing."""
    return [reason for text in args.fail_if for reason in _reasons(scores, text)]


def verdict(reasons: list[str]) -> int:
    """Tell the reasons from `failures`, and give the exit status."""
    for reason in reasons:
        say("failed", reason)
    return 1 if reasons else 0


def _condition(text: str) -> str:
    """Refuse what is not one SQL expression, before any work is done."""
    try:
        duckdb.SQLExpression(text)
    except duckdb.Error as error:
        raise argparse.ArgumentTypeError(f"{text!r} is not a condition: {one_line(error)}") from None
    return text


def _reasons(scores: duckdb.DuckDBPyRelation, text: str) -> list[str]:
    """A score that is NULL proves nothing, so it does not pass."""
    try:
        verdicts = scores.select("model", duckdb.SQLExpression(text))
        if verdicts.types[1] != "BOOLEAN":
            raise InputError(f"--fail-if {text!r} is not true or false: compare it, as in 'mase > 0.8'")
        rows = verdicts.fetchall()
    except INPUT_FAULTS as error:
        raise InputError(
            f"--fail-if {text!r}: {one_line(error).split(' Candidate')[0]} The columns are "
            f"{', '.join(scores.columns)}; add a metric with --metrics"
        ) from None
    reasons = []
    for outcome, reason in ((True, "holds"), (None, "cannot be checked, as a score is NULL,")):
        if models := [str(model) for model, found in rows if found is outcome]:
            reasons.append(
                f"{text} {reason} for {len(models)} of {len(rows)} rows: {', '.join(dict.fromkeys(models))}"
            )
    return reasons
