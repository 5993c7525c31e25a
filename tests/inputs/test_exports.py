"""What real tools export scores as those tools score it, with no options. exports/make.py ran them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from gluonts.dataset.pandas import PandasDataset
from gluonts.dataset.split import split
from gluonts.ev.metrics import MAE, MASE, MeanWeightedSumQuantileLoss
from gluonts.evaluation import make_evaluation_predictions
from gluonts.model import evaluate_forecasts
from gluonts.model.forecast import SampleForecast
from gluonts.model.seasonal_naive import SeasonalNaivePredictor

import tsfm_sql

try:
    from darts import TimeSeries
except ImportError:

    class TimeSeries:
        """As much of darts' class as is read. The same tests run on the real one where it is installed."""

        __module__ = "darts.timeseries"

        def __init__(self, times, values, components=None, static_covariates=None):
            self.time_index, self.static_covariates = times, static_covariates
            self._values = values.reshape(*values.shape, 1, 1)[(..., *[0] * (values.ndim - 1))]
            self.components = components or list(map(str, range(self._values.shape[1])))

        def all_values(self, copy=True):
            return self._values


EXPORTS = Path(__file__).parent / "exports"
EXPECTED = json.loads((EXPORTS / "expected.json").read_text())
DAYS = pd.date_range("2024-01-01", periods=6)
LOW, HIGH = [1, 2, 3, 4, 5, 6], [10, 20, 30, 40, 50, 60]


@pytest.mark.filterwarnings("error::UserWarning", "ignore:the forecasts have (no ids|steps)")
@pytest.mark.parametrize("name", EXPECTED)
def test_export_scores_as_its_tool_does(db, name):
    files = [next(EXPORTS.glob(f"{name}.{side}.*")) for side in ("forecasts", "actuals")]
    expected = EXPECTED[name]["scores"]
    scores = tsfm_sql.evaluate(*files, list(expected), con=db).select(*expected).fetchall()
    assert scores == [pytest.approx(tuple(expected.values()), rel=1e-5)]


@pytest.mark.parametrize(("kind", "n_targets"), [("samples", 2), ("quantiles", 1)])
def test_gluonts_objects_score_as_in_gluonts(db, kind, n_targets):
    random, levels = np.random.default_rng(0), [0.1, 0.5, 0.9]
    days, targets = pd.period_range("2024-01-01", periods=12), ["u", "v"][:n_targets]
    frames = {name: pd.DataFrame(random.normal(9, 2, (12, n_targets)), days, targets) for name in "ba"}
    dataset = PandasDataset(frames, target=targets if n_targets > 1 else "u")
    test = split(dataset, offset=-4)[1].generate_instances(2, windows=2)
    # Of eleven draws the deciles are draws themselves, however they are interpolated.
    made = [
        SampleForecast(random.normal(9, 2, (11, *each["target"].T.shape)), each["start"], each["item_id"])
        for each in test.label
    ]
    losses = [
        MAE(),
        MASE(),
        MeanWeightedSumQuantileLoss(levels if kind == "quantiles" else np.arange(1, 10) / 10),
    ]
    expected = evaluate_forecasts(made, test_data=test, metrics=losses, seasonality=1).iloc[0]
    if kind == "quantiles":
        made = [each.to_quantile_forecast(list(map(str, levels))) for each in made]
    scores = tsfm_sql.evaluate(iter(made), dataset, ["mae", "mase", "wql"], season=1, con=db)
    assert scores.select("mae, mase, wql").fetchall() == [pytest.approx(tuple(expected), rel=1e-5)]


def test_the_pair_from_gluonts_own_backtest(db):
    days = pd.period_range("2024-01-01", periods=6)
    dataset = PandasDataset({"b": pd.Series(HIGH, days), "a": pd.Series(LOW, days)})
    made = make_evaluation_predictions(dataset, SeasonalNaivePredictor(prediction_length=1, season_length=1))
    scores = tsfm_sql.evaluate(*made, "mae", "unique_id", con=db)
    assert scores.select("unique_id, mae").fetchall() == [("a", 1), ("b", 10)]


def series(values, start=0, **more):
    values = np.array(values, dtype=float)
    return TimeSeries(DAYS[start : start + len(values)], values, **more)


def shop(name):
    return {"static_covariates": pd.DataFrame({"shop": [name]})}


# Each has the errors 1 on the low series and 3 on the high one, whose naive errors are 1 and 10.
DARTS = {
    "lists": ([series([7], 5), series([63], 5)], [series(LOW), series(HIGH)]),
    "static covariates": (
        [series([63], 5, **shop(2)), series([7], 5, **shop(1))],
        pd.DataFrame({"shop": np.repeat([1, 2], 6), "day": np.tile(DAYS, 2), "sales": LOW + HIGH}),
    ),
    "components": (series([[7, 63]], 5), series(np.transpose([LOW, HIGH]))),
    "named components": (
        series([[63, 7]], 5, components=["b", "a"]),
        pd.DataFrame({"a": LOW, "b": HIGH}, DAYS),
    ),
    "draws": (series([[[0, 7, 8], [0, 63, 99]]], 5), series(np.transpose([LOW, HIGH]))),
    "windows of each": (
        [[series([5, 6], 3), series([6, 7], 4)], [series([43, 53], 3), series([53, 63], 4)]],
        [series(LOW), series(HIGH)],
    ),
}


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(("forecasts", "actuals"), DARTS.values(), ids=DARTS)
def test_darts_objects(db, forecasts, actuals):
    scores = tsfm_sql.evaluate(forecasts, actuals, ["mae", "mase"], season=1, con=db)
    assert scores.select("model, mae, mase").fetchall() == [("forecast", 2, pytest.approx((1 + 0.3) / 2))]


def test_a_list_of_forecasts_of_one_series_holds_its_windows(db):
    windows = [series([5, 6], 3), series([7, 8], 4)]
    scores = tsfm_sql.evaluate(windows, series(LOW), "mae", "cutoff", con=db)
    assert scores.select("day(cutoff), mae").fetchall() == [(3, 1), (4, 2)]
