import pytest
from made import assert_same, backtest, combined, forecasts_of, rows_of

from tsfm_sql import InputError

METHODS = ["mean", "median", "best", "inverse_error"]


@pytest.mark.parametrize(("seed", "models"), [(1, "ABC"), (2, "AB")])
def test_each_method_equals_the_oracle(db, make_points, seed, models):
    points = rows_of(make_points(*backtest(seed)))
    for method in METHODS:
        found = forecasts_of(db.sql(f"CALL ts_combine('p', '{method}', {list(models)})"))
        assert_same(found, combined(points, method, models))


def test_the_latest_cutoff_learns_though_it_has_no_actuals(call, by_hand):
    by_hand("""FROM (VALUES
        ('A', 1, 2, 10, 11), ('B', 1, 2, 10, 13), ('A', 2, 3, NULL, 20), ('B', 2, 3, NULL, 40)
    ) v(model, cutoff, ds, y, y_hat)""")
    found = call("combine", "p", method="inverse_error", name="it's").filter("cutoff = 2")
    # The errors are 1 and 3.
    assert found.select("model, y, y_hat").fetchall() == [("it's", None, pytest.approx((3 * 20 + 40) / 4))]


@pytest.mark.parametrize("method", ["best", "inverse_error"])
def test_near_ties_perfect_models_and_infinite_errors(db, by_hand, method):
    by_hand("""
        SELECT unique_id, model, cutoff, cutoff + 1 AS ds, 0 AS y, if(cutoff = 1, past[nth], next) AS y_hat
        FROM
            (VALUES
                ('tie', '[1, 1.0000000001, inf]'::DOUBLE[]), ('perfect', '[0, 0, 1]'::DOUBLE[]),
                ('lost', '[inf, inf, inf]'::DOUBLE[])
            ) s(unique_id, past),
            (VALUES ('A', 1, 10), ('B', 2, 20), ('C', 3, 60)) m(model, nth, next),
            range(1, 3) c(cutoff)""")
    found = db.sql(f"SELECT unique_id, y_hat FROM ts_combine('p', '{method}') WHERE cutoff = 2").fetchall()
    assert dict(found) == pytest.approx({"tie": 15, "perfect": 15, "lost": 30})


def test_the_interval_is_the_widest_of_the_shared_levels_and_draws_go(db, by_hand):
    by_hand("""SELECT *, [1.0] AS samples FROM (VALUES
        ('A', [0.05, 0.1, 0.25, 0.75, 0.9, 0.95], [0, 1, 2, 3, 4, 5]),
        ('B', [0.05, 0.1, 0.25, 0.75, 0.9], [2, 3, 4, 5, 6])
    ) v(model, levels, quantiles)""")
    found = db.sql("SELECT level, y_hat_lower, y_hat_upper, quantiles, samples FROM ts_combine('p')")
    assert found.fetchall() == [(0.8, 2, 5, [1, 2, 3, 4, 5], None)]


def test_other_columns_stay_where_the_models_agree(db, by_hand):
    by_hand("""SELECT *, 'north' AS "the Region", 7 AS t
        FROM (VALUES ('A', 1, 'ets', 'x'), ('B', 3, 'tree', NULL)) v(model, y_hat, family, path)""")
    found = db.sql("""SELECT y_hat, "the Region", t, family, path FROM ts_combine('p')""")
    assert found.fetchall() == [(2, "north", 7, None, "x")]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "mode"}, "method must be mean, median, best or inverse_error, not mode"),
        ({"method": None}, "method must be .* not NULL"),
        ({"models": ["A", "Z"]}, "models names Z, which is none of the points' models: A, B"),
        ({"models": "Z"}, "models names Z"),
        ({"models": ["A"], "name": "B"}, "have a model called B already; call the new one something else"),
        ({"method": "best"}, "a point has no cutoff.*model A, series s, time 1"),
    ],
)
def test_bad_arguments(call, by_hand, arguments, message):
    by_hand("FROM (VALUES ('A', 1), ('B', 3)) v(model, y_hat)")
    with pytest.raises(InputError, match=f"ts_combine: .*{message}"):
        call("combine", "p", **arguments)
