"""ts_compare."""

import itertools
import json

import duckdb
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

import tsfm_sql
from tsfm_sql._cli import main


def diebold_mariano(d, h):
    """As Harvey, Leybourne and Newbold (1997) give it."""
    n, centred = len(d), d - d.mean()
    variance = sum(centred[abs(lag) :] @ centred[: n - abs(lag)] / n for lag in range(1 - h, h)) / n
    statistic = d.mean() / np.sqrt(variance) * np.sqrt((n + 1 - 2 * h + h * (h - 1) / n) / n)
    return statistic, 2 * stats.t.sf(abs(statistic), n - 1)


@pytest.fixture(scope="module")
def backtest():
    """Three series, forecast three steps ahead from each of 30 cutoffs. C skips some points."""
    rng = np.random.default_rng(0)
    actuals = pd.DataFrame(itertools.product("xyz", range(45)), columns=["unique_id", "ds"])
    actuals["y"] = rng.normal(20, 3, len(actuals))
    keys = itertools.product("xyz", range(10, 40), (1, 2, 3))
    forecasts = pd.DataFrame([(s, c, c + lead) for s, c, lead in keys], columns=["unique_id", "cutoff", "ds"])
    for model, spread in {"B": 1, "A": 1.5, "C": 2.5, "D": 1.1}.items():
        forecasts[model] = rng.normal(20, spread, len(forecasts))
    forecasts.loc[(forecasts.ds == 20) | (rng.random(len(forecasts)) < 0.1), "C"] = np.nan
    return forecasts.sample(frac=1, random_state=0), actuals


@pytest.mark.parametrize(("metric", "horizon"), [("MSE", None), ("mase", 2)])
def test_matches_the_formula_on_the_mean_difference_at_each_time(con, backtest, metric, horizon):
    forecasts, actuals = backtest
    points = forecasts.merge(actuals)
    losses = points[list("ABCD")].sub(points.y, axis=0).abs() ** (2 if metric == "MSE" else 1)
    if metric == "mase":
        changes = {
            key: own.y.diff().abs().expanding().mean().to_numpy() for key, own in actuals.groupby("unique_id")
        }
        losses = losses.div([changes[row.unique_id][row.cutoff] for row in points.itertuples()], axis=0)
    want = []
    for one, other in itertools.combinations("ABCD", 2):
        d = (losses[one] - losses[other]).groupby(points.ds).mean().dropna().to_numpy()
        want.append([one, other, len(d), d.mean(), *diebold_mariano(d, horizon or 3)])
    adjusted = multipletests([row[-1] for row in want], method="holm")[1]

    got = tsfm_sql.compare(forecasts, actuals, metric, horizon, con=con)
    assert got.columns == ["model_1", "model_2", "n", "difference", "statistic", "p_value", "p_adjusted"]
    assert got.fetchall() == [pytest.approx((*row, p)) for row, p in zip(want, adjusted, strict=True)]


def test_one_cutoff_has_a_horizon_of_one_on_both_kinds_of_connection(connections):
    query = """
        WITH f AS (SELECT 0 AS cutoff, unnest([1, 2, 3, 4]) AS ds, 0 AS y, unnest([1, 2, 3, 6]) AS A, 2 AS B)
        SELECT n, difference, statistic, p_value FROM ts_compare('f')"""
    test = stats.ttest_1samp([-1, 0, 1, 4], 0)
    for con in connections.values():
        assert con.execute(query).fetchall() == [pytest.approx((4, 1, test.statistic, test.pvalue))]


def test_a_weight_counts_as_copies_of_a_series_within_each_time(con):
    con.execute("""CREATE TABLE f AS
        SELECT id, ds, id AS copies, 0 AS y, if(id = 1, ds * ds, 1) AS A, 2 AS B
        FROM range(3) AS s(id), range(4) AS t(ds)""")
    differences = [(ds * ds - 2 + 2 * (1 - 2)) / 3 for ds in range(4)]
    got = con.execute("SELECT difference, p_value FROM ts_compare('f', weight_by := 'copies')").fetchall()
    assert got == [pytest.approx((np.mean(differences), stats.ttest_1samp(differences, 0).pvalue))]


