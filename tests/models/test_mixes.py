"""Any mix of models under the user's own names. mlforecast and neuralforecast are in tests/with_chronos."""

import numpy as np
import pandas as pd
import pytest
from statsforecast import StatsForecast
from statsforecast.models import AutoETS, HistoricAverage, SeasonalNaive, Theta, WindowAverage

import tsfm_sql
from tsfm_sql import Model
from tsfm_sql._models.choosing import choose


def mean(history, horizon, times=1):
    return np.full(horizon, times * history.mean())


def spread(history, horizon):
    return history[-horizon:], {0.1: history[-horizon:] - 1, "0.9": history[-horizon:] + 2}


@pytest.mark.filterwarnings("error")
def test_a_mix_is_one_long_table_that_equals_the_librarys_own_backtest(db, sales):
    models = {
        "by name": "Theta",
        "object": Theta(7),
        "fitted": StatsForecast([Theta(7), SeasonalNaive(7)], freq="D"),
        "baseline": "seasonal_naive",
        "function": mean,
        "twice": Model(mean, times=2),
        "last 4": Model("HistoricAverage", context=4),
        "window": Model("WindowAverage", window_size=4),
        "shared": "WindowAverage",
        "spread": spread,
    }
    ours = tsfm_sql.backtest(sales, 7, models, n_windows=2, levels=80, params={"window_size": 1}, con=db).df()
    assert list(ours) == ["model", "unique_id", "cutoff", "ds", "y_hat", "0.1", "0.9"]

    def theirs(model, level=None):
        made = StatsForecast([model], freq="D").cross_validation(7, sales, 2, step_size=7, level=level)
        return made.iloc[:, 4:].to_numpy()

    theta, seasonal = theirs(Theta(7), [80]), theirs(SeasonalNaive(7), [80])
    expected = {
        **dict.fromkeys(["by name", "object", "fitted/Theta"], theta),
        **dict.fromkeys(["baseline", "fitted/SeasonalNaive"], seasonal),
        **dict.fromkeys(["last 4", "window"], theirs(WindowAverage(4))),
        "shared": theirs(WindowAverage(1)),
        "function": theirs(HistoricAverage()),
        "twice": 2 * theirs(HistoricAverage()),
        "spread": seasonal[:, :1] + [0, -1, 2],
    }
    assert list(ours.model.unique()) == sorted(expected)
    for name, numbers in expected.items():
        got = ours[ours.model == name].iloc[:, 4 : 4 + numbers.shape[1]]
        np.testing.assert_allclose(got, numbers, rtol=1e-5, err_msg=name)
    assert ours.query("model == 'function'")["0.1"].isna().all()
    assert len(tsfm_sql.evaluate(ours, sales, "mase", con=db).fetchall()) == len(expected)


def test_baselines_under_other_names_still_have_no_quantiles(db):
    actuals = pd.DataFrame({"ds": range(5), "y": [0, 9, 2, 3, 7]})
    got = tsfm_sql.backtest(actuals, 1, {"naive": "drift", "two": Model("drift", 2)}, n_windows=1, con=db)
    assert got.select("* EXCLUDE (unique_id)").fetchall() == [("naive", 3, 4, 4), ("two", 3, 4, 4)]


def test_every_kind_honours_keep(db, sales):
    actuals = sales.assign(region=sales.unique_id.str.upper(), price=1.0)
    models = ["naive", "Naive", mean, StatsForecast([SeasonalNaive(7)], freq="D")]
    with pytest.warns(UserWarning, match="cannot use"):
        got = tsfm_sql.backtest(actuals, 1, models, n_windows=1, keep="region", known="price", con=db)
    assert got.select("unique_id, region").fetchall() == [("a", "A"), ("b", "B"), ("c", "C")] * 4


def test_in_a_list_each_has_its_own_name():
    models = ["naive", mean, AutoETS(alias="mine"), Model("Theta", context=9), "naive"]
    assert [spec.name for spec in choose(models)] == ["naive", "mean", "mine", "Theta"]


