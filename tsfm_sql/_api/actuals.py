"""Functions of the actuals alone."""

from typing import Any

from duckdb import DuckDBPyConnection, DuckDBPyRelation

from tsfm_sql._api.call import as_relation, call
from tsfm_sql._api.periods import lacking, merged, read_calendar, resampling, zone_of
from tsfm_sql._api.preparing import publication_column, revisions
from tsfm_sql._base.constants import AS_OF_NAMES
from tsfm_sql._base.errors import warn
from tsfm_sql._base.findings import warnings
from tsfm_sql._inputs.layouts.times import read_text
from tsfm_sql._inputs.sources import Source, open_layout
from tsfm_sql._pack.running import Scratch, fetch, run
from tsfm_sql._pipeline.options import Gaps, How, Label, Names, Release, Time, as_list


def calendar(
    actuals: Source,
    id_col: Names | None = None,
    time_col: str | None = None,
    target_col: str | None = None,
    gaps: Gaps = "missing",
    *,
    con: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """Each series' first and last time, its spacing and season, and how many rows it has and lacks."""
    return call(
        "ts_calendar", {"actuals": actuals}, con,
        id_col=id_col, time_col=time_col, target_col=target_col, gaps=gaps,
    )  # fmt: skip


def complete(
    actuals: Source,
    fill: float | None = None,
    id_col: Names | None = None,
    time_col: str | None = None,
    target_col: str | None = None,
    gaps: Gaps = "missing",
    *,
    con: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """The actuals, with a row for each absent step between a series' first and last. Its actual is `fill`."""
    return call(
        "ts_complete", {"actuals": actuals}, con, fill=fill,
        id_col=id_col, time_col=time_col, target_col=target_col, gaps=gaps,
    )  # fmt: skip


def resample(
    actuals: Source,
    every: str | None = None,
    how: How = "sum",
    anchor: Time | None = None,
    label: Label = "start",
    periods: Source | None = None,
    keep: Names | None = None,
    gaps: Gaps = "missing",
    id_col: Names | None = None,
    time_col: str | None = None,
    target_col: str | None = None,
    time_zone: str | None = None,
    *,
    con: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """The actuals by period: the id columns, the time and the actual under their own names, then `keep`.

    A period that reaches beyond the table's first or last time is left out. A NULL makes its period NULL.

    Args:
        every: `hour`, `day`, `week`, `month`, `quarter` or `year`, or several of one, such as `4 weeks`.
        how: The `sum` of each period, or its `mean`. Rows at one time are summed first.
        anchor: The label of any one period. By default weeks begin on Monday, and years in January.
        label: A period is dated by its first day, `start`, or by its last, `end`.
        periods: In place of `every`, a table with the columns `first` and `last`, such as a 4-4-5 calendar.
        keep: More columns to have, which must be constant within each period.
        gaps: An absent step makes its period `missing`, with a warning; is `zero`; or with `rows` is ignored.
        time_zone: The zone whose days the periods follow. Default: that of a frame, or else the connection's.
    """
    given: dict[str, Any] = {
        "every": every, "how": how, "anchor": anchor, "label": label, "keep": as_list(keep), "gaps": gaps,
        "id_col": as_list(id_col), "time_col": time_col, "target_col": target_col,
    }  # fmt: skip
    reading = given | {"group_by": given["keep"], "times_repeat": True}
    sources = {"actuals": actuals, "periods": periods}
    with open_layout(con, sources, reading) as opened, Scratch(opened.con) as scratch:
        [known], given = opened.layout.tables, given | opened.settled
        if periods is not None:
            given["periods"] = read_calendar(opened.con, periods, given["periods"], scratch)
        given["time_zone"] = time_zone or zone_of(actuals, known)
        table = run(opened.con, resampling(given))
        found = lacking(opened.con, scratch.view(table)) + (merged(known) if id_col is None else [])
        found += revisions("summed_revisions", known, publication_column(known, None))
    for line in warnings(found):
        warn(line)
    return as_relation(table.drop_columns("_ts_lacking"), con)


def vintage(
    actuals: Source,
    release: Release = "latest",
    as_of_col: str | None = None,
    id_col: Names | None = None,
    time_col: str | None = None,
    *,
    con: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """One row per series and time from actuals that were revised, with all its columns.

    Args:
        release: `latest`, `first`, n for each value's n-th publication, or a date for the latest by then.
        as_of_col: The column of publication dates. Default: `as_of`, `vintage` or `vintage_date`.
    """
    given = {"release": release, "as_of_col": as_of_col, "id_col": as_list(id_col), "time_col": time_col}
    published = {"published": [as_of_col] if as_of_col else AS_OF_NAMES}
    with open_layout(con, {"actuals": actuals}, given | published) as opened:
        if column := publication_column(known := opened.layout.tables[0], as_of_col):
            read_text(known, column)
        table = fetch(opened.con, "ts_vintage", given | opened.settled | {"actuals": known.name})
    return as_relation(table, con)


def split(
    actuals: Source,
    horizon: int,
    test_multiplier: int = 3,
    id_col: Names | None = None,
    time_col: str | None = None,
    target_col: str | None = None,
    *,
    con: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """Add `split`: `test` for each series' last `horizon * test_multiplier` rows, else `train`."""
    return call(
        "ts_split", {"actuals": actuals}, con, horizon=horizon, test_multiplier=test_multiplier,
        id_col=id_col, time_col=time_col, target_col=target_col,
    )  # fmt: skip


def folds(
    actuals: Source,
    horizon: int,
    n_windows: int | None = 3,
    step_size: int | None = None,
    window_size: int | None = None,
    min_train_size: int = 1,
    gap: int = 0,
    id_col: Names | None = None,
    time_col: str | None = None,
    target_col: str | None = None,
    *,
    con: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """The backtest windows of each series, counted in rows back from its own end and numbered oldest first.

    Args:
        n_windows: How many of the latest windows to keep. None keeps all that fit.
        step_size: Rows between cutoffs. Default: the horizon.
        window_size: The training rows of a sliding window. Default: the window expands.
        min_train_size: The fewest training rows a window may have.
        gap: Rows skipped between the cutoff and the first one tested.
    """
    return call(
        "ts_folds", {"actuals": actuals}, con, horizon=horizon, n_windows=n_windows, step_size=step_size,
        window_size=window_size, min_train_size=min_train_size, gap=gap,
        id_col=id_col, time_col=time_col, target_col=target_col,
    )  # fmt: skip
