"""The rules that all metrics share: arguments, missing values, undefined results and errors."""

import math

import duckdb
import pytest

from tsfm_sql._engine.arguments import Kind
from tsfm_sql._metrics import FUNCTIONS

LISTS = {
    Kind.POINTS: ["[1, 5, 3]", "[2, 7, 4]", "[4, 9, 9]"],
    Kind.SERIES: ["[1, 5, 3]", "[2, 7, 4]", "[4, 9, 9]", "[3, 1, 8]"],
    Kind.QUANTILES: ["[[1, 2, 3], [2, 4, 5], [4, 5, 6]]"] * 2,
    Kind.SAMPLES: ["[[1, 2], [3, 4], [5, 7]]"] * 2,
    Kind.LEVELS: ["[0.1, 0.5, 0.9]"] * 3,
}
SCALARS = {
    "q": "0.5",
    "alpha": "0.5",
    "norm": "'std'",
    "skip_zeros": "true",
    "fair": "true",
    "normalize": "true",
}
every_function = pytest.mark.parametrize("metric", FUNCTIONS, ids=lambda metric: metric.name)


def valid_arguments(metric):
    return {
        each.name: LISTS[each.kind][at] if each.is_list else SCALARS.get(each.name, "1")
        for at, each in enumerate(metric.arguments)
    }


def call(metric, **changed):
    return f"ts_{metric.name}({', '.join((valid_arguments(metric) | changed).values())})"


@every_function
def test_arguments_go_by_name_as_arrays_and_as_subqueries(select, metric):
    expected = select(call(metric))
    arguments = valid_arguments(metric)
    named = ", ".join(f"{name} := (SELECT {value})" for name, value in reversed(arguments.items()))
    flat = metric.of_kind(Kind.POINTS, Kind.SERIES)
    arrays = {each.name: f"{arguments[each.name]}::UTINYINT[3]" for each in flat}
    assert expected is not None
    assert select(f"ts_{metric.name}({named})") == expected
    assert select(call(metric, **arrays)) == expected


@every_function
def test_a_null_argument_gives_null(select, metric):
    for each in metric.arguments:
        assert (select(call(metric, **{each.name: "NULL"})) is None) == each.is_required


@pytest.mark.parametrize("metric", [m for m in FUNCTIONS if m.arguments[0].is_list], ids=lambda m: m.name)
def test_empty_lists_are_refused(select, metric):
    empty = {each.name: "[]" for each in metric.arguments if each.is_list}
    with pytest.raises(duckdb.InvalidInputException, match=rf"ts_{metric.name}: \w+ is empty"):
        select(call(metric, **empty))


@pytest.mark.parametrize("metric", [m for m in FUNCTIONS if m.of_kind(Kind.POINTS)], ids=lambda m: m.name)
def test_lists_of_different_lengths_are_refused(select, metric):
    with pytest.raises(duckdb.InvalidInputException, match=rf"ts_{metric.name}: .*same length, got 2 and 3"):
        select(call(metric, **{metric.arguments[0].name: "[1, 2]"}))


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("ts_quantile_loss([1], [1], 90)", "ts_quantile_loss: q must be strictly between 0 and 1, got 90"),
        ("ts_quantile_loss_agg(1, 1, 0)", "ts_quantile_loss_agg: q must be"),
        ("ts_mqloss([1], [[1], [2]], [0.5, 90])", "ts_mqloss: levels must be .*got 90"),
        ("ts_wql_agg(1, [1, 2], [0.5, 90])", "ts_wql_agg: levels must be .*got 90"),
        ("ts_mqloss([1], [[1], [2]], [0.5])", "levels and quantiles must have the same length, got 1 and 2"),
        ("ts_mqloss_agg(1, [1, 2], [0.5])", "levels and quantiles must have the same length, got 1 and 2"),
        ("ts_mqloss_agg(1, [], [])", "levels is empty"),
        ("ts_winkler_agg(1, 0, 2, alpha := 1)", "alpha must be"),
        ("ts_weighted_mae([1, NULL], [1, 1], [1, -2])", "weights must be at least 0, got -2"),
        ("ts_weighted_mae_agg(1, 1, -2)", "weights must be at least 0, got -2"),
        ("ts_nrmse([1], [1], 'iqr')", "norm must be 'range', 'mean' or 'std', got iqr"),
        ("ts_nrmse_agg(1, 1, 'iqr')", "norm must be 'range', 'mean' or 'std', got iqr"),
        ("ts_nrmse_agg(1, 1, n) FROM (VALUES ('mean'), ('std')) v(n)", "norm must be the same in all rows"),
        ("ts_tweedie_deviance([1], [1], 0.5)", "power must be"),
        ("ts_linex([1], [1], 0)", "a must be"),
        ("ts_inventory_cost([1], [1], stockout_cost := -1)", "stockout_cost must be"),
        ("ts_mase([1], [1], [1, 2], 1.5)", "season must be a whole number, at least 1, got 1.5"),
        ("ts_mase([1], [1], [1, 2])", r"ts_mase\(actual, predicted, history, season\)"),
        ("ts_naive_error([1], power := 0)", "power must be"),
        ("ts_energy_score([1, 2], [[1, 2], [3]])", "ts_energy_score: .*same length, got 1 and 2"),
        ("ts_variogram_score([1, 2], [[1], [2, 3]])", "ts_variogram_score: .*same length, got 1 and 2"),
        ("ts_variogram_score([1], [[1]], p := 0)", "p must be"),
        ("ts_dtw([1], [1], -1)", "radius must be"),
        ("ts_soft_dtw([1], [1], -1)", "gamma must be"),
        ("ts_naive([1], 0)", "horizon must be"),
        ("ts_drift([1], 1e12)", "horizon must be"),
        ("ts_dtw(range(40000), range(40000))", "ts_dtw: lists of 40000 and 40000 .*pass a radius"),
        ("ts_soft_dtw(range(40000), range(30000))", "ts_soft_dtw: lists of 40000 and 30000 .*limit"),
    ],
)
def test_bad_input_is_refused(select, expression, message):
    with pytest.raises(duckdb.InvalidInputException, match=message):
        select(expression)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("ts_mae([1, NULL, 3, 10], [2, 100, 'nan'::DOUBLE, 14])", (1 + 4) / 2),
        ("ts_rmae([0, 0], [1, 100], [2, NULL])", 1 / 2),
        ("ts_mqloss([0, 0], [[2, 9], [2, NULL]], [0.25, 0.75])", (1.5 + 0.5) / 2),
        ("ts_crps([2, 2, 2], [[1, NULL, 3], [5], []])", (0.5 + 3) / 2),
        ("ts_energy_score([0, NULL, 0], [[3, 1], [9, 9], [4, NULL]])", 5),
        ("ts_dispersion([1e15], [[3], [1], [2]], [0.9, 0.1, 0.5]::FLOAT[])", 0.1 * 2 / 1.5),
        ("ts_overprediction([1], [[3]], [0.5])", 2),
        ("ts_wis([1], [[3]], [0.25])", 2 * 0.75 * 2),
        ("ts_coverage_test([0, 0, 0, 9], [0, 0, 0, 0], [1, 1, 1, 1], 0.25).kupiec_p", 1),
        ("ts_mase([1], [2], [1e9, 1e9 + 0.5], 1)", 2),
        ("ts_msse([1], [2], [1e9, 1e9 + 0.5], 1)", 4),
        ("ts_naive_error([1, NULL, 4, 6, 9], 2)", (3 + 5) / 2),
        ("ts_dtw([0, NULL, 0], [3, 4, NULL, NULL])", 5),
        ("ts_dtw([0.1, 0.1, 0.1], [7, 7], normalize := true)", 0),
        ("ts_seasonal_naive([NULL, 2], 3, 2)", [None, 2, None]),
        ("ts_gmrae([1, 2], [1, 4], [3, 3])", 0),
        ("ts_mae([1, 2], [1, 'inf'::DOUBLE])", math.inf),
        ("ts_crps(['inf'::DOUBLE], [[1, 2]])", math.inf),
        ("ts_dtw([1, 2], [1, 'inf'::DOUBLE])", math.inf),
        ("ts_mae_agg(1::UBIGINT, 200::UBIGINT)", 199),
        ("ts_mse_agg(100000::INTEGER, 0.5::DECIMAL(2, 1))", 99999.5**2),
        ("ts_mqloss_agg(1, [3]::INTEGER[1], (SELECT [0.25]))", 1.5),
        ("ts_nrmse_agg(x, 0, (SELECT 'mean')) FROM (VALUES (2), (-2)) v(x)", 1),
        ("ts_pearson([0.1, 0.2, 0.7], [0.3, 0.6, 2.1]) <= 1", True),
    ],
)
def test_edge_case(select, expression, expected):
    assert select(expression) == pytest.approx(expected)


