"""tsfm_sql.backtest with the user's own forecaster."""

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import tsfm_sql

ACTUALS = pd.DataFrame(
    [(name, t, t * t, -t) for name, times in [("b", range(6, 11)), ("a", range(1, 11))] for t in times],
    columns=["unique_id", "ds", "y", "price"],
)


def naive(train, horizon):
    last = train.to_pandas().groupby("unique_id").tail(1)
    rows = [
        (row.unique_id, row.ds + step, row.y) for row in last.itertuples() for step in range(1, horizon + 1)
    ]
    return pd.DataFrame(rows, columns=["unique_id", "ds", "y_hat"])


def test_each_call_sees_all_series_up_to_their_cutoffs(con, capsys):
    calls = []

    def spy(train, horizon):
        assert isinstance(train, pa.Table)
        assert train.column_names == list(ACTUALS)
        calls.append((horizon, [f"{row['unique_id']}{row['ds']}" for row in train.to_pylist()]))
        return naive(train, horizon)

    tsfm_sql.backtest(ACTUALS[::-1], 2, window_size=2, forecaster=spy, con=con)
    assert calls == [(2, ["a3", "a4"]), (2, ["a5", "a6", "b6"]), (2, ["a7", "a8", "b7", "b8"])]
    assert capsys.readouterr().err.splitlines() == [
        "backtest: fold 1 of 3 (cutoff 4), 1 series",
        "backtest: fold 2 of 3 (cutoff 6), 2 series",
        "backtest: fold 3 of 3 (cutoff 8), 2 series",
    ]


@pytest.mark.parametrize(("convert", "gap"), [(pl.from_pandas, 0), (pa.table, 2)])
def test_an_own_naive_equals_the_baseline(con, convert, gap, capsys):
    own = tsfm_sql.backtest(
        ACTUALS, 2, gap=gap, forecaster=lambda *fold: convert(naive(*fold)), progress=False, con=con
    )
    baseline = tsfm_sql.backtest(ACTUALS, 2, "naive", gap=gap, con=con).select(*own.columns)
    assert sorted(own.fetchall()) == sorted(baseline.fetchall())
    assert capsys.readouterr().err == ""


def test_fitted_values_and_an_own_cutoff_are_dropped(con):
    def with_fitted(train, horizon):
        fitted = train.select(["unique_id", "ds"]).to_pandas().assign(y_hat=0)
        return pd.concat([fitted, naive(train, horizon)]).assign(Cutoff=99)

    got = tsfm_sql.backtest(ACTUALS, 1, n_windows=1, forecaster=with_fitted, con=con)
    assert got.fetchall() == [("a", 10, 81, 9), ("b", 10, 81, 9)]


def test_a_failure_names_the_fold_and_leaves_no_table(con):
    def fragile(train, horizon):
        return naive(train, horizon) if len(train) < 5 else 1 / 0

    with pytest.raises(tsfm_sql.InputError, match=r"failed on fold 2 of 3 \(cutoff 6\): ZeroDiv") as caught:
        tsfm_sql.backtest(ACTUALS, 2, forecaster=fragile, con=con)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
    assert con.sql("SHOW TABLES").fetchall() == []


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda _: None, "it is None"),
        (lambda frame: frame.y_hat.to_numpy(), "cannot read a ndarray"),
        (lambda frame: frame.assign(ds=99), r"\(series a, time 5\); the first is for \(series a, time 99\)"),
        (lambda frame: frame[:0], "no row"),
        (lambda frame: frame.drop(columns="ds"), "first is for .*time NULL"),
        (lambda frame: frame.drop(columns="y_hat"), "no column holds a forecast"),
        (lambda frame: pd.concat([frame, frame]), "duplicate forecasts, such as .*series a"),
    ],
)
def test_an_unusable_result_names_the_fold(con, spoil, message):
    with pytest.raises(tsfm_sql.InputError, match=f"result for fold 1 of 3 .*{message}"):
        tsfm_sql.backtest(ACTUALS, 2, forecaster=lambda *fold: spoil(naive(*fold)), con=con)


def test_test_rows_without_a_forecast_are_reported(con):
    with pytest.warns(UserWarning, match=r"2 of 3 folds lack .* 2 test rows .*\(series b, time 7\)"):
        tsfm_sql.backtest(
            ACTUALS, 2, forecaster=lambda *fold: naive(*fold).query("unique_id == 'a'"), con=con
        )


@pytest.mark.parametrize("forecaster", [None, naive])
def test_a_short_series_is_reported(forecaster):
    with pytest.warns(UserWarning, match="1 of 2 series left out .* needs 6 rows .*: b$") as caught:
        got = tsfm_sql.backtest(ACTUALS, 2, min_train_size=3, gap=1, forecaster=forecaster)
    assert caught[0].filename == __file__
    assert set(got.df().unique_id) == {"a"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"horizon": 0}, "horizon must be a whole number"),
        ({"horizon": 10}, "every series is too short"),
        ({"models": ["naive"]}, "pass baseline and season to evaluate"),
        ({"gaps": "zero"}, "add the absent ones first"),
        ({"forecaster": "arima"}, "forecaster must be a function"),
    ],
)
def test_bad_arguments(con, arguments, message):
    with pytest.raises(tsfm_sql.InputError, match=message):
        tsfm_sql.backtest(ACTUALS, **{"horizon": 2, "forecaster": naive, **arguments}, con=con)


def test_quantiles_under_own_column_names_go_into_evaluate(con):
    def quantiles(train, horizon):
        rows = train.to_pandas().groupby(["shop", "sku"]).tail(1)
        frame = rows[["shop", "sku"]].assign(day=rows.day + pd.Timedelta(days=1))
        return frame.assign(**{"0.1": rows.sold - 1, "0.5": rows.sold, "0.9": rows.sold + 2})

    days = pd.date_range("2024", periods=5, tz="Europe/Paris")
    actuals = pd.concat(pd.DataFrame({"shop": 1, "sku": sku, "day": days, "sold": range(5)}) for sku in "xy")
    roles = {"id_col": ["shop", "sku"], "time_col": "day", "target_col": "sold", "con": con}
    forecasts = tsfm_sql.backtest(actuals, 1, forecaster=quantiles, **roles)
    scores = tsfm_sql.evaluate(forecasts, actuals, ["mae", "coverage"], **roles)
    assert scores.select("n, mae, coverage").fetchall() == [(6, 1, 1)]


def test_a_lone_series_may_lack_its_id_on_either_side(con):
    def adds_an_id(train, horizon):
        return naive(pa.table(train.to_pandas().assign(unique_id="x")), horizon)

    def drops_the_id(train, horizon):
        return naive(train, horizon).drop(columns="unique_id")

    named = ACTUALS.query("unique_id == 'a'")
    for actuals, forecaster in ((named[["ds", "y"]], adds_an_id), (named, drops_the_id)):
        got = tsfm_sql.backtest(actuals, 1, n_windows=1, forecaster=forecaster, con=con)
        assert got.select("cutoff, ds, y_hat").fetchall() == [(9, 10, 81)]
