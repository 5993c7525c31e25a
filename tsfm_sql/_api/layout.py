"""How the columns of a table of forecasts are read."""

from duckdb import DuckDBPyConnection, DuckDBPyRelation

from tsfm_sql._api.call import Names, forward
from tsfm_sql._inputs.sources import Source


def layout(
    forecasts: Source,
    id_col: Names | None = None,
    time_col: str | None = None,
    target_col: str | None = None,
    cutoff_col: str | None = None,
    model_col: str | None = None,
    models: Names | None = None,
    group_by: Names | None = None,
    *,
    con: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """How each column of the forecasts is read: its role, model and level. The arguments are `evaluate`'s."""
    return forward("ts_layout", locals())


def collect(forecasts: Source, *, con: DuckDBPyConnection | None = None) -> DuckDBPyRelation:
    """A row per quantile or draw as a row per point. `evaluate` and the others do this by themselves."""
    return forward("ts_collect", locals())
