"""Known and past covariates: what each kind of model is given, and that none of it comes too late."""

import numpy as np
import pandas as pd
import pytest
from statsforecast import StatsForecast
from statsforecast.models import ARIMA, MSTL, Naive

import tsfm_sql

# Each value tells its series, its day and its column: 1,000 for the series, then the day, then a fraction.
DAYS = pd.concat(
    pd.DataFrame({"unique_id": series, "day": days})
    for series, days in [(1, range(20)), (2, range(3, 17)), (3, range(9, 15))]
).sample(frac=1, random_state=0)
CODED = pd.DataFrame(
    {
        "unique_id": DAYS.unique_id,
        "ds": pd.Timestamp("2024-01-01") + pd.to_timedelta(DAYS.day, "D"),
        **{
            name: 1000 * DAYS.unique_id + DAYS.day + part
            for name, part in [("y", 0.0), ("price", 0.25), ("rain", 0.5), ("unasked", 0.75)]
        },
    }
).reset_index(drop=True)
BOTH = {"known": "price", "past": ["rain"]}


def recorder(seen):
    def record(history, horizon, covariates):
        arrays = {"y": history, **covariates}
        assert all(each.base is None for each in arrays.values())
        seen.append({name: [None if x != x else x for x in each] for name, each in arrays.items()})
        return np.zeros(horizon)

    return record


@pytest.mark.filterwarnings("ignore:.*cannot use the covariates rain")
@pytest.mark.parametrize("folds", [{"n_windows": None, "step_size": 1}, {"gap": 2, "window_size": 4}])
def test_no_model_sees_an_actual_or_a_past_value_after_its_cutoff(db, folds):
    seen = {kind: [] for kind in ("function", "statsforecast", "mlforecast", "neuralforecast", "forecaster")}

    def note(kind, history, future):
        for series, rows in history.groupby("unique_id"):
            ahead = future[future.unique_id == series]
            both = pd.concat([rows, ahead]).drop(columns=["unique_id", "ds"])
            seen[kind].append({name: list(both[name].dropna()) for name in both})
        return future[["unique_id", "ds"]].assign(spy=0.0)

    class Regression(Naive):
        uses_exog = True

        def forecast(self, y, h, X, X_future, level):
            seen["statsforecast"].append({"y": list(y), "price": [*X.ravel(), *X_future.ravel()]})
            return {"mean": np.zeros(h)}

    class Machine:
        def fit(self, df, static_features=None):
            self.df = df

        def predict(self, h, X_df=None):
            return note("mlforecast", self.df, X_df)

    class Neural(Machine):
        models = [type("Network", (), {"futr_exog_list": ["price"], "hist_exog_list": ["rain"]})]  # noqa: RUF012

        def predict(self, h, futr_df=None):
            return note("neuralforecast", self.df, futr_df)

    def forecaster(train, horizon, covariates):
        return note("forecaster", train.to_pandas().drop(columns="unasked"), covariates.to_pandas())

    models = [recorder(seen["function"]), Regression(), Machine(), Neural()]
    tsfm_sql.backtest(CODED, 3, models, **folds, **BOTH, con=db)
    tsfm_sql.backtest(CODED, 3, forecaster=forecaster, **folds, **BOTH, progress=False, con=db)

    expected = []
    for fold in tsfm_sql.folds(CODED, 3, **folds, con=db).df().itertuples():
        rows = CODED[(CODED.unique_id == fold.unique_id) & (CODED.ds >= fold.train_start)].sort_values("ds")
        before, through = rows[rows.ds <= fold.cutoff], rows[rows.ds <= fold.test_end]
        expected.append({"y": list(before.y), "price": list(through.price), "rain": list(before.rain)})
    assert len(expected) > 5
    for kind, got in seen.items():
        names = ["y", "price"] if kind in ("statsforecast", "mlforecast") else ["y", "price", "rain"]
        wanted = [{name: each[name] for name in names} for each in expected]
        assert sorted(got, key=lambda each: each["y"]) == sorted(wanted, key=lambda each: each["y"]), kind


SPARSE = pd.DataFrame(
    {
        "ds": [1, 2, 3, 5, 6, 7, 8],
        "y": [1, 2, 3, 5, None, None, None],
        "sale": [True, False, False, True, True, False, True],
        "sky": ["sun", None, "fog", "sun", "hail", "hail", "hail"],
    }
)


