"""Forecast each fold of a backtest: with models, or with the user's own function of a whole fold."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection, DuckDBPyRelation

from tsfm_sql._api.call import as_relation
from tsfm_sql._api.forecaster import Forecaster, run_forecaster
from tsfm_sql._api.workloads import (
    Setup,
    backtest_workload,
    forecast_table,
    open_actuals,
    warn_of_short_series,
)
from tsfm_sql._base.errors import InputError
from tsfm_sql._base.grammar import USUAL_NAMES
from tsfm_sql._base.quoting import literal, named_arguments
from tsfm_sql._inputs.sources import Source
from tsfm_sql._models.baselines import Baseline
from tsfm_sql._models.choosing import Models, choose, quantile_levels
from tsfm_sql._pack.running import Scratch, run
from tsfm_sql._pipeline.options import Gaps, Names, as_list


def backtest(
    actuals: Source,
    horizon: int,
    models: Models | None = None,
    season: int | str | None = None,
    n_windows: int | None = 3,
    step_size: int | None = None,
    window_size: int | None = None,
    min_train_size: int = 1,
    gap: int = 0,
    id_col: Names | None = None,
    time_col: str | None = None,
    target_col: str | None = None,
    gaps: Gaps = "missing",
    keep: Names | None = None,
    *,
    levels: float | Sequence[float] | None = None,
    params: Mapping[str, object] | None = None,
    device: str | None = None,
    forecaster: Forecaster | None = None,
    known: Names | None = None,
    past: Names | None = None,
    progress: bool = True,
    con: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """Forecasts for each fold, with their `cutoff`, ready for `evaluate`. The fold arguments are `folds`'.

    A series too short for any fold is left out with a warning.

    Args:
        models: As for `forecast`, like `season`, `gaps`, `params`, `device`, `known` and `past`.
        keep: Columns that are constant within each series, such as the ids, to have after the forecasts.
        levels: As for `forecast`, but baselines alone give quantiles only if this is passed.
        forecaster: Your own model, in place of `models`. It is called once per fold as
            `forecaster(train, gap + horizon)`, where `train` is an Arrow table with the columns of the
            actuals, sorted by series and time, that holds nothing past each series' cutoff. It returns
            forecasts in any layout that `evaluate` reads; those for the fold's test rows are kept.
            Its parameter `covariates`, if any, gets a table of the ids, the time and `known` for those steps.
        progress: Show a bar on stderr during long work, or a line before each call of the forecaster.

    Raises:
        InputError: The data or the arguments are wrong, or the forecaster failed: its error is the cause.
    """
    if forecaster is not None and not callable(forecaster):
        raise InputError(
            f"ts_backtest: forecaster must be a function of (train, horizon), not {forecaster!r}"
        )
    if forecaster is not None and any(each is not None for each in (models, season, levels, params, device)):
        raise InputError(
            "ts_backtest: a forecaster replaces models, with their season, levels, params and device; "
            "to compare it with a baseline, pass baseline and season to evaluate"
        )
    if forecaster is not None and gaps not in ("missing", "rows"):
        raise InputError(
            f"ts_backtest: a forecaster gets the rows as they are, whatever gaps is ({gaps!r}); "
            "add the absent ones first, with tsfm_sql.complete"
        )
    chosen, keep = choose(models, params, device), as_list(keep)
    if levels is None and all(isinstance(model.adapter, Baseline) for model in chosen):
        levels = []
    quantiles = quantile_levels(levels)
    are_plain = all(model.adapter == Baseline(model.name) and not model.context for model in chosen)
    folds = n_windows, step_size, window_size, min_train_size, gap
    setup = Setup(horizon, season, *folds, id_col, time_col, target_col, gaps, known, past)
    with open_actuals(actuals, setup, con, keep) as opened:
        # Before the work starts, as a column that varies is an error.
        kept = opened.fetch("_ts_kept_by_series", keep=keep, caller="ts_backtest") if keep else None
        warn_of_short_series(opened)
        if forecaster is not None:
            table = run_forecaster(opened, forecaster, progress)
        elif are_plain and not quantiles and not opened.covariates:
            names = [model.name for model in chosen]
            table = opened.fetch("ts_backtest", **setup.windows, season=season, gaps=gaps, models=names)
        else:
            work = backtest_workload(opened, any(model.adapter.needs_times for model in chosen))
            table = forecast_table(opened.con, work, chosen, quantiles, progress)
        if kept:
            table = _with_kept(opened.con, table, kept, opened.setup.roles)
    return as_relation(table, con)


def _with_kept(
    con: DuckDBPyConnection, forecasts: pa.Table, kept: pa.Table, roles: Mapping[str, Any]
) -> pa.Table:
    """Each row gets its series' values. A forecaster's result may have its ids already, or none."""
    own = set(map(str.lower, forecasts.column_names))
    with Scratch(con) as scratch:
        rows = scratch.view(forecasts.append_column("_ts_row", pa.array(np.arange(len(forecasts)))))
        keyed = f"{literal(rows)}, _ts_roles({named_arguments(roles)}), {literal(roles['id_col'])}"
        query = f"""
            SELECT COLUMNS('(?s)^_ts_by (.*)') AS '\\1'
            FROM _ts_with_roles({keyed}) AS own LEFT JOIN {scratch.view(kept)} AS kept
                ON {"true" if len(kept) == 1 else "_ts_series_key(own._ts_series, true) = kept._ts_series"}
            ORDER BY _ts_row ASC"""
        values = run(con, query)
    ids = as_list(roles["id_col"]) or USUAL_NAMES["id"]
    for field, column in zip(values.schema, values.columns, strict=True):
        is_taken = field.name.lower() in own
        if not (field.name.startswith("_ts_") or (is_taken and field.name.lower() in map(str.lower, ids))):
            forecasts = forecasts.append_column(field.with_name(field.name + "_1" * is_taken), column)
    return forecasts
