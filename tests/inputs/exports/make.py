"""Run forecasting tools on synthetic series, and save what each exports beside its own scores of it.

    pip install darts sktime skforecast statsmodels gluonts fev
    python tests/inputs/exports/make.py

Each function below gives its cases as (name, forecasts, actuals, scores). The files are written as the tool's
users write them, with `to_csv` or `to_parquet` and no options.
"""

import json
import tempfile
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent
DAYS = pd.date_range("2024-01-01", periods=32, name="day")
HORIZON, LEVELS = 4, [0.1, 0.5, 0.9]
_noise = np.random.default_rng(0).normal(0, 2, (len(DAYS), 2))
_week = 8 * np.sin(np.arange(len(DAYS)) * 2 * np.pi / 7)
WIDE = pd.DataFrame(_noise + _week[:, None] + [50, 80], DAYS, ["north", "south"]).round(1)
LONG = WIDE.reset_index().melt("day", var_name="shop", value_name="sales")
SALES = WIDE["north"].rename("sales")
TRAIN, TEST = slice(None, -HORIZON), slice(-HORIZON, None)


def darts():
    from darts import TimeSeries, metrics
    from darts.models import ExponentialSmoothing, NaiveSeasonal

    one, both = TimeSeries.from_series(SALES), TimeSeries.from_dataframe(WIDE)
    point = NaiveSeasonal(7).fit(one[TRAIN]).predict(HORIZON)
    scores = {"mae": metrics.mae(one, point), "mase": metrics.mase(one, point, one[TRAIN], m=7)}
    yield "point.csv", point.to_dataframe(), SALES, scores
    several = NaiveSeasonal(7).fit(both[TRAIN]).predict(HORIZON)
    yield "multivariate.csv", several.to_dataframe(), WIDE, {"mae": metrics.mae(both, several)}
    draws = (
        ExponentialSmoothing(seasonal_periods=7, random_state=0)
        .fit(one[TRAIN])
        .predict(HORIZON, num_samples=5)
    )
    yield "samples.csv", draws.to_dataframe(), SALES, {"mae": metrics.mae(one, draws)}
    # darts doubles the pinball loss.
    scores = {"mqloss": np.mean(metrics.mql(one, draws, q=LEVELS)) / 2}
    yield "quantiles.csv", draws.quantile(LEVELS).to_dataframe(), SALES, scores


def sktime():
    from sktime.forecasting.naive import NaiveForecaster
    from sktime.performance_metrics.forecasting import MeanAbsoluteError, MeanAbsoluteScaledError
    from sktime.performance_metrics.forecasting.probabilistic import EmpiricalCoverage, PinballLoss

    panel = LONG.set_index(["shop", "day"])
    train, test = panel.groupby("shop").head(-HORIZON), panel.groupby("shop").tail(HORIZON)
    model = NaiveForecaster(sp=7).fit(train, fh=range(1, HORIZON + 1))
    yield "panel.csv", model.predict(), panel, {"mae": MeanAbsoluteError()(test, model.predict())}
    quantiles = model.predict_quantiles(alpha=LEVELS)
    for kind in ("csv", "parquet"):
        yield f"quantiles_{kind}.{kind}", quantiles, panel, {"mqloss": PinballLoss()(test, quantiles)}
    months = SALES.set_axis(pd.period_range("2021-01", periods=len(SALES), freq="M"))
    model = NaiveForecaster(sp=12).fit(months[TRAIN], fh=range(1, HORIZON + 1))
    scores = {"mase": MeanAbsoluteScaledError(sp=12)(months[TEST], model.predict(), y_train=months[TRAIN])}
    yield "periods.parquet", model.predict().to_frame(), months.to_frame(), scores
    interval = model.predict_interval(coverage=0.6)
    yield "interval.csv", interval, months, {"coverage": EmpiricalCoverage()(months[TEST], interval)}