@pytest.mark.filterwarnings("ignore:1 of 1 series lack rows")
@pytest.mark.parametrize(
    ("gaps", "y", "sale", "sky"),
    [
        ("missing", [1, 2, 3, None, 5], [1, 0, 0, None, 1, 1, 0], ["sun", None, "fog", None, "sun"]),
        ("zero", [1, 2, 3, 0, 5], [1, 0, 0, None, 1, 1, 0], ["sun", None, "fog", None, "sun"]),
        ("rows", [1, 2, 3, 5], [1, 0, 0, 1, 1, 0], ["sun", None, "fog", "sun"]),
    ],
)
def test_a_forecast_starts_after_the_last_actual(db, gaps, y, sale, sky):
    seen = []
    for known in ("sale", None):
        got = tsfm_sql.forecast(SPARSE, 2, recorder(seen), gaps=gaps, known=known, past="sky", con=db)
        assert got.select("ds").fetchall() == [(6,), (7,)]
    assert seen == [{"y": y, "sale": sale, "sky": sky}, {"y": y, "sky": sky}]


def test_absent_zeros_reach_the_tables_last_actual_and_no_further(db):
    actuals = pd.DataFrame(
        {"unique_id": [*"aaaaabbb"], "ds": [1, 2, 3, 4, 5, 1, 2, 5], "y": [1, 2, 3, 4, None, 7, 8, None]}
    )
    seen = []
    got = tsfm_sql.forecast(actuals.assign(x=range(8)), 1, recorder(seen), gaps="zero", known="x", con=db)
    assert got.select("ds").fetchall() == [(5,), (5,)]
    assert seen[1] == {"y": [7, 8, 0, 0], "x": [5, 6, None, None, 7]}


def test_regressors_equal_the_librarys_and_the_others_go_without(db, sales):
    actuals = sales.assign(price=np.random.default_rng(1).normal(size=len(sales)), rain=1.0, sky="fog")
    actuals["y"] += 3 * actuals.price
    is_ahead = actuals.groupby("unique_id").ds.rank(ascending=False) <= 3
    models = [ARIMA((1, 0, 0)), MSTL(7, ARIMA((1, 0, 0))), Naive()]
    history, future = actuals[~is_ahead].iloc[:, :4], actuals[is_ahead][["unique_id", "ds", "price"]]
    theirs = StatsForecast(models, freq="D").forecast(3, history, X_df=future)
    with pytest.warns(UserWarning, match="cannot use") as caught:
        ours = tsfm_sql.forecast(
            actuals.assign(y=actuals.y.mask(is_ahead)), 3, models, known=["price", "sky"], past="rain", con=db
        ).df()
    for name, rows in ours.groupby("model"):
        np.testing.assert_allclose(rows.y_hat, theirs[name], rtol=1e-5)
        assert list(rows.ds) == list(theirs.ds)
    assert [str(each.message).removesuffix(", and is run without them") for each in caught] == [
        "ARIMA cannot use the covariates sky, rain",
        "MSTL cannot use the covariates sky, rain",
        "Naive cannot use the covariates price, sky, rain",
    ]


def test_a_forecaster_without_the_parameter_is_warned_of(db):
    def last(train, horizon):
        return pd.DataFrame({"ds": [8], "guess": 1.0})

    with pytest.warns(UserWarning, match="no parameter called covariates, so it gets no future of sale"):
        tsfm_sql.backtest(SPARSE, 1, n_windows=1, forecaster=last, known="sale", progress=False, con=db)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"known": "prize"}, "known names 'prize', which the actuals lack. Columns found: ds, y, sale"),
        ({"known": "Y"}, "known names 'Y', which is the actual column"),
        ({"known": "sale", "past": "SALE"}, "past names 'SALE', which is known already"),
        ({"past": "when"}, "must hold numbers or text, not TIMESTAMP"),
        ({"past": "endless"}, "'endless' has an infinite value"),
        ({"known": "sale", "horizon": 4}, "a row for each of the 4 steps after .* has 3; add rows"),
    ],
)
def test_bad_covariates(db, arguments, message):
    actuals = SPARSE.assign(when=pd.Timestamp("2024"), endless=np.inf)
    with pytest.raises(tsfm_sql.InputError, match=message):
        tsfm_sql.forecast(actuals, **{"horizon": 1, **arguments}, con=db)
