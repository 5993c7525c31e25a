import duckdb
import numpy as np
import pandas as pd
import pytest
from utilsforecast.processing import backtest_splits

import tsfm_sql


@pytest.fixture
def line(con):
    """Series a has the times 1 to 12, and b has 1 to 5."""
    return con.execute("""
        CREATE TABLE line AS
        SELECT 'a' AS unique_id, i AS ds, i * i AS y FROM range(12, 0, -1) AS t(i)
        UNION ALL SELECT 'b', i, i FROM range(1, 6) AS t(i)
    """)


@pytest.mark.parametrize(("step_size", "window_size"), [(None, None), (1, None), (5, 6)])
def test_folds_match_utilsforecast(con, step_size, window_size):
    actuals = pd.concat(
        pd.DataFrame({"unique_id": name, "ds": pd.date_range("2020-01", periods=length, freq="MS"), "y": 1.0})
        for name, length in [("a", 30), ("b", 17)]
    ).reset_index(drop=True)
    splits = backtest_splits(actuals, 3, 2, "unique_id", "ds", "MS", step_size, window_size)
    want = [
        (name, fold, seen.min(), seen.max(), ahead.min(), ahead.max(), len(seen))
        for fold, (_, train, test) in enumerate(splits, 1)
        for (name, seen), (_, ahead) in zip(
            train.groupby("unique_id").ds, test.groupby("unique_id").ds, strict=True
        )
    ]
    shuffled = actuals.sample(frac=1, random_state=0)
    assert tsfm_sql.folds(shuffled, 2, 3, step_size, window_size, con=con).fetchall() == sorted(want)


def test_all_folds_that_fit_with_a_gap(line):
    folds = line.sql("FROM ts_folds('line', 2, NULL, 3, window_size := 4, min_train_size := 3, gap := 1)")
    # b has 5 rows, and a fold needs 3 + 1 + 2.
    assert folds.fetchall() == [("a", 1, 1, 3, 5, 6, 3), ("a", 2, 3, 6, 8, 9, 4), ("a", 3, 6, 9, 11, 12, 4)]


def test_split_keeps_the_columns_and_replaces_split(line):
    line.execute("CREATE TABLE own AS SELECT ds AS week, 'x' AS Split, y AS sold, unique_id AS sku FROM line")
    split = line.sql("FROM ts_split('own', 2, 3, id_col := 'sku', time_col := 'week', target_col := 'sold')")
    assert split.columns == ["week", "sold", "sku", "split"]
    assert [row[-1] for row in split.fetchall()] == ["train"] * 6 + ["test"] * 6 + ["test"] * 5


def test_one_series_needs_no_id_and_a_missing_value_keeps_its_row(con):
    actuals = pd.DataFrame({"ds": [1, 2, 5, 9], "y": [1, np.nan, 3, np.nan]})
    assert tsfm_sql.folds(actuals, 1, 1, con=con).fetchall() == [(None, 1, 1, 5, 9, 9, 3)]
    assert list(tsfm_sql.split(actuals, 1, 1, con=con).df().split) == ["train", "train", "train", "test"]


def test_several_id_columns_make_a_struct(con):
    actuals = pd.DataFrame({"shop": [1, 1, 2, 2], "sku": ["x", "x", None, None], "ds": [1, 2, 1, 2], "y": 0})
    folds = tsfm_sql.folds(actuals, 1, id_col=["shop", "sku"], con=con).fetchall()
    assert [row[0] for row in folds] == [{"shop": 1, "sku": "x"}, {"shop": 2, "sku": None}]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("ts_split('line', 0)", "horizon must be a whole number from 1 .* not 0"),
        ("ts_split('line', 1, -1)", "test_multiplier must"),
        ("ts_folds('line', 1.5)", "horizon must .* not 1.5"),
        ("ts_folds('line', NULL)", "horizon must .* not NULL"),
        ("ts_folds('line', 'a week')", "horizon must .* not a week"),
        ("ts_folds('line', 1, n_windows := 0)", "n_windows must"),
        ("ts_folds('line', 1, step_size := 0)", "step_size must"),
        ("ts_folds('line', 1, window_size := 0)", "window_size must"),
        ("ts_folds('line', 1, min_train_size := 0)", "min_train_size must"),
        ("ts_folds('line', 1, gap := -1)", "gap must"),
        ("ts_folds('line', 1, window_size := 2, min_train_size := 3)", r"window_size \(2\) is less than"),
        ("ts_folds('line', 12)", "too short: a fold needs 13 rows .* the longest has 12"),
        ("ts_folds('line', 1, time_col := 'week')", "time_col names week"),
        ("ts_backtest('line', 0)", "horizon must"),
        ("ts_backtest('line', 12)", "too short"),
        ("ts_backtest('line', 1, season := 0)", "season must"),
        ("ts_backtest('line', 1, ['naive', 'arima'])", "unknown model 'arima'; the baselines are naive"),
        ("ts_backtest('line', 1, 'arima')", "unknown model 'arima'"),
    ],
)
def test_bad_arguments(line, call, message):
    with pytest.raises(duckdb.Error, match=f"{call.partition('(')[0]}: .*{message}"):
        line.sql(f"SELECT count(*) FROM {call}").fetchall()


@pytest.mark.parametrize("macro", ["ts_split", "ts_folds", "ts_backtest"])
@pytest.mark.parametrize(
    ("time", "message"), [(2, r"duplicate .*\(series b, time 2\)"), (None, "has no time")]
)
def test_rows_that_cannot_be_placed(line, macro, time, message):
    line.execute("INSERT INTO line VALUES ('b', ?, 0)", [time])
    with pytest.raises(duckdb.Error, match=f"{macro}: .*{message}"):
        line.sql(f"SELECT count(*) FROM {macro}('line', 1)").fetchall()