def skforecast():
    from skforecast import metrics
    from skforecast.model_selection import TimeSeriesFold, backtesting_forecaster
    from skforecast.recursive import ForecasterRecursive, ForecasterRecursiveMultiSeries
    from sklearn.linear_model import Ridge
    from sklearn.metrics import mean_absolute_error

    model = ForecasterRecursive(Ridge(), lags=7)
    folds = TimeSeriesFold(steps=HORIZON, initial_train_size=24)
    scores, made = backtesting_forecaster(model, SALES, folds, "mean_absolute_error", show_progress=False)
    yield "backtest.csv", made, SALES, {"mae": scores.iloc[0, 0]}
    model.fit(SALES[TRAIN], store_in_sample_residuals=True)
    made = model.predict_interval(HORIZON, n_boot=20)
    coverage = metrics.calculate_coverage(SALES[TEST], made["lower_bound"], made["upper_bound"])
    yield "interval.csv", made, SALES, {"coverage": coverage}
    made = model.predict_bootstrapping(HORIZON, n_boot=5)
    crps = [
        metrics.crps_from_predictions(y, row) for y, row in zip(SALES[TEST], made.to_numpy(), strict=True)
    ]
    yield "bootstrap.csv", made, SALES, {"crps": np.mean(crps)}
    model = ForecasterRecursiveMultiSeries(Ridge(), lags=7)
    model.fit(WIDE[TRAIN])
    made = model.predict(HORIZON)
    yield "multiseries.csv", made, WIDE, {"mae": mean_absolute_error(WIDE[TEST].stack(), made["pred"])}


def statsmodels():
    from statsmodels.tools.eval_measures import meanabs
    from statsmodels.tsa.arima.model import ARIMA
    from statsmodels.tsa.exponential_smoothing.ets import ETSModel

    made = ARIMA(SALES[TRAIN], order=(2, 0, 0)).fit().get_forecast(HORIZON)
    scores = {"mae": meanabs(SALES[TEST], made.predicted_mean)}
    yield "summary.csv", made.summary_frame(), SALES, scores
    yield "conf_int.csv", pd.concat([made.predicted_mean, made.conf_int()], axis=1), SALES, scores
    fitted = ETSModel(SALES[TRAIN], seasonal="add", seasonal_periods=7).fit(disp=False)
    frame = fitted.get_prediction(DAYS[-HORIZON], DAYS[-1]).summary_frame()
    yield "ets.csv", frame, SALES, {"mae": meanabs(SALES[TEST], frame["mean"])}


def gluonts():
    from gluonts.dataset.pandas import PandasDataset
    from gluonts.dataset.split import split
    from gluonts.ev.metrics import MAE, MeanWeightedSumQuantileLoss
    from gluonts.model import evaluate_forecasts
    from gluonts.model.npts import NPTSPredictor

    np.random.seed(0)
    test = split(PandasDataset(dict(WIDE)), offset=-HORIZON)[1].generate_instances(HORIZON)
    keys = list(map(str, LEVELS))
    made = [each.to_quantile_forecast(keys) for each in NPTSPredictor(HORIZON).predict(test.input)]
    scores = evaluate_forecasts(made, test_data=test, metrics=[MAE(), MeanWeightedSumQuantileLoss(LEVELS)])
    frames = [
        pd.DataFrame(each.forecast_array.T, each.index, each.forecast_keys).assign(item_id=each.item_id)
        for each in made
    ]
    yield "quantiles.csv", pd.concat(frames), LONG, dict(zip(("mae", "wql"), scores.iloc[0], strict=True))


def fev():
    import datasets
    import fev

    data = datasets.Dataset.from_list(
        [{"id": name, "timestamp": list(DAYS), "target": list(values)} for name, values in WIDE.items()]
    )
    with tempfile.TemporaryDirectory() as folder:
        data.to_parquet(path := f"{folder}/data.parquet")
        task = fev.Task(
            path, horizon=HORIZON, seasonality=7, quantile_levels=LEVELS, extra_metrics=["MAE", "MQL"]
        )
        rows = []
        for past in task.get_window(0).get_input_data()[0]:
            last = np.array(past["target"][-7:][:HORIZON])
            rows.append({"predictions": last} | {str(level): last + 10 * (level - 0.5) for level in LEVELS})
        made = datasets.Dataset.from_list(rows)
        scores = task.evaluation_summary([made], model_name="last week")
    # fev doubles the pinball loss.
    yield (
        "lists.parquet",
        made,
        data,
        {"mase": scores["MASE"], "mae": scores["MAE"], "mqloss": scores["MQL"] / 2},
    )


def main():
    expected = {}
    for tool in (darts, sktime, skforecast, statsmodels, gluonts, fev):
        for file, forecasts, actuals, scores in tool():
            name, kind = f"{tool.__name__}_{file}".split(".")
            for side, table in (("forecasts", forecasts), ("actuals", actuals)):
                getattr(table, f"to_{kind}")(HERE / f"{name}.{side}.{kind}")
            made_by = f"{tool.__name__} {version(tool.__name__)}"
            expected[name] = {
                "made_by": made_by,
                "scores": {key: float(each) for key, each in scores.items()},
            }
    (HERE / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    main()
