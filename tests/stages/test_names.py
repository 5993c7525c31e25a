"""Stems and markers: which model each column belongs to, and which part of it the column is."""

import pytest

from tsfm_sql._base.grammar import Name, parse
from tsfm_sql._base.quoting import identifier, literal

# The columns, and for each its role or its level, then its model. A column that is carried has a dash.
CASES = {
    "pred, lower_bound, upper_bound": "point pred, lower pred, upper pred",
    "P10, p50, p90": "0.1 forecast, 0.5 forecast, 0.9 forecast",
    "q025, q975, q_0.5": "0.025 forecast, 0.975 forecast, 0.5 forecast",
    "y_q0.100, NHITS_ql0.9, NHITS": "0.1 y, 0.9 NHITS, point NHITS",
    "yhat1, yhat1 10.0%": "point yhat1, 0.1 yhat1",
    "Point Forecast, Lo 80, Hi 80": "point Point Forecast, 0.1 Point Forecast, 0.9 Point Forecast",
    ".mean, 95%_lower, 95%_upper": "point .mean, 0.025 .mean, 0.975 .mean",
    "a_forecast, A_lower, a_upper, b": "point a_forecast, lower a_forecast, upper a_forecast, point b",
    "mean, mean_se, mean_ci_lower, mean_ci_upper": "point mean, -, lower mean, upper mean",
    "M, lower sales, upper sales": "point M, lower M, upper M",
    "pred, ETS, .conf_lo, .conf_hi": "point pred, point ETS, lower pred, upper pred",
    "ARIMA, ETS, lower, upper": "point ARIMA, point ETS, -, -",
    "Forecast, Lower Confidence Bound, Upper CI": "point forecast, lower forecast, upper forecast",
    "ma_7, ma_7_ci95_lo, ma_7_upper_95%_CI": "point ma_7, 0.025 ma_7, 0.975 ma_7",
    "M_mean, M_forecast": "point M_mean, point M_forecast",
    "0, 1, 2": "samples forecast, samples forecast, samples forecast",
    "s1, s2, s3, M_lo, q1, q2": "point s1, point s2, point s3, point M_lo, point q1, point q2",
    "s0, s1, ses_0.3, x_std": "point s0, point s1, point ses_0.3, point x_std",
    "M, fold_id, horizon, Unnamed: 0, price": "point M, -, -, -, -",
    "price, sales": "point price, point sales",
    "forecast, q10, q90, M, M_q0.1": "point forecast, 0.1 forecast, 0.9 forecast, -, -",
    "yhat, pred-lo-90, mean-q-10": "point forecast, -, -",
    "pred, 0.1, M": "point forecast, 0.1 forecast, -",
    "M, forecast_horizon, Lead Time, weeks_ahead, day_ahead": "point M, -, -, -, point day_ahead",
    "yhat1, yhat2, ar1, trend, season_weekly, season_naive": (
        "point yhat1, point yhat2, -, -, -, point season_naive"
    ),
    "prediction_5, prediction, prediction_95, trend, trend_5, trend_95, regression": (
        "0.05 prediction, point prediction, 0.95 prediction, -, -, -, -"
    ),
    "mean, trend, AR1, seasonal": "point mean, point trend, point AR1, point seasonal",
    "M_0.025, M_0.5, M_0.975, sales_0.9": "0.025 M, 0.5 M, 0.975 M, 0.9 sales",
    "forecast, forecast_2.5, forecast_97.5": "point forecast, 0.025 forecast, 0.975 forecast",
    "ses_0.1, ses_0.9, ma_10, ma_90, M_1, M_2, N_40, N_60": (
        "point ses_0.1, point ses_0.9, point ma_10, point ma_90, point M_1, point M_2, point N_40, point N_60"
    ),
    "pred_M_7, lower_M_7, upper_M_7": "point pred_M_7, lower pred_M_7, upper pred_M_7",
    "a\nb, a\nb-lo-80, a\nb \r\nq0.9": "point a\nb, 0.1 a\nb, 0.9 a\nb",
    "Point\nForecast, Lo\n80, Hi\n80": "point Point\nForecast, 0.1 Point\nForecast, 0.9 Point\nForecast",
}


