"""Forecast each fold of a backtest: with models by name, or with the user's own function."""

from collections.abc import Mapping, Sequence

from duckdb import DuckDBPyConnection, DuckDBPyRelation

from tsfm_sql._api.call import as_relation
from tsfm_sql._api.forecaster import Forecaster, run_forecaster, settled
from tsfm_sql._api.forecasting import forecast_table
from tsfm_sql._base.errors import InputError, warn
from tsfm_sql._inputs.sources import Source, open_sources
from tsfm_sql._models.baselines import BASELINES
from tsfm_sql._models.choosing import load, model_names, quantile_levels
from tsfm_sql._pack.running import fetch
from tsfm_sql._pipeline.options import Gaps, Names


def backtest(
    actuals: Source,
    horizon: int,
    models: Names | None = None,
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
    *,
    levels: float | Sequence[float] | None = None,
    params: Mapping[str, object] | None = None,
    device: str | None = None,
    forecaster: Forecaster | None = None,
    progress: bool = True,
    con: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """Forecasts for each fold, with their `cutoff`, ready for `evaluate`. The fold arguments are `folds`'.

    A series too short for any fold is left out with a warning.

    Args:
        models: As for `forecast`, and so are `season`, `gaps`, `params` and `device`.
        levels: As for `forecast`, but baselines alone give quantiles only if this is passed.
        forecaster: Your own model, in place of `models`. It is called once per fold as
            `forecaster(train, gap + horizon)`, where `train` is an Arrow table with the columns of the
            actuals, sorted by series and time, that holds nothing past each series' cutoff. It returns
            forecasts in any layout that `evaluate` reads; those for the fold's test rows are kept.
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
    chosen = model_names(models)
    roles = {"id_col": id_col, "time_col": time_col, "target_col": target_col}
    windows = {
        "horizon": horizon,
        "n_windows": n_windows,
        "step_size": step_size,
        "window_size": window_size,
        "min_train_size": min_train_size,
        "gap": gap,
    }
    with open_sources(con, {"actuals": actuals}, roles) as (worker, names):
        roles = settled(roles, names)
        sizes = {"horizon": horizon, "min_train_size": min_train_size, "gap": gap}
        _warn_of_short_series(worker, {**names, **roles, **sizes})
        arguments = {**names, **roles, **windows, "season": season, "gaps": gaps}
        if forecaster is not None:
            table = run_forecaster(worker, forecaster, names["actuals"], roles, windows, progress)
        elif levels is None and not params and BASELINES.keys() >= set(chosen):
            table = fetch(worker, "ts_backtest", {**arguments, "models": chosen})
        else:
            quantiles, series = quantile_levels(levels), fetch(worker, "_ts_to_backtest", arguments)
            table = forecast_table(worker, series, load(chosen, params, device), quantiles, progress)
    return as_relation(table, con)


def _warn_of_short_series(con: DuckDBPyConnection, arguments: Mapping[str, object]) -> None:
    """Warn before the work starts. When all the series are short, the folds raise an error instead."""
    [found] = fetch(con, "_ts_short_series", arguments).to_pylist()
    if 0 < found["n_short"] < found["n_series"]:
        more = ", ..." if found["n_short"] > len(found["examples"]) else ""
        warn(
            f"{found['n_short']:,} of {found['n_series']:,} series left out as too short for any fold, which "
            f"needs {found['needed']} rows (min_train_size + gap + horizon): "
            f"{', '.join(found['examples'])}{more}"
        )
