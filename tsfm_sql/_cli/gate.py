"""`--fail-if`: a SQL condition on the rows of a result."""

import argparse

import duckdb

from tsfm_sql._errors import InputError
from tsfm_sql._messages import INPUT_FAULTS, one_line


def condition(text: str) -> str:
    """Refuse what is not one SQL expression, before any work is done."""
    try:
        duckdb.SQLExpression(text)
    except duckdb.Error as error:
        raise argparse.ArgumentTypeError(f"{text!r} is not a condition: {one_line(error)}") from None
    return text


def failures(scores: duckdb.DuckDBPyRelation, text: str) -> list[str]:
    """Why the condition stops the pipeline. A score that is NULL proves nothing, so it does not pass."""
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
    for verdict, reason in ((True, "holds"), (None, "cannot be checked, as a score is NULL,")):
        if models := [str(model) for model, found in rows if found is verdict]:
            reasons.append(
                f"{text} {reason} for {len(models)} of {len(rows)} rows: {', '.join(dict.fromkeys(models))}"
            )
    return reasons
