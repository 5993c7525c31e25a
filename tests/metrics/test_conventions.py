"""Each row of docs/conventions.md whose library can be installed gives that library's number."""

import inspect
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fev.metrics import get_metric
from gluonts.dataset.split import split
from gluonts.ev import metrics as ev
from gluonts.model.evaluation import evaluate_forecasts
from gluonts.model.forecast import QuantileForecast
from utilsforecast import losses

import tsfm_sql
from tsfm_sql._metrics import EVALUATED

PAGE = (Path(__file__).parents[2] / "docs" / "conventions.md").read_text(encoding="utf-8")
N_SERIES, N_PAST, HORIZON, SEASON = 3, 30, 8, 4
LEVELS, COLUMNS = [0.025, 0.5, 0.975], ["m-lo-95", "m-median", "m-hi-95"]

rng = np.random.default_rng(3)
values = rng.gamma(3, size=(N_SERIES, N_PAST + HORIZON)) * [[0.5], [1], [3]]
past, future = values[:, :N_PAST], values[:, N_PAST:]
point = future * rng.uniform(0.5, 1.6, future.shape)
future[0, 2] = 0  # Libraries part ways on a zero actual.
quantiles = point[..., None] * [0.8, 1, 1.25]  # (series, step, level)
actuals = pd.DataFrame(
    {
        "unique_id": np.repeat(range(N_SERIES), N_PAST + HORIZON),
        "ds": np.tile(range(N_PAST + HORIZON), N_SERIES),
        "y": values.ravel(),
    }
)
forecasts = actuals[actuals.ds >= N_PAST].assign(
    m=point.ravel(), base=2.0, **dict(zip(COLUMNS, quantiles.reshape(-1, 3).T, strict=True))
)


def rows(section):
    table = PAGE.split(f"## {section}")[1].split("\n## ")[0]
    found = re.findall(r"^\| `(.+?)` \| `(.+?)` \|(?: `(.+?)`)? \|$", table, re.MULTILINE)
    assert len(found) == table.count("\n| `") > 0
    return pytest.mark.parametrize(("theirs", "ours", "options"), found, ids=[row[0] for row in found])


@pytest.fixture(scope="module")
def score():
    def scores(expression, options, group_by="NULL"):
        metrics = [word for word in re.findall(r"\w+", expression) if word in EVALUATED]
        query = f"""
            SELECT {expression} FROM ts_evaluate(
                'forecasts', 'actuals', metrics := {metrics}, group_by := {group_by}, season := {SEASON},
                baseline := {"'base'" if "rmae" in metrics else "NULL"}, options := {options or "NULL"}
            ) WHERE model = 'm'
        """
        return [value for (value,) in con.execute(query).fetchall()]

    with tsfm_sql.connect() as con:
        con.from_df(actuals).create("actuals")
        con.from_df(forecasts.drop(columns="y")).create("forecasts")
        yield scores


@rows("utilsforecast")
def test_utilsforecast(score, theirs, ours, options):
    loss = getattr(losses, theirs)
    wanted = inspect.signature(loss).parameters
    one_quantile = {"m": COLUMNS[-1]} if theirs in ("quantile_loss", "calibration") else None
    offered = {
        "models": {"m": COLUMNS} if "quantiles" in wanted else one_quantile or ["m"],
        "quantiles": np.array(LEVELS),
        "q": LEVELS[-1],
        "level": 95,
        "baseline": "base",
        "seasonality": SEASON,
        "train_df": actuals[actuals.ds < N_PAST],
    }
    expected = loss(forecasts, **{name: value for name, value in offered.items() if name in wanted})
    assert score(ours, options, "['unique_id']") == pytest.approx(list(expected.sort_values("unique_id").m))


@rows("fev")
@pytest.mark.filterwarnings("ignore:divide by zero")
def test_fev(score, theirs, ours, options):
    expected = get_metric(theirs).compute(
        y_true=future[..., None],
        y_pred=point[..., None],
        y_past=past.reshape(-1, 1),
        y_past_lengths=np.full(N_SERIES, N_PAST),
        q_pred=quantiles[:, :, None],
        seasonality=SEASON,
        quantile_levels=LEVELS,
    )
    assert score(ours, options) == pytest.approx([expected])


@pytest.fixture(scope="module")
def gluonts_scores():
    start = pd.Period("2024-01-01", "D")
    _, template = split([{"start": start, "target": series} for series in values], offset=-HORIZON)
    predicted = [
        QuantileForecast(np.vstack([mean, by_level.T]), start + N_PAST, ["mean", *map(str, LEVELS)])
        for mean, by_level in zip(point, quantiles, strict=True)
    ]
    metrics = [
        *(each() for each in (ev.MAE, ev.MSE, ev.RMSE, ev.NRMSE, ev.ND, ev.MAPE, ev.SMAPE, ev.MASE, ev.MSIS)),
        *(each(LEVELS[-1]) for each in (ev.Coverage, ev.SumQuantileLoss)),
        *(each(LEVELS) for each in (ev.MeanWeightedSumQuantileLoss, ev.AverageMeanScaledQuantileLoss)),
    ]
    test_data = template.generate_instances(HORIZON)
    return evaluate_forecasts(predicted, test_data=test_data, metrics=metrics, seasonality=SEASON)


@rows("GluonTS")
def test_gluonts(score, gluonts_scores, theirs, ours, options):
    assert score(ours, options) == pytest.approx(list(gluonts_scores[theirs]))
