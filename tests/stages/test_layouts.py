"""Each library's way of writing forecasts reads as the same points."""

import duckdb
import numpy as np
import pytest

POINT = "model, y_hat, y_hat_lower, y_hat_upper, level, levels, quantiles"
DECILES = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]


def read(db, *rows, select=POINT, arguments=""):
    """Join rows of forecasts, united by column name, to an actual of 10."""
    parts = [", ".join(f'{value} AS "{name}"' for name, value in ({"ds": 1} | row).items()) for row in rows]
    db.execute(f"CREATE OR REPLACE TABLE fc AS SELECT {' UNION ALL BY NAME SELECT '.join(parts)}")
    db.execute("CREATE OR REPLACE TABLE act AS SELECT ds, 10 AS y FROM range(3) t(ds)")
    return db.sql(f"SELECT {select} FROM ts_join_actuals('fc', 'act'{arguments}) ORDER BY model, ds")


LAYOUTS = {
    "statsforecast": (
        {"M": 9, "M-lo-95": 7, "M-lo-80": 8, "M-hi-80": 12, "M-hi-95": 13},
        ("M", 9, 7, 13, 0.95, [0.025, 0.1, 0.9, 0.975], [7, 8, 12, 13]),
    ),
    "neuralforecast": (
        {"M-median": 9, "M-lo-80.0": 8, "M-hi-80.0": 12},
        ("M", 9, 8, 12, 0.8, [0.1, 0.5, 0.9], [8, 9, 12]),
    ),
    "mixed case": ({"ETS-LO-80": 8, "ets": 9, "Ets-hi-80": 12}, ("ets", 9, 8, 12, 0.8, [0.1, 0.9], [8, 12])),
    "TimeGPT": ({"M": 9, "M-q-90": 12, "M-q-10": 8}, ("M", 9, 8, 12, 0.8, [0.1, 0.9], [8, 12])),
    "TimesFM": ({"M": 9, "M-q-0.1": 8, "M-q-0.9": 12}, ("M", 9, 8, 12, 0.8, [0.1, 0.9], [8, 12])),
    "Chronos": ({"predictions": 9, "0.1": 8, "0.9": 12}, ("forecast", 9, 8, 12, 0.8, [0.1, 0.9], [8, 12])),
    "AutoGluon": ({"mean": 9.5, "0.5": 9}, ("forecast", 9.5, None, None, None, [0.5], [9])),
    "Prophet": (
        {"trend": 1, "yhat_lower": 8, "yhat_upper": 12, "trend_lower": 0, "yhat": 9},
        ("forecast", 9, 8, 12, None, None, None),
    ),
    "Anofox": (
        {"forecast_step": 1, "point_forecast": 9, "lower": 8, "upper": 12, "model_name": "'ETS'"},
        ("ETS", 9, 8, 12, None, None, None),
    ),
    "BigQuery": (
        {"forecast_value": 9, "confidence_level": 0.9}
        | {"prediction_interval_lower_bound": 8, "prediction_interval_upper_bound": 12},
        ("forecast", 9, 8, 12, 0.9, [0.05, 0.95], [8, 12]),
    ),
    "mean alone": ({"mean": 9}, ("forecast", 9, None, None, None, None, None)),
    "no median": ({"0.2": 8, "0.9": 12}, ("forecast", None, None, None, None, [0.2, 0.9], [8, 12])),
    "rounding error": (
        {"0.30000000000000004": 8, "0.699999988": 12},
        ("forecast", None, 8, 12, 0.4, [0.3, 0.7], [8, 12]),
    ),
    "one level twice": ({"M-lo-80": 8, "M-q-10": 8}, ("M", None, None, None, None, [0.1], [8])),
    "both of BigQuery's intervals": (
        {"forecast_value": 9, "confidence_interval_lower_bound": 7, "confidence_interval_upper_bound": 13}
        | {"prediction_interval_lower_bound": 8, "prediction_interval_upper_bound": 12},
        ("forecast", 9, 8, 12, None, None, None),
    ),
    "lists": (
        {"levels": "[0.1, 0.5, 0.9]::FLOAT[]", "quantiles": [8, 9, 12]},
        ("forecast", 9, 8, 12, 0.8, [0.1, 0.5, 0.9], [8, 9, 12]),
    ),
    "pandas index": ({"Unnamed: 0": 0, "M": 9}, ("M", 9, None, None, None, None, None)),
}


