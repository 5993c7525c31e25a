"""The forecasts equal those of statsforecast called directly."""

import numpy as np
import pandas as pd
import pytest
from statsforecast import StatsForecast, models
from statsforecast.utils import ConformalIntervals

import tsfm_sql


def assert_same(ours, theirs, model, keys=("unique_id", "ds")):
    both = ours.df().merge(theirs, on=list(keys), how="outer")
    assert len(both) == len(theirs)
    expected = both[[model, f"{model}-lo-80", f"{model}-hi-80"]]
    np.testing.assert_allclose(both[["y_hat", "0.1", "0.9"]], expected, rtol=1e-9, equal_nan=False)


@pytest.mark.parametrize(
    ("name", "model", "params"),
    [
        ("AutoETS", models.AutoETS(season_length=7), None),
        ("Theta", models.Theta(season_length=7), None),
        ("ARIMA", models.ARIMA(order=(1, 1, 0), season_length=7), {"order": (1, 1, 0)}),
        ("naive", models.Naive(), None),
        ("drift", models.RandomWalkWithDrift(), None),
        ("seasonal_naive", models.SeasonalNaive(7), None),
    ],
)
def test_forecast(db, sales, name, model, params):
    theirs = StatsForecast([model], freq="D").forecast(9, sales, level=[80])
    assert_same(tsfm_sql.forecast(sales, 9, name, params=params, con=db), theirs, repr(model))


def test_backtest_is_cross_validation(db, sales):
    library = StatsForecast([models.Theta(season_length=7)], freq="D")
    theirs = library.cross_validation(4, sales, n_windows=2, step_size=3, input_size=28, level=[80])
    ours = tsfm_sql.backtest(sales, 4, "Theta", n_windows=2, step_size=3, window_size=28, con=db)
    assert_same(ours, theirs, "Theta", keys=("unique_id", "cutoff", "ds"))


def test_a_model_without_intervals_gets_conformal_ones_where_the_series_allows(db, sales):
    model = models.CrostonSBA(prediction_intervals=ConformalIntervals(n_windows=5, h=3))
    theirs = StatsForecast([model], freq="D").forecast(3, sales, level=[80])
    assert_same(tsfm_sql.forecast(sales, 3, "CrostonSBA", con=db), theirs, "CrostonSBA")
    far = tsfm_sql.forecast(sales, 20, "CrostonSBA", con=db)
    assert far.aggregate('count(y_hat), count("0.1")').fetchall() == [(60, 0)]


def test_gaps_become_lines_and_the_last_is_forecast_across(db, sales):
    series = sales.query("unique_id == 'a'").sort_values("ds").reset_index(drop=True)
    series.loc[[0, 10, 11, 43, 44], "y"] = np.nan
    filled = series[1:43].assign(y=series.y.interpolate())
    theirs = StatsForecast([models.Theta(season_length=7)], freq="D").forecast(2 + 3, filled, level=[80])
    with pytest.warns(UserWarning, match=r"1 of 1 series lack rows, 1 in all, such as \(series a\)"):
        assert_same(tsfm_sql.forecast(series.drop(index=10), 3, "Theta", con=db), theirs[2:], "Theta")


def test_the_macro_as_anofox_users_write_it(db, sales):
    db.from_df(sales).select("unique_id AS product_id, ds::DATE AS date, y AS revenue").create("sales")
    ours = db.sql("""
        SELECT * FROM TS_FORECAST_BY('sales', product_id, date, revenue, 'Theta', 3, MAP{'seasonal_period': 5})
        UNION ALL
        SELECT * FROM TS_FORECAST_BY('sales', product_id, date, revenue, 'SeasonalNaive', 3, MAP{'seasonal_period': 5})
    """).df()  # noqa: E501
    library = StatsForecast([models.Theta(season_length=5), models.SeasonalNaive(5)], freq="D")
    theirs = library.forecast(3, sales, level=[90])
    expected = pd.concat(
        pd.DataFrame(
            {
                "product_id": theirs.unique_id,
                "date": theirs.ds,
                "forecast_step": [1, 2, 3] * 3,
                "point_forecast": theirs[model],
                "lower": theirs[f"{model}-lo-90"],
                "upper": theirs[f"{model}-hi-90"],
                "model_name": model,
            }
        )
        for model in ("Theta", "SeasonalNaive")
    )
    pd.testing.assert_frame_equal(ours, expected.reset_index(drop=True), check_dtype=False, rtol=1e-9)