@pytest.mark.parametrize(
    "expression",
    [
        "ts_mae([NULL], [1])",
        "ts_mae(['inf'::DOUBLE], ['inf'::DOUBLE])",
        "ts_mae_agg(x, x) FROM range(0) t(x)",
        "ts_mape([0, 1], [1, 1])",
        "ts_mape([0], [1], skip_zeros := true)",
        "ts_wape([0], [1])",
        "ts_r2([0.1, 0.1, 0.1], [1, 2, 3])",
        "ts_r2_agg(0.1, x) FROM range(500000) t(x)",
        "ts_pearson([1, 2, 3], [0.1, 0.1, 0.1])",
        "ts_rmsle([1, -1], [1, 1])",
        "ts_tweedie_deviance([1, 1], [1, 0])",
        "ts_tweedie_deviance([1, 0], [1, 1], 2)",
        "ts_weighted_mae([1], [2], [0])",
        "ts_interval_width([1, 1], [2, 2], [1, 0])",
        "ts_mase([1], [2], [5, 5, 5], 1)",
        "ts_mase([1], [2], [1, 2], 2)",
        "ts_mase([1], [2], [0.3, 0.1::DOUBLE + 0.2], 1)",
        "ts_rmsse([1], [2], [0.3, 0.1::DOUBLE + 0.2])",
        "ts_mase([1], [2], [1, 'inf'::DOUBLE, 2], 1)",
        "ts_dispersion([1], [[1], [2]], [0.1, 0.9])",
        "ts_overprediction([1], [[1], [2], [3]], [0.1, 0.5, 0.8])",
        "ts_underprediction_agg(1, [1, 2, 3], [0.1, 0.4, 0.9])",
        "ts_quantile_bias([1], [[1], [2]], [0.1, 0.9])",
        "ts_dss([1], [[0.1, 0.1, 0.1]])",
        "ts_energy_score([1], [[2]], fair := true)",
        "ts_variogram_score([1, 2], [[1, NULL], [NULL, 2]])",
        "ts_crps([1, 1], [[1, 2], [3]], fair := true)",
        "ts_diebold_mariano([0, 0, 0], [0.1, 0.1, 0.1], [0.3, 0.3, 0.3])",
        "ts_diebold_mariano([0, 0, 0], [1, 2, 4], [3, 1, 1], horizon := 3)",
        "ts_owa(1, 1, 0, 1)",
        "ts_naive([NULL], 2)",
        "ts_drift([1], 2)",
        "ts_seasonal_naive([1], 2, 3)",
    ],
)
def test_an_undefined_result_is_null(select, expression):
    assert select(expression) is None