def layout(db, names, arguments="", more=""):
    """Beside actuals that have `sales` and `price`."""
    columns = ", ".join(f"1.5 AS {identifier(name)}" for name in names.split(", "))
    rows = db.execute(f"""
        WITH fc AS (SELECT {columns}, 1 AS ds {more}), act AS (SELECT 1 AS ds, 1 AS sales, 1 AS price)
        SELECT if(role = 'carried', '-', concat_ws(' ', coalesce(level::VARCHAR, role), model))
        FROM ts_layout('fc', actuals := 'act' {arguments})
    """).fetchall()
    return ", ".join(row[0] for row in rows[: len(names.split(", "))])


@pytest.mark.parametrize("names", CASES)
def test_columns(db, names):
    assert layout(db, names) == CASES[names]


def test_models_overrides_the_markers(db):
    picked = ", models := ['price', 'p10', 'horizon']"
    assert layout(db, "price, p10, horizon, M", picked) == "point price, point p10, point horizon, -"


@pytest.mark.parametrize(
    ("names", "labels", "expected"),
    [("ETS", ["A"], "point ETS"), ("pred", ["A", "B"], "point"), (".mean", ["A"], "point")],
)
def test_a_model_column_names_a_lone_model_unless_its_column_does(db, names, labels, expected):
    assert layout(db, names, more=f", unnest({literal(labels)}) AS model") == expected


def test_text_is_a_model_only_if_it_says_that_it_has_no_value(db):
    texts = "unnest(['NA', 'NA']) AS failed, unnest(['007', '12']) AS zip, '0.01' AS rate, 'fine' AS note"
    roles = db.execute(
        f"WITH fc AS (SELECT 1 AS ds, 2 AS M, {texts}) SELECT role FROM ts_layout('fc')"
    ).fetchall()
    assert [role for (role,) in roles[2:]] == ["point", "carried", "carried", "carried"]


def test_python_and_sql_read_a_name_alike(db):
    names = [name for case in CASES for name in case.split(", ")] + [
        "a-lo-80",
        "it's \\1-MEDIAN",
        "größer_hi",
        "1e-05",
    ]
    found = db.execute(f"SELECT _ts_name_parts(name) FROM unnest({literal(names)}) t(name)").fetchall()
    for name, ((part, needs, marker, stem),) in zip(names, found, strict=True):
        if needs != "mirror":
            assert parse(name) == Name(part, stem, marker, needs)


@pytest.mark.parametrize(
    ("names", "picked", "expected"),
    [
        ("M, N, lower, upper", "M", "point M, -, lower M, upper M"),
        ("yhat, M, 0.1", "M", "-, point M, -"),
        ("yhat, mean, 0.1", "mean", "-, point mean, 0.1 mean"),
        ("value, value_0.1, value_0.9, M", "value", "point value, 0.1 value, 0.9 value, -"),
        ("M-median, M-lo-80, N", "M-median", "point M-median, 0.1 M-median, -"),
        ("yhat1, trend", "trend", "-, point trend"),
    ],
)
def test_a_picked_column_keeps_its_quantiles(db, names, picked, expected):
    assert layout(db, names, f", models := {literal(picked)}") == expected


@pytest.mark.parametrize(
    "names",
    [name for name in CASES if "yhat1, yhat2" in name or "_5" in name]
    + ["forecast, forecast_1, p1, p2, lead"],
)
def test_what_is_set_aside_is_carried(db, names):
    roles = dict(zip(names.split(", "), layout(db, names).split(", "), strict=True))
    columns = ", ".join(f"1.5 AS {identifier(name)}" for name in roles)
    points = db.sql(f"WITH fc AS (SELECT {columns}, 1 AS ds, 1 AS y) FROM ts_join_actuals('fc')")
    assert points.columns[13:] == [name for name, role in roles.items() if role == "-"]
