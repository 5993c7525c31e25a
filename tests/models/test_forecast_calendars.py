"""What a model is shown, and which times its forecasts are for."""

import numpy as np
import pandas as pd
import pytest

import tsfm_sql

pytestmark = pytest.mark.filterwarnings("ignore:.* series (lack rows|have irregular)")


def series(times, ys=None, name="a"):
    return pd.DataFrame(
        {"unique_id": name, "ds": times, "y": np.arange(1.0, len(times) + 1) if ys is None else ys}
    )


def dates(*texts):
    return pd.to_datetime(list(texts)).date


@pytest.mark.parametrize(
    ("times", "following", "season"),
    [
        (pd.date_range(end="2024-02-28", periods=9).date, ["2024-02-29", "2024-03-01"], 7),
        (pd.bdate_range(end="2024-03-07", periods=20).date, ["2024-03-08", "2024-03-11"], 5),
        (pd.date_range(end="2023-12-31", periods=5, freq="ME").date, ["2024-01-31", "2024-02-29"], 12),
        (pd.date_range(end="2024-10-01", periods=5, freq="QS").date, ["2025-01-01", "2025-04-01"], 4),
        (
            pd.date_range("2024-01-01 09:00", periods=3 * 24, freq="h")
            .to_series()
            .between_time("9:00", "11:00")
            .array,
            ["2024-01-04 09:00:00", "2024-01-04 10:00:00"],
            3,
        ),
        (["2024-09", "2024-10", "2024-11", "2024-12"], ["2025-01", "2025-02"], 12),
        (pd.date_range(end="2024-05-31", periods=30, freq="BME").date, ["2024-06-30", "2024-07-31"], 12),
        ([10, 20, 30, 40], ["50", "60"], 1),
        ([202409, 202410, 202411, 202412], ["202501", "202502"], None),
        ([202049, 202050, 202051, 202052], ["202053", "202101"], None),
        ([20240226, 20240227, 20240228, 20240229], ["20240301", "20240302"], None),
        (dates("2024-01-01", "2024-01-08", "2024-01-15", "2024-01-25"), ["2024-02-01", "2024-02-08"], 52),
    ],
)
def test_the_times_continue_the_calendar(db, spy, times, following, season):
    got = tsfm_sql.forecast(series(times), 2, "Spy", con=db)
    assert got.select("ds::VARCHAR, y_hat").fetchall() == [(following[0], 1), (following[1], 2)]
    [(history, given_season, _)] = spy
    assert history == list(range(1, len(times) + 1))
    assert season in (None, given_season)


GAPPY = pd.concat([series([1, 2, 3, 5, 6], [None, 2, 3, 5, None]), series(range(4, 9), name="b")])


@pytest.mark.parametrize(
    ("gaps", "history", "first_time"),
    [
        ("missing", [2, 3, None, 5, None], 7),
        ("zero", [2, 3, 0, 5, None, 0, 0], 9),
        ("rows", [2, 3, 5, None], 7),
    ],
)
def test_absent_rows(db, spy, gaps, history, first_time):
    got = tsfm_sql.forecast(GAPPY, 1, "Spy", gaps=gaps, con=db)
    assert got.select("unique_id, ds").fetchall() == [("a", first_time), ("b", 9)]
    assert (history, 1, 1) in spy


def test_irregular_times_are_reported(db):
    with pytest.warns(UserWarning, match=r"1 of 1 series have irregular times, such as \(series a\)"):
        tsfm_sql.forecast(series([0, 2, 4, 6, 9]), 1, con=db)


def test_a_week_is_six_steps_for_a_shop_shut_on_sundays(db, spy):
    days = pd.date_range(end="2024-03-09", periods=27)
    got = tsfm_sql.forecast(series(days[days.dayofweek < 6].date), 1, "Spy", season=7, con=db)
    assert (got.select("ds::VARCHAR").fetchall(), spy[0][1]) == ([("2024-03-11",)], 6)


def test_a_fold_ends_at_its_cutoff_and_its_steps_go_by_time(db, spy):
    times = [1, 2, 3, 4, 5, 7, 8, 9, 12]
    got = tsfm_sql.backtest(series(times, times), 2, "Spy", n_windows=2, window_size=3, gap=1, con=db)
    assert sorted(spy) == [([2, 3, 4], 1, 4), ([4, 5, None, 7], 1, 5)]
    assert got.select("cutoff, ds, y_hat").fetchall() == [(4, 7, 3), (4, 8, 4), (7, 9, 2), (7, 12, 5)]


def test_later_actuals_do_not_reach_a_fold_through_a_filled_gap(db, sales):
    actuals = sales.assign(y=sales.y.mask(sales.ds == "2024-02-11"))
    changed = actuals.assign(y=actuals.y.mask(actuals.ds > "2024-02-11", 1e6))
    first, second = (
        tsfm_sql.backtest(each.query("unique_id == 'a'"), 3, "Theta", n_windows=1, con=db).fetchall()
        for each in (actuals, changed)
    )
    assert str(first[0][2]) == "2024-02-11 00:00:00"
    assert first == second


@pytest.mark.filterwarnings("ignore:.* could not forecast")
@pytest.mark.parametrize("gaps", ["missing", "zero", "rows"])
def test_the_baselines_points_are_the_same_with_quantiles(db, sales, gaps):
    actuals = sales[10:].assign(y=sales.y.mask(sales.index % 17 == 0))
    arguments = {"models": ["naive", "seasonal_naive", "drift", "naive2"], "window_size": 30, "gaps": gaps}
    in_sql = tsfm_sql.backtest(actuals, 4, **arguments, con=db)
    with_quantiles = tsfm_sql.backtest(actuals, 4, **arguments, levels=0.9, con=db)
    assert with_quantiles.columns == [*in_sql.columns, "0.9"]
    pd.testing.assert_frame_equal(with_quantiles.df().drop(columns="0.9"), in_sql.df())
