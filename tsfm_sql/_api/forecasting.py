"""Forecast past the end of each series."""

from collections.abc import Mapping, Sequence
from typing import Any

from duckdb import DuckDBPyConnection, DuckDBPyRelation

from tsfm_sql._api.call import as_relation
from tsfm_sql._api.workloads import Setup, forecast_table, forecast_workload, open_actuals
from tsfm_sql._inputs.sources import Source
from tsfm_sql._models.choosing import Models, choose, quantile_levels
from tsfm_sql._pipeline.options import Gaps, Names


def forecast(
    actuals: Source,
    horizon: int,
    models: Models | None = None,
    season: int | str | None = None,
    levels: float | Sequence[float] | None = None,
    id_col: Names | None = None,
    time_col: str | None = None,
    target_col: str | None = None,
    gaps: Gaps = "missing",
    *,
    params: Mapping[str, object] | None = None,
    device: str | None = None,
    known: Names | None = None,
    past: Names | None = None,
    progress: bool = True,
    con: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """The next `horizon` times of each series: `model, unique_id, ds, y_hat`, and a column for each quantile.

    A series that a model cannot fit gets NULL forecasts, with a warning.

    Args:
        models: One model, a list, or a mapping from your own names to them. A model is `naive`,
            `seasonal_naive` (the default), `drift` or `naive2`; a class of statsforecast by name, such as
            `AutoETS`, or an object of one; Chronos or TimesFM by its Hugging Face name or its folder; an
            object with Nixtla's `fit(df)` and `predict(h=h)`; a function `f(history, horizon)`; or a `Model`.
        season: The models' season. Default: each series' own, from its calendar.
        levels: Quantiles, as `[0.1, 0.9]`, or central intervals in percent, as `[80]`. Default: the deciles.
        gaps: What an absent row is: `missing`, `zero`, or with `rows` nothing.
        params: Arguments of statsforecast's classes. Each goes to the models that take it.
        device: Where Chronos and TimesFM run: `cpu`, `cuda` or `mps`. Default: `cuda` if there is one.
        known: Columns whose values are known ahead, such as a planned price. The future's values stand in
            rows with no actual. With covariates, a forecast starts after the series' last actual.
        past: Columns whose values are known only up to the cutoff, such as the weather.
        progress: Show a bar on stderr during long work.

    Raises:
        InputError: The data or the arguments are wrong, or a model cannot be loaded. For a missing extra it
            is an ImportError too.
    """
    chosen, quantiles = choose(models, params, device), quantile_levels(levels)
    roles: dict[str, Any] = {"id_col": id_col, "time_col": time_col, "target_col": target_col}
    with open_actuals(
        actuals, Setup(horizon, season, **roles, gaps=gaps, known=known, past=past), con
    ) as opened:
        work = forecast_workload(opened, any(model.adapter.needs_times for model in chosen))
        table = forecast_table(opened.con, work, chosen, quantiles, progress)
    return as_relation(table, con)
