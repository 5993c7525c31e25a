"""Functions of the actuals alone."""

from duckdb import DuckDBPyConnection, DuckDBPyRelation

from tsfm_sql._api.call import call
from tsfm_sql._inputs.sources import Source
from tsfm_sql._pipeline.options import Gaps, Names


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