@pytest.mark.parametrize(
    ("models", "message"),
    [
        (lambda: ["Theta", Model("Theta", context=9)], "two models are called Theta"),
        (lambda: {1: "naive"}, "must have text for names"),
        (lambda: {"a": None}, "not a NoneType"),
        (lambda: AutoETS, r"is a class; pass an object of it, as AutoETS\(...\)"),
        (lambda: lambda train: 1, r"cannot be called as f\(history, horizon\)"),
        (lambda: Model(mean, time=2), "unexpected keyword argument 'time'"),
        (lambda: Model("naive", contxt=2), r"no argument of naive \(near it: context\)"),
        (lambda: Model("AutoETS", dampened=True), r"no argument of AutoETS \(near it: damped\)"),
        (lambda: Model(AutoETS(), damped=True), "made already"),
        (lambda: Model("AutoETS", revision="main"), "revision is for a model on the Hugging Face hub"),
        (lambda: Model("naive", context=0), "context must be a whole number"),
        (lambda: type("Ridge", (), {"fit": lambda s, X, y: s, "predict": lambda s, X: X})(), "in MLForecast"),
        (lambda: "google/timesfm-3.0-pytorch", "only google/timesfm-2.5-200m-pytorch is run by name"),
    ],
)
def test_bad_models_are_refused_before_any_runs(models, message):
    with pytest.raises(tsfm_sql.InputError, match=message):
        choose(models())


def test_what_a_function_gets_wrong_costs_only_its_own_forecasts(db):
    def spoil(history, horizon):
        history[:] = -1
        return [1, 1 / 0]

    models = {
        "1 spoils": spoil,
        "2 short": lambda history, horizon: [1],
        "3 silent": lambda history, horizon: None,
        "4 percent": lambda history, horizon: ([1, 2], {80: [1, 2]}),
        "5 other levels": lambda history, horizon: (history[-2:], {0.05: [0, 0]}),
    }
    with pytest.warns(UserWarning, match="could not forecast|not asked for") as caught:
        got = tsfm_sql.forecast(pd.DataFrame({"ds": range(3), "y": [4, 5, 6]}), 2, models, con=db)
    assert [y_hat for (y_hat,) in got.select("y_hat").fetchall()] == [None] * 8 + [5, 6]
    causes = [
        "ZeroDivisionError",
        "shape (1,) for a horizon of 2",
        "got None",
        "between 0 and 1",
        "ask for 0.05",
    ]
    assert [text in str(each.message) for text, each in zip(causes, caught, strict=True)] == [True] * 5


def test_a_context_with_no_value_gives_no_forecast(db):
    actuals = pd.DataFrame({"ds": range(5), "y": [1, 2, None, None, None]})
    with pytest.warns(UserWarning, match="its history has no value in the last 3 steps"):
        got = tsfm_sql.forecast(actuals, 1, {"3": Model("naive", 3), "4": Model("naive", 4)}, con=db)
    assert got.select("y_hat").fetchall() == [(None,), (2,)]


def test_an_object_is_fitted_afresh_on_filled_gaps_and_forecasts_across_the_last(db):
    frames = []

    class Counting:
        fits = 0

        def fit(self, df):
            self.fits, self.last = self.fits + 1, df.ds.max()
            frames.append(df.drop(columns="unique_id").to_numpy().tolist())

        def predict(self, h):
            ds = self.last + np.arange(h, 0, -1)
            return pd.DataFrame({"unique_id": "a", "ds": ds, "mine": 100 * self.fits + ds})

    actuals = pd.DataFrame({"unique_id": "a", "ds": [1, 2, 3, 5, 6, 7], "y": [1, 2, 3, 7, None, 9]})
    with pytest.warns(UserWarning, match="lack rows"):
        got = tsfm_sql.backtest(actuals, 1, model := Counting(), n_windows=2, con=db)
    assert frames == [[[1, 1], [2, 2], [3, 3], [4, 5], [5, 7]]] * 2
    assert (got.select("ds, y_hat").fetchall(), model.fits) == ([(6, 106), (7, 107)], 0)


def test_an_object_with_another_frequency_is_warned_of(db, sales):
    with pytest.warns(UserWarning, match="for 2024-02-29 01:00:00 where a series has 2024-03-01.* its freq"):
        tsfm_sql.forecast(sales, 1, StatsForecast([SeasonalNaive(7)], freq="h"), con=db)


@pytest.mark.filterwarnings("error")
def test_mstl_with_no_season_is_the_model_of_its_trend(db):
    y = np.arange(40.0) + np.arange(40) % 3
    got = tsfm_sql.forecast(pd.DataFrame({"ds": range(40), "y": y}), 2, "MSTL", con=db).df()
    np.testing.assert_allclose(got.y_hat, AutoETS(model="ZZN").forecast(y, 2)["mean"])


def test_a_library_that_a_model_lacks_stops_the_work(db, sales):
    class Needy(Theta):
        def forecast(self, **arguments):
            import no_such_library  # noqa: F401

    with pytest.raises(tsfm_sql.InputError, match=r"needs another library: pip install .*no_such_library"):
        tsfm_sql.forecast(sales, 1, Needy(), con=db)
