"""From a forecast hub's parquet file, with a row per quantile, to WIS by model and horizon."""

from functools import partial

import numpy as np
import pyarrow as pa

from benchmarks.harness import Job, Work, connect
from benchmarks.sales import FOLDER

_LEVELS = [0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99]
_POINT = ["model", "location", "forecast_date", "target_end_date", "horizon", "observed"]
_GROUPS = ["model", "horizon"]


def hub(n_locations: int = 210) -> Job:
    """20 models, 52 weeks, 4 horizons and 23 levels: 20 million rows for 210 locations."""
    contenders = {
        "pandas with scoringrules": _scoringrules,
        "`tsfm_sql.evaluate`, from a new connection": _ours,
        "`ts_evaluate` of `ts_collect`, on a registered connection": _our_macros,
    }
    return Job("Forecast hub", {name: partial(each, _file(n_locations)) for name, each in contenders.items()})


def _file(n_locations: int) -> str:
    """Synthetic weekly counts, in the order of a hub's submissions. Models differ in bias and spread."""
    path = FOLDER / f"hub-{n_locations}.parquet"
    if not path.exists():
        FOLDER.mkdir(parents=True, exist_ok=True)
        connect(memory_limit="1GB").execute(f"""
            COPY (
                WITH numbered AS (
                    SELECT
                        i // (23 * 4 * {n_locations} * 52) AS m, i // (23 * 4 * {n_locations}) % 52 AS week,
                        i // (23 * 4) % {n_locations} AS place, (i // 23 % 4 + 1)::INTEGER AS horizon,
                        ({_LEVELS}::DOUBLE[])[i % 23 + 1] AS level, 50 * (1 + place % 40) AS size
                    FROM range(20 * 52 * {n_locations} * 4 * 23) AS rows(i)
                )
                SELECT
                    format('team{{:02}}-model', m) AS model,
                    format('L{{:04}}', place) AS location,
                    DATE '2024-01-06' + 7 * week::INTEGER AS forecast_date,
                    forecast_date + 7 * horizon AS target_end_date,
                    horizon,
                    (size + hash(place, week + horizon) % 1000 * size // 1000)::BIGINT AS observed,
                    level AS quantile_level,
                    round(size * (
                        1.2 + m / 50 + hash(m, place, week) % 100 / 500
                        + (0.05 + m / 200) * sqrt(horizon) * ln(level / (1 - level))
                    ), 2) AS predicted
                FROM numbered
            ) TO '{path}'""")
    return str(path)


def _ours(path: str) -> Work:
    import tsfm_sql

    def work() -> pa.Table:
        scores = tsfm_sql.evaluate(path, metrics=["wis"], group_by=["horizon"], con=connect())
        return scores.select(*_GROUPS, "wis").to_arrow_table()

    return work


def _our_macros(path: str) -> Work:
    import tsfm_sql

    con = tsfm_sql.register(connect())
    query = f"""
        WITH points AS MATERIALIZED (FROM ts_collect('{path}'))
        SELECT model, horizon, wis FROM ts_evaluate(
            'points', metrics := ['wis'], group_by := ['horizon'], id_col := 'location',
            time_col := 'target_end_date', cutoff_col := 'forecast_date', target_col := 'observed'
        )"""
    return lambda: con.sql(query).to_arrow_table()


def _scoringrules(path: str) -> Work:
    """Its CRPS of quantiles is the WIS. The first call compiles it, which is not timed."""
    import pandas as pd
    import scoringrules

    levels = np.array(_LEVELS)
    scoringrules.crps_quantile(np.zeros(1), levels[None], levels)

    def work() -> pa.Table:
        wide = pd.read_parquet(path).pivot(index=_POINT, columns="quantile_level", values="predicted")
        points = wide.index.to_frame(index=False)
        points["wis"] = scoringrules.crps_quantile(points.observed.to_numpy(float), wide.to_numpy(), levels)
        return pa.Table.from_pandas(points.groupby(_GROUPS, as_index=False).wis.mean())

    return work
