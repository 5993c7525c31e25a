"""ts_backtest's forecasts, and those that ts_evaluate makes for a baseline."""

import numpy as np
import pandas as pd
import pytest
from statsforecast import StatsForecast
from statsforecast.models import Naive, RandomWalkWithDrift, SeasonalNaive

import tsfm_sql


@pytest.mark.parametrize("window_size", [None, 15])
def test_matches_statsforecast_cross_validation(con, window_size):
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
    got = tsfm_sql.backtest(shuffled, 14, names, step_size=5, window_size=window_size, con=con).df()
    assert list(got) == ["model", "unique_id", "cutoff", "ds", "y_hat"]
    pd.testing.assert_frame_equal(got, want[list(got)], check_dtype=False, atol=1e-6)


def test_a_gap_keeps_the_phase_and_the_slope(con):
    con.execute("CREATE TABLE line AS SELECT i AS ds, i * i AS y FROM range(1, 9) AS t(i)")
    rows = con.sql("FROM ts_backtest('line', 1, ['drift', 'seasonal_naive'], 2, 1, gap := 2)").fetchall()
    # Three steps after 1, 4, 9, 16, 25: the slope is 24 / 4, and time 8 falls in the season as time 4 does.
    assert rows == [("drift", None, 5, 8, 25 + 3 * 6), ("seasonal_naive", None, 5, 8, 16)]


def ragged_actuals(seed):
    """Seasonal series of many lengths with uneven times. Every other one has missing values."""
    rng = np.random.default_rng(seed)
    frames = []
    for series in range(16):
        n = rng.integers(6, 45)
        y = 20 + 9 * np.resize(rng.random(4), n) + rng.random(n)
        y[rng.random(n) < series % 2 * rng.random()] = np.nan
        frames.append(pd.DataFrame({"unique_id": series, "ds": rng.integers(1, 4, n).cumsum(), "y": y}))
    return pd.concat(frames).sample(frac=1, random_state=seed)


def assert_equal_to_the_list_functions(con, forecasts, window_size):
    """`forecasts` is a query of (model, unique_id, cutoff, ds, y_hat) from the table `actuals`."""
    rows = con.sql(f"""
        SELECT y_hat, CASE model
            WHEN 'naive' THEN ts_naive(history, step)
            WHEN 'seasonal_naive' THEN ts_seasonal_naive(history, step, 4)
            WHEN 'drift' THEN ts_drift(history, step)
            WHEN 'naive2' THEN ts_naive2(history, step, 4)
        END[step] AS wanted
        FROM (
            SELECT
                model, y_hat,
                (list(y ORDER BY a.ds) FILTER (a.ds <= cutoff))[-{window_size or 99}:] AS history,
                count(*) FILTER (a.ds > cutoff AND a.ds <= f.ds) AS step
            FROM ({forecasts}) AS f JOIN actuals AS a USING (unique_id)
            GROUP BY model, unique_id, cutoff, f.ds, y_hat
        )
    """).df()
    assert rows.wanted.count() > len(rows) / 2
    np.testing.assert_allclose(rows.y_hat, rows.wanted)


@pytest.mark.parametrize(
    ("con", "models"),
    [("udf", ["naive", "seasonal_naive", "drift"]), ("udf", ["naive2"]), ("sql", ["naive2"])],
    indirect=["con"],
)
@pytest.mark.parametrize("window_size", [None, 3, 14])
def test_folds_equal_the_list_functions(con, models, window_size):
    con.register("actuals", ragged_actuals(window_size or 0))
    folds = f"4, 2, {window_size or 'NULL'}, gap := 1, gaps := 'rows'"
    query = f"FROM ts_backtest('actuals', 5, {models}, 4, {folds})"
    assert_equal_to_the_list_functions(con, query, window_size)


@pytest.mark.parametrize("seed", range(3))
def test_actuals_after_a_cutoff_change_no_forecast_or_scale_of_that_fold(con, seed):
    def fold(actuals):
        forecasts = tsfm_sql.backtest(actuals, 2, ["naive", "seasonal_naive", "drift", "naive2"], 4, con=con)
        scores = tsfm_sql.evaluate(forecasts, actuals, ["mae", "mase"], ["unique_id", "cutoff"], 4, con=con)
        scales = scores.select("model, unique_id, cutoff, mae / mase AS scale")
        return [table.df().merge(cutoffs) for table in (forecasts, scales)]

    rng = np.random.default_rng(seed)
    actuals = ragged_actuals(seed)
    folds = tsfm_sql.folds(actuals, 2, con=con).df()
    cutoffs = folds.groupby("unique_id").sample(random_state=seed)[["unique_id", "cutoff"]]
    later = actuals.ds > actuals.unique_id.map(cutoffs.set_index("unique_id").cutoff)
    changed = actuals.assign(y=actuals.y + later * rng.normal(0, 1000, len(actuals)))
    (forecasts, scales), (forecasts_after, scales_after) = fold(actuals), fold(changed)
    assert scales.scale.count() > len(scales) / 3
    pd.testing.assert_frame_equal(forecasts, forecasts_after, check_exact=True)
    pd.testing.assert_frame_equal(scales, scales_after, rtol=1e-9)


@pytest.mark.parametrize("id_col", [None, "sku", ["shop", "sku"]])
def test_forecasts_go_into_evaluate_with_the_same_options(con, id_col):
    actuals = pd.DataFrame(
        {"shop": 7, "sku": "x", "day": pd.date_range("2024", periods=20), "sold": range(20)}
    )
    roles = {"id_col": id_col, "time_col": "day", "target_col": "sold"}
    scores = tsfm_sql.evaluate(
        tsfm_sql.backtest(actuals, 2, **roles, con=con), actuals, ["mae", "mase"], **roles, con=con
    )
    # On a line of slope 1, a weekly naive forecast is 7 too low, in the history as in the tests.
    assert scores.select("n, season, mae, mase").fetchall() == [(6, 7, 7, 1)]