def test_a_pair_that_cannot_be_tested_keeps_its_row_and_costs_the_others_nothing(con):
    con.execute("""CREATE TABLE f AS
        SELECT ds, 0 AS y, ds * ds AS A, A AS Twin, 3 AS B, NULL::DOUBLE AS Idle FROM range(5) AS t(ds)""")
    rows = {row[:2]: row[2:] for row in con.execute("FROM ts_compare('f')").fetchall()}
    assert rows["A", "Twin"] == (5, 0, None, None, None)
    assert rows["A", "Idle"] == (0, None, None, None, None)
    p = stats.ttest_1samp([-3, -2, 1, 6, 13], 0).pvalue
    assert rows["A", "B"][3:] == rows["B", "Twin"][3:] == pytest.approx((p, 2 * p))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("metric := 'rmse'", "ts_compare: rmse is no mean of per-point losses. Those are mae, mse"),
        ("metric := 'crps'", "ts_compare: no two models have a value of crps at the same point"),
        ("horizon := 0", "ts_compare: horizon must be a whole number"),
        ("models := ['A']", "ts_compare: it takes two models"),
    ],
)
def test_errors(con, arguments, message):
    con.execute("CREATE TABLE f AS SELECT ds, 0 AS y, ds AS A, 3 AS B FROM range(5) AS t(ds)")
    with pytest.raises(duckdb.Error, match=message):
        con.execute(f"SELECT count(*) FROM ts_compare('f', {arguments})").fetchall()


def false_alarms(con, n_cutoffs, steps, horizon="NULL", n_trials=4000):
    """The share of trials that part two equal models, whose errors add up as a random walk's do."""
    shocks = np.random.default_rng(0).normal(size=(n_trials, 2, n_cutoffs + steps))
    errors = np.lib.stride_tricks.sliding_window_view(shocks, steps, axis=2)[:, :, :n_cutoffs].cumsum(axis=3)
    columns = dict(zip(["series", "m", "c", "step"], np.indices(errors.shape).reshape(4, -1), strict=True))
    con.from_df(pd.DataFrame(columns | {"error": errors.ravel()})).to_table("errors")
    # Each trial is a series that only its own two models forecast.
    [(share,)] = con.execute(f"""
        WITH losses AS (
            SELECT series || ' ' || m AS model, series, c, step + 1 AS lead, c + lead AS t, 1 AS w,
                abs(error) AS loss
            FROM errors
        )
        SELECT avg(coalesce(p_value < 0.05, false)::INT) FROM _ts_paired_tests('losses', {horizon})
        WHERE n > 0""").fetchall()
    return share


@pytest.mark.parametrize(
    ("n_cutoffs", "steps", "horizon", "least", "most"),
    [
        (100, 1, "NULL", 0.03, 0.07),
        (100, 4, "NULL", 0.03, 0.085),
        (100, 4, 1, 0.15, 1),
        (1, 28, "NULL", 0.5, 1),
    ],
    ids=["one step", "overlapping steps", "the overlap ignored", "a single path"],
)
def test_how_often_equal_models_are_parted(con, n_cutoffs, steps, horizon, least, most):
    assert least < false_alarms(con, n_cutoffs, steps, horizon, n_trials=1000) < most


def test_the_command_passes_its_options_on_and_can_stop_a_pipeline(backtest, tmp_path, capsys):
    paths = [str(tmp_path / name) for name in ("f.parquet", "a.parquet")]
    for frame, path in zip(backtest, paths, strict=True):
        frame.to_parquet(path, index=False)
    options = [
        "--metric",
        "mse",
        "--horizon",
        "2",
        "--models",
        "A",
        "--baseline",
        "naive",
        "--format",
        "json",
    ]
    assert main(["compare", *paths, *options, "--fail-if", "difference < 0"]) == 1
    [want] = tsfm_sql.compare(*paths, "mse", 2, models=["A"], baseline="naive").to_arrow_table().to_pylist()
    assert json.loads(capsys.readouterr().out) == [pytest.approx(want)]
    assert want["model_2"] == "naive"
