"""The public table of points, for `points` and for the verbs that take one."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import duckdb

from tsfm_sql._api.call import warn_of
from tsfm_sql._api.opening import open_tables
from tsfm_sql._base.errors import InputError
from tsfm_sql._inputs.sources import Source
from tsfm_sql._pipeline import Options, open_points
from tsfm_sql._pipeline.options import as_list

LISTING = "_ts_listing_sql(o['keep'], o['id_col'])"


def for_listing(options: Options, columns: Sequence[str] = ()) -> Options:
    """The options under which the points have every public column, and these `columns` too."""
    keep = list(dict.fromkeys([*as_list(options.keep), *columns, "lead"]))
    return replace(options, metrics=None, keep=keep, needs=["step", "cutoff", "absent", "carried"])


@contextmanager
def open_listing(
    source: Source,
    actuals: Source | None,
    reading: Options,
    con: duckdb.DuckDBPyConnection | None,
    columns: Sequence[str] = (),
) -> Iterator[tuple[duckdb.DuckDBPyConnection, str]]:
    """A connection, and the name of a table of points on it: `source` itself, or the points of its forecasts.

    `columns` are those that the verb names, such as its groups.
    """
    with open_tables(source, actuals, for_listing(reading, columns), con, take_points=True) as tables:
        if tables.are_points:
            refuse_reading(reading)
            table = tables.forecasts
        else:
            with open_points(*tables.arguments) as made:
                table = tables.scratch.table(made.query(made.options.derive(made.con, LISTING)))
                warn_of(made)
        yield tables.con, table


def refuse_reading(options: Options, allowed: Sequence[str] = ()) -> None:
    """Points are read already, so an argument for reading them would be passed over."""
    if name := options.first_passed(but=allowed):
        raise InputError(
            f"{options.caller}: {name} is for reading forecasts, and these are points; "
            "pass it when you make them"
        )
