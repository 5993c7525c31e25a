import numpy as np
import pandas as pd
import pytest

import tsfm_sql

STEPS = ["statistical", "override", "consensus"]
KEY = ["unique_id", "cutoff", "ds"]
SCORES = {
    "wape": lambda g: 100 * (g.w * abs(g.y - g.f)).sum() / (g.w * abs(g.y)).sum(),
    "mase": lambda g: (abs(g.y - g.f) / g.naive_mae).mean(),
    "percent_better": lambda g: 100 * (abs(g.y - g.f) < abs(g.y - g.statistical)).mean(),
    "rmae": lambda g: abs(g.y - g.f).sum() / abs(g.y - g.statistical).sum(),
    "worst = max(abs(y - y_hat))": lambda g: abs(g.y - g.f).max(),
}


def random_points(seed):
    """With returns, missing values, absent rows, a group that is NULL, and a model that is no step."""
    rng = np.random.default_rng(seed)
    keys = pd.MultiIndex.from_product([range(9), [0, 2], range(3, 7)], names=KEY).to_frame(index=False)
    keys["y"] = rng.choice([*range(-2, 9), np.nan], len(keys))
    keys["price"], keys["naive_mae"] = rng.uniform(1, 5, len(keys)), 1.0 + keys.unique_id + keys.cutoff
    keys["score"] = np.array(["north", "south", None])[keys.unique_id % 3]
    models = [
        keys.assign(model=m, y_hat=rng.choice([1, 2, 3, 6, np.nan], len(keys))) for m in [*STEPS, "other"]
    ]
    return pd.concat(models).sample(frac=0.8, random_state=seed)


def expected(points, metric, weight_by):
    wide = points.pivot(index=[*KEY, "y", "price", "naive_mae", "score"], columns="model", values="y_hat")
    wide = wide[STEPS].ffill(axis=1).reset_index().dropna(subset=["y", STEPS[0]])
    sign, rows = -1 if metric == "percent_better" else 1, []
    for name, group in wide.groupby(wide.score.fillna("~")):
        scores = [SCORES[metric](group.assign(f=group[step], w=group.get(weight_by, 1))) for step in STEPS]
        name = None if name == "~" else name
        rows.append((name, STEPS[0], len(group), None, scores[0], None, None))
        for at in (1, 2):
            moved = (group[STEPS[at]] != group[STEPS[at - 1]]).sum()
            gains = sign * (scores[at - 1] - scores[at]), sign * (scores[0] - scores[at])
            rows.append((name, STEPS[at], len(group), moved, scores[at], *gains))
    return [pytest.approx(row) for row in rows]


@pytest.mark.parametrize(("metric", "weight_by"), [*((metric, None) for metric in SCORES), ("wape", "price")])
def test_it_equals_pandas(db, call, by_hand, metric, weight_by):
    """The groups' column has the name of one of the result's."""
    points = random_points(len(metric))
    db.from_df(points).create("given")
    by_hand("FROM given")
    found = call("value_added", "p", STEPS, metric, "score", weight_by)
    assert found.columns[1:4] == ["model", "n", "n_changed"]
    assert found.fetchall() == expected(points, metric, weight_by)


@pytest.mark.parametrize(("metric", "setting"), [("wql", r"levels \[0.1, 0.9\]"), ("winkler", "level 0.8")])
def test_steps_with_different_levels_do_not_compare(db, by_hand, metric, setting):
    by_hand("""SELECT *, 1 AS y, 1 AS y_hat, 0 AS y_hat_lower, 2 AS y_hat_upper, [0, 2] AS quantiles
        FROM (VALUES ('A', 0.8, [0.1, 0.9]), ('B', 0.5, [0.25, 0.75])) v(model, level, levels)""")
    with pytest.raises(tsfm_sql.InputError, match=f"A has the {setting}.* {metric} does not compare"):
        tsfm_sql.value_added("p", ["A", "B"], metric, con=db)
    assert tsfm_sql.value_added("p", ["A", "B"], "mae", con=db).select("added").fetchall() == [(None,), (0,)]


@pytest.fixture
def overridden(by_hand):
    """Both actuals are 10. Only the override has a reason, and only the last step new quantiles."""
    by_hand("""SELECT *, 10 AS y, CASE WHEN quantiles IS NOT NULL THEN [0.5] END AS levels FROM (VALUES
        ('statistical', 1, 6, [6], NULL), ('statistical', 2, 8, [8], NULL),
        ('override', 1, 9, NULL, 'promotion'), ('consensus', 2, 8, [10], NULL)
    ) v(model, ds, y_hat, quantiles, reason)""")


@pytest.mark.usefixtures("overridden")
class TestTwoPoints:
    def test_a_group_may_be_a_column_that_only_a_later_step_fills(self, db):
        found = tsfm_sql.value_added("p", STEPS[:2], "mae", "reason", con=db).filter("model = 'override'")
        assert found.select("reason, n, n_changed, added").fetchall() == [
            ("promotion", 1, 1, 3),
            (None, 1, 0, 0),
        ]

    def test_quantiles_are_passed_on_apart_from_the_point_forecast(self, db):
        found = tsfm_sql.value_added("p", STEPS, "mqloss", con=db).select("n, n_changed, score")
        assert found.fetchall() == [(2, None, (4 + 2) / 4), (2, 0, (4 + 2) / 4), (2, 1, 4 / 4)]

    def test_a_python_function_is_a_metric_and_may_be_better_when_higher(self, db):
        def first(actual, predicted):
            return predicted[0] / actual[0]

        found = tsfm_sql.value_added("p", STEPS, first, better="higher", con=db).select("added_total")
        assert found.fetchall() == [(None,), pytest.approx((0.3,)), pytest.approx((0.3,))]

    def test_a_metric_with_a_target_warns(self, db):
        with pytest.warns(UserWarning, match="bias is best at a target"):
            found = tsfm_sql.value_added("p", STEPS[:2], "bias", con=db)
        assert found.select("score, added").fetchall() == [(-3, None), (-1.5, -1.5)]

    @pytest.mark.parametrize(
        ("arguments", "message"),
        [
            ({"steps": ["override", "sales"]}, "sales, which is none .*: consensus, override, statistical"),
            ({"steps": ["naive"]}, "name it with baseline when you make the points"),
            ({"steps": []}, "steps must list the models"),
            ({"steps": ["override", "override"]}, "steps names a model twice"),
            ({"metric": "wrong"}, "unknown metric wrong"),
            ({"metric": ["mae", "wape"]}, "metric must be one metric"),
            ({"group_by": "region"}, "the points have no column region"),
            ({"better": "more"}, "better must be"),
        ],
    )
    def test_bad_arguments(self, call, arguments, message):
        with pytest.raises(tsfm_sql.InputError, match=f"ts_value_added: .*{message}"):
            call("value_added", "p", **{"steps": STEPS} | arguments)
