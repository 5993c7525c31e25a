"""Functions of the actuals alone."""

from duckdb import DuckDBPyConnection, DuckDBPyRelation

from tsfm_sql._api.call import Gaps, Names, forward
from tsfm_sql._inputs.sources import Source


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
    return forward("ts_calendar", locals())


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
    return forward("ts_complete", locals())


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
    return forward("ts_split", locals())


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
    return forward("ts_folds", locals())