@pytest.mark.parametrize(("row", "point"), LAYOUTS.values(), ids=LAYOUTS)
def test_layout(db, row, point):
    assert read(db, row).fetchall() == [point]


@pytest.mark.parametrize(("arguments", "tails"), [("", [0.1, 0.9]), (", level := 95", [0.025, 0.975])])
def test_samples_give_numpys_quantiles(db, arguments, tails):
    draws = [9, 16, 11, 2]
    ((_, median, lower, upper, _, levels, quantiles),) = read(
        db, {"samples": f"{draws} || [NULL, 'nan'::DOUBLE]"}, arguments=arguments
    ).fetchall()
    assert levels == DECILES
    assert [median, lower, upper, *quantiles] == pytest.approx(np.quantile(draws, [0.5, *tails, *DECILES]))


def test_level_states_that_of_plain_bounds(db):
    points = read(db, {"y_hat": 9, "lower": 8, "upper": 12}, arguments=", level := 0.5").fetchall()
    assert points == [("forecast", 9, 8, 12, 0.5, [0.25, 0.75], [8, 12])]


def test_model_that_lacks_the_level_has_no_interval(db):
    row = {"A-lo-80": 8, "A-hi-80": 12, "B-lo-90": 7, "B-hi-90": 13}
    points = read(db, row, select="model, level, y_hat_lower", arguments=", level := 80").fetchall()
    assert points == [("A", 0.8, 8), ("B", None, None)]


def test_models_of_a_long_file_may_fill_different_columns(db):
    rows = [
        {"model": "'A'", "yhat": 1, "0.1": 0, "0.9": 2},
        {"model": "'B'", "0.25": 3, "0.5": 4, "0.75": 5},
        {"model": "'C'", "mean": 6, "0.5": 7},
        {"model": "'D'"},
    ]
    assert read(db, *rows, select="model, y_hat, level, levels").fetchall() == [
        ("A", 1, 0.8, [0.1, 0.9]),
        ("B", 4, 0.5, [0.25, 0.5, 0.75]),
        ("C", 6, None, [0.5]),
        ("D", None, None, None),
    ]


def test_level_under_two_names_in_united_files(db):
    rows = [{"M-lo-80": 1, "M-hi-80": 2}, {"ds": 2, "M-lo-80.0": 3, "M-hi-80.0": 4}]
    assert read(db, *rows, select="y_hat_lower, quantiles").fetchall() == [(1, [1, 2]), (3, [3, 4])]


@pytest.mark.parametrize("count", [1, 4, 9, 10, 21])
def test_pinball_over_any_number_of_levels(db, count):
    levels = np.arange(1, count + 1) / 25
    errors = 10 - 50 * levels
    read(db, {str(level): 50 * level for level in levels}, {"ds": 2, "y_hat": 3})
    losses = np.maximum(levels * errors, (levels - 1) * errors)
    scores = db.execute("SELECT mqloss, mwsq FROM ts_evaluate('fc', 'act', ['mqloss', 'mwsq'])").fetchall()
    assert scores == [pytest.approx((losses.mean(), (losses**2).mean()))]


@pytest.mark.parametrize(
    ("row", "arguments", "carried"),
    [
        ({"yhat": 9, "trend": 1, "note": "'x'"}, "", {"trend": 1, "note": "x"}),
        (
            {"M": 9, "ok": "true", "it's": "'x'::ENUM('x')", "tags": [1]},
            "",
            {"ok": True, "it's": "x", "tags": [1]},
        ),
        ({"M": 9, "fold": 2}, ", group_by := ['fold']", {"fold": 2}),
        ({"M": 9, "N": 2}, ", models := ['M']", {}),
        ({"forecast": 9, "p10": 8, "p90": 12, "fold": 1}, "", {"fold": 1}),
    ],
)
def test_carried_columns(db, row, arguments, carried):
    points = read(db, row, select="*", arguments=arguments)
    (values,) = points.fetchall()
    assert dict(zip(points.columns[13:], values[13:], strict=True)) == carried


def test_naming_columns_forces_the_wide_layout(db):
    points = read(
        db, {"yhat": 9, "trend": 1}, select="model, y_hat", arguments=", models := ['trend', 'yhat']"
    )
    assert points.fetchall() == [("trend", 1), ("yhat", 9)]


