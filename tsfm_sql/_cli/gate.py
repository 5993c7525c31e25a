"""`--fail-if`: a SQL condition on the rows of a result."""

import argparse

import duckdb

from tsfm_sql._base.errors import InputError
from tsfm_sql._base.messages import INPUT_FAULTS, one_line
from tsfm_sql._cli.console import say

_MOST_SERIES = 5


def add_option(parser: argparse.ArgumentParser, example: str, on_alerts: bool = False) -> None:
    """With `on_alerts`, a row is a series, and NULL is how a healthy one looks."""
    parser.set_defaults(on_alerts=on_alerts)
    help = f"exit 1 if this holds for a row, such as '{example}'"
    parser.add_argument(
        "--fail-if", type=_condition, action="append", default=[], metavar="CONDITION", help=help
    )


def failures(scores: duckdb.DuckDBPyRelation, args: argparse.Namespace) -> list[str]:
    """Why the conditions stop the pipeline. Ask before writing, so that a bad condition writes nothing."""
    return [reason for text in args.fail_if for reason in _reasons(scores, text, args.on_alerts)]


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


def _reasons(scores: duckdb.DuckDBPyRelation, text: str, on_alerts: bool) -> list[str]:
    """A score that is NULL proves nothing, so it does not pass."""
    label = "concat_ws(' on ', model, unique_id::VARCHAR)" if on_alerts else "model"
    try:
        verdicts = scores.select(duckdb.SQLExpression(label), duckdb.SQLExpression(text))
        if verdicts.types[1] != "BOOLEAN":
            example = "alert IS NOT NULL" if on_alerts else "mase > 0.8"
            raise InputError(f"--fail-if {text!r} is not true or false: compare it, as in '{example}'")
        rows = verdicts.fetchall()
    except INPUT_FAULTS as error:
        remedy = "add one with --keep" if on_alerts else "add a metric with --metrics"
        raise InputError(
            f"--fail-if {text!r}: {one_line(error).split(' Candidate')[0]} The columns are "
            f"{', '.join(scores.columns)}; {remedy}"
        ) from None
    outcomes = {True: "holds"} | ({} if on_alerts else {None: "cannot be checked, as a score is NULL,"})
    reasons = []
    for outcome, reason in outcomes.items():
        if labels := [str(label) for label, found in rows if found is outcome]:
            shown = list(dict.fromkeys(labels))
            if on_alerts and shown[_MOST_SERIES:]:
                shown[_MOST_SERIES:] = ["..."]
            reasons.append(f"{text} {reason} for {len(labels)} of {len(rows)} rows: {', '.join(shown)}")
    return reasons
