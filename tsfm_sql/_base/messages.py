"""Turn DuckDB's errors into messages of one line."""

import json
import re
from contextlib import suppress

import duckdb

# What bad data or bad arguments raise, unlike running out of memory or an aborted transaction.
INPUT_FAULTS = (
    duckdb.DataError,
    duckdb.ProgrammingError,
    duckdb.NotSupportedError,
    duckdb.IOException,
    duckdb.PermissionException,
)


def one_line(error: BaseException) -> str:
    """The cause alone: without the error's class, the echo of the query or the list of DuckDB's settings."""
    cause = str(error)
    with suppress(ValueError, KeyError):  # Under the setting errors_as_json.
        cause = json.loads(cause[cause.index('{"exception_type"') :])["exception_message"]
    cause = re.split(r"\n\s*(?:LINE \d+:|Possible (?:fixes|solutions?)\b|Stack Trace)", cause)[0]
    # A macro that must refuse while it is being planned can only do so through a cast.
    cause = re.sub(r"Could not convert string '(the forecasts have .*)' to BOOL", r"\1", cause)
    return " ".join(re.sub(r"^(?:[A-Z][A-Za-z ]*Error: )+", "", cause).split())


def for_python(message: str) -> str:
    """Without the aside that sends a user of SQL to the command."""
    return re.sub(r" \(SQL goes by names alone[^)]*\)", "", message)


def is_input_fault(error: BaseException) -> bool:
    """Whether the data or the arguments are to blame. A damaged parquet page raises a bare `duckdb.Error`."""
    return isinstance(error, INPUT_FAULTS) or type(error) is duckdb.Error
