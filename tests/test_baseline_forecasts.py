"""ts_backtest's forecasts, and those that ts_evaluate makes for a baseline."""

import numpy as np
import pandas as pd
import pytest
from statsforecast import StatsForecast
from statsforecast.models import Naive, RandomWalkWithDrift, SeasonalNaive

import tsfm_sql


@pytest.mark.parametrize("window_size", [None, 15])
def test_matches_statsforecast_cross_validation(window_size):
    rng = np.random.default_rng(0)
    actuals = pd.concat(
        pd.DataFrame(
            {"unique_id": name, "ds": pd.date_range("2020-01", periods=n, freq="MS"), "y": rng.random(n)}
        )
        for name, n in [("a", 60), ("b", 41)]
    )
    models = [
        RandomWalkWithDrift(alias="drift"),
        Naive(alias="naive"),
        SeasonalNaive(12, alias="seasonal_naive"),
    ]
    names = [model.alias for model in models]
    want = StatsForecast(models, "MS").cross_validation(14, actuals, 3, step_size=5, input_size=window_size)
    want = want.drop(columns="y").melt(["unique_id", "cutoff", "ds"], var_name="model", value_name="y_hat")

    shuffled = actuals.sample(frac=1, random_state=0)
    got = tsfm_sql.backtest(shuffled, 14, names, step_size=5, window_size=window_size).df()
    assert list(got) == ["model", "unique_id", "cutoff", "ds", "y_hat"]
    pd.testing.assert_frame_equal(got, want[list(got)], check_dtype=False, atol=1e-6)


def test_a_gap_keeps_the_phase_and_the_slope(con):
    con.execute("CREATE TABLE line AS SELECT i AS ds, i * i AS y FROM range(1, 9) AS t(i)")
    rows = con.sql("FROM ts_backtest('line', 1, ['drift', 'seasonal_naive'], 2, 1, gap := 2)").fetchall()
    # Three steps after 1, 4, 9, 16, 25: the slope is 24 / 4, and time 8 falls in the season as time 4 does.
    assert rows == [("drift", None, 5, 8, 25 + 3 * 6), ("seasonal_naive", None, 5, 8, 16)]


def test_targets_without_a_history_or_a_row_keep_their_place(con):
    con.execute("""
        CREATE TABLE history AS FROM (VALUES (1, 1.0, 5.0), (1, 2, 7), (1, 4, 9)) AS v(series, t, y);
        CREATE TABLE targets AS FROM (VALUES
            (1, 0.0, 1.0, 1), (1, 2, 2, 1), (1, 2, 3, 1), (1, 2.5, 4, 1), (1, NULL, 4, 1), (2, 2, 4, 1)
        ) AS v(series, origin, t, season)
    """)
    rows = con.sql(
        "SELECT y_hat FROM _ts_baselines('history', 'targets', ['naive']) ORDER BY series, origin, t"
    )
    assert [y_hat for (y_hat,) in rows.fetchall()] == [None, None, None, 7, None, None]
