"""mlforecast and neuralforecast, against their own backtests."""

import copy

import numpy as np
import pytest
from mlforecast import MLForecast
from mlforecast.utils import PredictionIntervals
from neuralforecast import NeuralForecast
from neuralforecast.losses.pytorch import MAE, MQLoss
from neuralforecast.models import MLP
from sklearn.linear_model import LinearRegression, Ridge

import tsfm_sql


def test_mlforecast_equals_its_cross_validation(db, shops):
    model = MLForecast([LinearRegression(), Ridge(9)], freq="D", lags=[1, 7], date_features=["dayofweek"])
    conformal = {"prediction_intervals": PredictionIntervals(h=4)}
    models = {"ml": model, "wide": tsfm_sql.Model(model, **conformal)}
    with pytest.warns(UserWarning, match="cannot use the covariates rain") as caught:
        ours = tsfm_sql.backtest(
            shops, 4, models, n_windows=2, levels=80, known="price", past="rain", con=db
        ).df()
    assert len(caught) == 4
    theirs = model.cross_validation(shops.iloc[:, :4], 2, 4, static_features=[], level=[80], **conformal)
    theirs = theirs.sort_values(["unique_id", "cutoff", "ds"])
    for name in ("LinearRegression", "Ridge"):
        plain, wide = (ours[ours.model == f"{each}/{name}"] for each in models)
        assert (list(plain.ds), list(plain.cutoff)) == (list(theirs.ds), list(theirs.cutoff))
        np.testing.assert_allclose(plain.y_hat, theirs[name])
        assert plain["0.1"].isna().all()
        np.testing.assert_allclose(wide[["0.1", "0.9"]], theirs[[f"{name}-lo-80", f"{name}-hi-80"]])


@pytest.mark.filterwarnings("ignore")
def test_neuralforecast_equals_a_fresh_fit_on_each_fold(db, shops, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    settings = {"futr_exog_list": ["price"], "hist_exog_list": ["rain"], "hidden_size": 8, "max_steps": 3}
    settings |= {"logger": False, "enable_progress_bar": False, "accelerator": "cpu"}
    losses = {"point": MAE(), "spread": MQLoss(level=[80])}
    model = NeuralForecast(
        [MLP(4, 8, loss=loss, alias=name, **settings) for name, loss in losses.items()], "D"
    )
    ours = tsfm_sql.backtest(shops, 3, {"nf": model}, n_windows=2, known="price", past="rain", con=db).df()
    age = shops.groupby("unique_id").ds.rank(ascending=False)
    for fold, held_out in enumerate([6, 3]):
        fresh = copy.deepcopy(model)
        fresh.fit(shops[age > held_out].iloc[:, :5])
        # The network forecasts four steps. For the one that is not asked for, the price stays as it is.
        ahead = shops[age.between(held_out - 2, held_out)][["unique_id", "ds", "price"]]
        future = fresh.make_future_dataframe().merge(ahead, how="left").ffill()
        theirs = fresh.predict(futr_df=future).groupby("unique_id").head(3)
        point, spread = (
            ours[(ours.model == f"nf/{name}") & (ours.index // 3 % 2 == fold)] for name in losses
        )
        np.testing.assert_allclose(point.y_hat, theirs["point"], rtol=1e-5)
        expected = theirs[["spread-median", "spread-lo-80", "spread-median", "spread-hi-80"]]
        np.testing.assert_allclose(spread[["y_hat", "0.1", "0.5", "0.9"]], expected, rtol=1e-5)
        assert spread["0.2"].isna().all()