def test_layout_shows_each_column(db):
    db.execute("""
        CREATE TABLE fc AS SELECT 'a' AS Item_ID, 1 AS ds, 0 AS cutoff, 'm' AS model, 1 AS y, 1 AS yhat,
            1 AS lower, 1 AS upper, 80 AS confidence_level, 1 AS "0.5", [1] AS samples
    """)
    assert db.execute("SELECT role, level FROM ts_layout('fc')").fetchall() == [
        *[(role, None) for role in ("id", "time", "cutoff", "model", "actual", "point")],
        *[("quantile", 0.1), ("quantile", 0.9), ("carried", None), ("quantile", 0.5), ("samples", None)],
    ]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([{"y_hat": "'soon'"}], "y_hat does not hold numbers"),
        ([{"M": "'1,5'", "M-lo-80": 1}], "M does not hold numbers"),
        ([{"M-lo-100": 1}], "M-lo-100 names a level outside"),
        ([{"note": "'x'"}], "no column holds a forecast.*Columns found: ds, note$"),
        ([{"y_hat": 1, "forecast": 2}], "y_hat and forecast could each be"),
        ([{"model": "'A'", "M": 1}, {"model": "'B'", "N": 1}], "a model column but no point column"),
        ([{"M": 1, "N": "'2.5'"}], "N does not hold numbers"),
        ([{"levels": [0.1, 0.9], "quantiles": [1]}], "must have the same length"),
        ([{"levels": [10, 90], "quantiles": [1, 2]}], "must lie between 0 and 1"),
        ([{"quantile": 0.1, "value": 1}, {"quantile": 0.9, "value": 2}], "duplicate.*ts_collect"),
        ([dict.fromkeys(map("M{}".format, range(2000)), 1)], "over 2,000 columns"),
        ([{"y_hat": 1, "confidence_level": 80}, {"ds": 2, "confidence_level": 95}], "both 80.0 and 95.0"),
    ],
)
def test_unreadable_layout(db, rows, message):
    with pytest.raises(duckdb.Error, match=f"(?m){message}"):
        read(db, *rows).fetchall()


def test_each_row_is_scored_on_its_own_levels(db):
    rows = [
        {"y_hat": "NULL::DOUBLE", "levels": [0.25, 0.75], "quantiles": [8, 12]},
        {"ds": 2, "levels": [0.75, 0.25, 0.1], "quantiles": [14, 6, 0]},
    ]
    assert read(db, *rows, select="y_hat_lower, y_hat_upper").fetchall() == [(8, 12), (6, 14)]
    scores = db.execute(
        "SELECT n, levels, mqloss FROM ts_evaluate('fc', 'act', ['mqloss'], ['ds'])"
    ).fetchall()
    # Each loss is 2 / 4 in the first row. In the second they are 4 / 4, 4 / 4 and 10 / 10.
    assert scores == [(1, [0.1, 0.25, 0.75], 0.5), (1, [0.1, 0.25, 0.75], 1)]


def test_each_model_has_its_own_draws(db):
    row = {"A": 1, "A-sample-2": 7, "A-sample-0": 3, "A-sample-1": 5, "B_s0": 4, "B_s1": 2, "B_s2": 9, "C": 1}
    points = read(db, row, select="model, y_hat, samples").fetchall()
    assert points == [("A", 1, [3, 5, 7]), ("B", 4, [4, 2, 9]), ("C", 1, None)]


def test_joined_points_read_back_as_they_were(db):
    points = read(db, LAYOUTS["statsforecast"][0], select="*")
    db.execute(f"CREATE TABLE points AS {points.sql_query()}")
    assert db.execute(f"SELECT {POINT} FROM ts_join_actuals('points')").fetchall() == [
        LAYOUTS["statsforecast"][1]
    ]


def test_a_covariate_is_carried_and_only_an_unknown_number_is_reported(db):
    db.execute("""
        CREATE TABLE act AS SELECT ds, ds AS y, 5 AS price FROM range(1, 5) t(ds);
        CREATE TABLE wide AS SELECT 4 AS ds, 5 AS price, 3 AS ETS;
        CREATE TABLE long AS SELECT 4 AS ds, 5 AS price, 3 AS yhat, 1 AS yhat_se, 1 AS step, 2 AS Budget,
            1 AS trend, 1 AS weekly, 0 AS promo, 0 AS promo_lower, 0 AS promo_upper
    """)
    assert db.execute("SELECT model, price FROM ts_join_actuals('wide', 'act')").fetchall() == [("ETS", 5)]
    assert db.execute("SELECT finding, n, example FROM ts_check('long', 'act')").fetchall() == [
        ("unused_column", 1, "Budget")
    ]
