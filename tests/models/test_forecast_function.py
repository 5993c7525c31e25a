"""tsfm_sql.forecast: its result, its failures and its long work."""

import os
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

import tsfm_sql
from tsfm_sql._models import cores, running


@pytest.mark.filterwarnings("error")
def test_the_result_is_scored_on_its_quantiles_with_no_options(db, sales, capsys):
    got = tsfm_sql.forecast(sales.query("ds < '2024-02-01'"), 7, ["seasonal_naive", "Theta", "Theta"], con=db)
    assert got.columns == ["model", "unique_id", "ds", "y_hat", *(f"0.{tenth}" for tenth in range(1, 10))]
    scores = tsfm_sql.evaluate(got, sales, con=db).select("model, n, level, wql > 0, coverage > 0.5")
    assert scores.fetchall() == [("Theta", 21, 0.8, True, True), ("seasonal_naive", 21, 0.8, True, True)]
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("levels", "columns"), [([0.9, 0.25], ["0.25", "0.9"]), ([95, 0.975], ["0.025", "0.975"]), ([], [])]
)
def test_levels(db, sales, levels, columns):
    assert tsfm_sql.forecast(sales, 1, ["Naive", "naive"], levels=levels, con=db).columns[4:] == columns


def test_a_baselines_interval_widens_from_its_last_value(db):
    actuals = pd.DataFrame({"ds": range(6), "y": [0, 1, 2, None, None, None]})
    got = tsfm_sql.forecast(actuals, 1, "naive", levels=0.975, con=db)
    # Four steps of 1 each: a deviation of 2.
    assert got.select('y_hat, "0.975"').fetchall() == [(2, pytest.approx(2 + 2 * 1.959964))]


def test_series_that_cannot_be_fitted_cost_only_their_own_forecasts(db, sales):
    days = pd.date_range("2024", periods=9)
    odd = [("empty", days, np.nan), ("endless", days, np.inf), ("brief", days[:2], 1.0)]
    actuals = pd.concat(
        [sales, *(pd.DataFrame({"unique_id": name, "ds": ds, "y": y}) for name, ds, y in odd)]
    )
    with pytest.warns(
        UserWarning, match=r"AutoETS could not forecast 3 of 6 series, .*\(series brief\): \w+"
    ) as caught:
        got = tsfm_sql.forecast(actuals, 2, "AutoETS", season=1, con=db).df()
    assert [warning.filename for warning in caught] == [__file__]
    assert got.groupby("unique_id").y_hat.count().to_dict() == {
        "a": 2,
        "b": 2,
        "c": 2,
        "brief": 0,
        "empty": 0,
        "endless": 0,
    }


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"models": "arima"}, r"unknown model 'arima' \(near it: ARIMA, AutoARIMA\)"),
        ({"models": "seasonal-naive"}, "near it: SeasonalNaive, seasonal_naive"),
        ({"models": "chronos-bolt-small"}, "near it: amazon/chronos-bolt-small"),
        ({"models": [7]}, "models must be names"),
        ({"models": "WindowAverage"}, "WindowAverage needs window_size"),
        ({"models": "AutoETS", "params": {"dampened": True}}, r"no argument of AutoETS \(near it: damped\)"),
        ({"models": "AutoETS", "params": {"phi": 9.5}}, "AutoETS refuses its params"),
        ({"levels": [0]}, "levels must be"),
        ({"levels": "0.9"}, "levels must be"),
        ({"horizon": 1.5}, "horizon must be a whole number"),
        ({"levels": 1e-9}, "levels must be"),
        ({"season": 0}, "season must be"),
        ({"gaps": "fill"}, "gaps must be"),
        ({"actuals": pd.DataFrame({"ds": [1], "y": 1})}, "has one time"),
        ({"actuals": pd.DataFrame({"ds": [1, 1], "y": 1})}, "duplicate key"),
        ({"actuals": pd.DataFrame({"ds": [1], "y": 1})[:0]}, "no rows"),
        ({"actuals": pd.DataFrame({"ds": [1, 2, 3, 4, 10**12], "y": 1})}, "Mend whichever time is stray"),
    ],
)
def test_bad_arguments(db, sales, arguments, message):
    with pytest.raises(tsfm_sql.InputError, match=message):
        tsfm_sql.forecast(**{"actuals": sales, "horizon": 1, **arguments}, con=db)


def test_the_baselines_need_no_extra_and_the_others_name_theirs(without_extras):
    script = (
        without_extras.replace('"pandas",', '"pandas", "statsforecast", "chronos", "tqdm", "loky",')
        + """
import tsfm_sql
con = tsfm_sql.connect()
con.execute("CREATE TABLE t AS SELECT n AS ds, n AS y FROM range(5) AS _(n)")
print(tsfm_sql.forecast("t", 1, "drift", con=con).select("y_hat").fetchall())
for model in "AutoETS", "amazon/chronos-2":
    try:
        tsfm_sql.forecast("t", 1, model, con=con)
    except ImportError as error:
        print(isinstance(error, tsfm_sql.InputError), error)
"""
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    point, stats, chronos = done.stdout.splitlines()
    assert point == "[(5.0,)]"
    assert stats.startswith("True") and "pip install 'tsfm-sql[stats]'" in stats  # noqa: PT018
    assert chronos.startswith("True") and "pip install 'tsfm-sql[chronos]'" in chronos  # noqa: PT018


@pytest.mark.parametrize("progress", [True, False])
def test_long_work_shows_the_time_left(db, sales, monkeypatch, capsys, progress):
    monkeypatch.setattr(running, "_SECONDS_BETWEEN_LOGS", 0)
    tsfm_sql.backtest(sales, 1, "Naive", progress=progress, con=db)
    assert ("9 of 9 folds, 00:00 left" in capsys.readouterr().err) == progress


@pytest.mark.parametrize(("n_cores", "n_processes"), [(1, 1), (2, 2)])
def test_long_work_is_spread_over_the_cores(monkeypatch, n_cores, n_processes):
    monkeypatch.setattr(cores, "_WORTHWHILE_SECONDS", 0)
    monkeypatch.setattr(cores, "_BATCH_SECONDS", 0.002)

    def slow_square(x):
        time.sleep(0.001)
        return x * x, os.getpid()

    got = sorted(cores.spread(slow_square, range(50), n_cores))
    assert [(at, square) for at, (square, _) in got] == [(x, x * x) for x in range(50)]
    assert len({process for _, (_, process) in got}) == n_processes


def test_workers_give_the_same_forecasts(db, sales, monkeypatch):
    alone = tsfm_sql.backtest(sales, 2, "Theta", con=db).fetchall()
    monkeypatch.setattr(cores, "_WORTHWHILE_SECONDS", 0)
    monkeypatch.setattr(cores, "_BATCH_SECONDS", 0)
    with tsfm_sql.connect(config={"threads": 2}) as con:
        assert tsfm_sql.backtest(sales, 2, "Theta", con=con).fetchall() == alone
