"""The public table of points, for `points` and for the verbs that take one."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import duckdb

from tsfm_sql._api.call import warn_of
from tsfm_sql._base.errors import InputError
from tsfm_sql._inputs.sources import Source, open_layout
from tsfm_sql._pack.running import Scratch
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
    options = for_listing(reading, columns)
    sources = {"forecasts": source, "actuals": actuals}
    with (
        open_layout(con, sources, options.for_opening(), take_points=True) as opened,
        Scratch(opened.con) as scratch,
    ):
        settled = dict(opened.settled)
        table, known = settled.pop("forecasts"), settled.pop("actuals")
        if opened.layout.forecasts is None:
            refuse_reading(reading)
        else:
            with open_points(opened.con, table, known, replace(options, **settled)) as made:
                table = scratch.table(made.query(made.options.derive(made.con, LISTING)))
                warn_of(made)
        yield opened.con, table


def refuse_reading(options: Options, allowed: Sequence[str] = ()) -> None:
    """Points are read already, so an argument for reading them would be passed over."""
    plain = Options(options.caller).arguments()
    for name, value in options.arguments().items():
        if name not in allowed and value != plain[name]:
            raise InputError(
                f"{options.caller}: {name} is for reading forecasts, and these are points; "
                "pass it when you make them"
            )
