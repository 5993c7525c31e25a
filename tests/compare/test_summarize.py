import math

import duckdb
import numpy as np
import pandas as pd
import pytest

import tsfm_sql


def summary(con, rows, columns, arguments=""):
    con.execute(f"CREATE OR REPLACE TABLE scores AS FROM (VALUES {rows}) AS v({columns})")
    return con.execute(f"FROM ts_summarize('scores'{arguments})").fetchall()


def test_matches_pandas_by_group(con):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "model": rng.choice(["a", "b"], 200),
            "step": rng.integers(1, 4, 200),
            "Shop's region": rng.choice(["north", "south"], 200),
            "rmse": rng.exponential(size=200),
            "mae": np.where(rng.random(200) < 0.2, np.nan, rng.exponential(size=200)),
        }
    )
    keys = ["model", "Shop's region", "step"]
    got = tsfm_sql.summarize(frame, group_by=keys[1:], con=con)
    assert got.columns == [*keys, "metric", "n", "mean", "std", "median", "min", "max"]
    want = [
        (*key, metric, x.count(), x.mean(), x.std(ddof=0), x.median(), x.min(), x.max())
        for key, group in frame.groupby(keys)
        for metric, x in group[["rmse", "mae"]].items()
    ]
    assert got.fetchall() == [pytest.approx(row) for row in want]


@pytest.mark.parametrize("seed", range(4))
def test_a_weight_counts_like_repeated_rows(con, seed):
    rng = np.random.default_rng(seed)
    scores, repeats = rng.normal(size=6), rng.integers(1, 3, 6)
    frame = pd.DataFrame({"model": "m", "mae": scores, "w": repeats / 10})
    x = np.repeat(scores, repeats)
    want = ("m", "mae", 6, x.mean(), x.std(), np.median(x), x.min(), x.max())
    assert tsfm_sql.summarize(frame, weight_col="w", con=con).fetchall() == [pytest.approx(want)]


def test_missing_and_zero_weights(con):
    rows = "('a', 1, 2), ('a', 5, NULL), ('a', 'inf'::DOUBLE, 0), ('b', 3, 0)"
    assert summary(con, rows, "model, mae, w", ", weight_col := 'w'") == [
        ("a", "mae", 2, 1, 0, 1, 1, math.inf),
        ("b", "mae", 1, None, None, None, 3, 3),
    ]


def test_nan_is_missing_and_infinity_is_a_value(con):
    rows = "('a', 1), ('a', 'nan'::DOUBLE), ('b', NULL), ('c', 1), ('c', 2), ('c', 'inf'::DOUBLE)"
    assert summary(con, rows, "model, mase") == [
        ("a", "mase", 1, 1, 0, 1, 1, 1),
        ("b", "mase", 0, None, None, None, None, None),
        ("c", "mase", 3, math.inf, None, 2, 1, math.inf),
    ]


def test_which_columns_are_metrics(con):
    columns = "model_name, discount, n, n_missing, n_unscaled, level, levels, MAE, wql, my_loss, fold, cutoff"
    rows = summary(con, "('m', 0.5, 1, 0, 0, 0.8, [0.1], 2, NULL::VARCHAR, 0.25, 1, 3.5)", columns)
    assert [row[1:4] for row in rows] == [("MAE", 1, 2), ("wql", 0, None), ("my_loss", 1, 0.25)]


def test_groups_may_be_null_repeated_or_the_model(con):
    rows = "('m', NULL, 1), ('m', NULL, 3), ('m', 'x', 5)"
    got = summary(con, rows, "who, g, mae", ", group_by := ['g', 'who', 'G'], model_col := 'who'")
    assert [row[:5] for row in got] == [("m", "x", "mae", 1, 5), ("m", None, "mae", 2, 2)]


@pytest.mark.parametrize(
    ("columns", "arguments", "message"),
    [
        ("model, mae, x", ", group_by := ['shop']", "group_by names shop, which the scores lack.*model, mae"),
        ("model, mae, x", ", weight_col := 'w'", "weight_col names w"),
        ("model, mae, x", ", weight_col := 'x'", 'the weight "text" is not a number'),
        ("model, x, mae", "", 'the score "text" is not a number'),
        ("who, mae, x", "", "no model column"),
        ("model, mae, model_name", "", "model and model_name could each be"),
        ("model, x, z", "", "no metric column"),
    ],
)
def test_errors(con, columns, arguments, message):
    with pytest.raises(duckdb.Error, match=f"ts_summarize: .*{message}"):
        summary(con, "('m', -1, 'text')", columns, arguments)


def test_a_negative_weight_is_refused(con):
    with pytest.raises(tsfm_sql.InputError, match="not negative, but w holds -1"):
        tsfm_sql.summarize(pd.DataFrame({"model": ["m"], "mae": 1, "w": -1}), weight_col="w", con=con)
