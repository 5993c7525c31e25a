"""The plots of scores: by horizon step, by model and by quantile level."""

import numpy as np
import pytest

import tsfm_sql
from tsfm_sql import InputError, plot


def marks(ax):
    """Each model's dot in a comparison, from the top."""
    return {
        line.get_label(): line.get_xdata()[0] for line in ax.lines if not line.get_label().startswith("_")
    }


def worst(actual, predicted):
    return abs(actual - predicted).max()


@pytest.mark.parametrize("metric", [worst, "order = max(abs(y - y_hat))"])
def test_a_metric_of_your_own_is_drawn_and_ranks(small, drawn, note, metric):
    [ax] = plot.horizon("f", "a", metric, con=small).axes
    assert (drawn(ax, "Near"), note(ax)) == ([[[1, 3], [2, 4]]], "Lower is better")
    [ax] = plot.comparison("f", "a", metric, show="score", con=small).axes
    assert list(marks(ax).items()) == [("Near", 4), ("Far", 10)]
    [ax] = plot.critical_difference("f", "a", metric, better="higher", con=small).axes
    assert list(marks(ax).items()) == [("Far", 1), ("Near", 2)]


def test_the_season_may_be_a_column_and_the_tasks_folds(small, drawn, note):
    # Over its own season the history of a changes by 10, and that of b by 20.
    small.execute("CREATE TABLE lags AS SELECT *, if(unique_id = 'a', 1, 2) AS lag FROM a")
    [ax] = plot.horizon("f", "lags", "mase", season="lag", con=small).axes
    np.testing.assert_allclose(drawn(ax, "Near"), [[[1, (1 / 10 + 3 / 20) / 2], [2, (2 / 10 + 4 / 20) / 2]]])
    forecasts = small.sql("SELECT *, ds - 1 AS cutoff FROM f")
    [ax] = plot.comparison(forecasts, "a", "mae", baseline="Far", group_by="fold", con=small).axes
    assert marks(ax) == pytest.approx({"Near": 1 - (2 / 6 * 3 / 8) ** 0.5, "Far": 0})
    assert note(ax) == "95% intervals over 2 folds"


def test_horizon_shows_the_error_at_each_step(small, drawn):
    [ax] = plot.horizon("f", "a", con=small).axes
    assert drawn(ax, "Near") == [[[1, (1 + 3) / 2], [2, (2 + 4) / 2]]]
    assert drawn(ax, "Far") == [[[1, (4 + 8) / 2], [2, (6 + 10) / 2]]]
    assert ax.get_ylim()[0] == 0


def test_horizon_heeds_the_season_and_the_baseline(small, drawn):
    # Two steps apart, the history differs by 20. Naive misses by 10, then by 20.
    [ax] = plot.horizon("f", "a", "MASE", season=2, baseline="naive", con=small).axes
    np.testing.assert_allclose(drawn(ax, "Near"), [[[1, 2 / 20], [2, 3 / 20]]])
    assert drawn(ax, "naive") == [[[1, 0.5], [2, 1]]]


def test_a_long_horizon_is_averaged_over_runs_of_steps(db, drawn, note):
    db.execute("CREATE TABLE long AS SELECT ds, 0 AS y, 3 * ds AS y_hat FROM range(1, 801) AS t(ds)")
    [ax] = plot.horizon("long", con=db).axes
    assert drawn(ax, "forecast") == [[[step + 0.5, 3 * (step + 0.5)] for step in range(1, 800, 2)]]
    assert "means of 2 steps" in note(ax)


def test_calibration_counts_the_actuals_at_or_below_each_quantile(small, drawn):
    # The residuals are 1, 2, -3 and 4, and the quantiles lie at -2 and 2.
    [ax] = plot.calibration("f", "a", con=small).axes
    np.testing.assert_allclose(drawn(ax, "Near"), [[[0.1, 1 / 4], [0.9, 3 / 4]]])
    assert drawn(ax, "Far") == []


def test_calibration_is_the_reliability_table(db, sales, drawn):
    [ax] = plot.calibration(*sales, con=db).axes
    for model, rows in tsfm_sql.reliability(*sales, con=db).df().groupby("model"):
        np.testing.assert_allclose(drawn(ax, model), [rows[["level", "observed"]]])


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({"show": "score"}, {"Near": 0.25, "Far": 0.7}),
        ({}, {"Near": 1, "Far": 0}),
        # On the two series Near has a MAE of 1.5 and 3.5, and Far of 5 and 9.
        ({"baseline": "Far"}, {"Near": 1 - (1.5 / 5 * 3.5 / 9) ** 0.5, "Far": 0}),
        # On the two steps they have 2 and 3, and 6 and 8.
        ({"baseline": "Far", "group_by": "step"}, {"Near": 1 - (2 / 6 * 3 / 8) ** 0.5, "Far": 0}),
        # Each series' actuals have a summed squared deviation of 50.
        ({"metric": "r2", "show": "score"}, {"Near": 1 - (5 + 25) / 100, "Far": 1 - (52 + 164) / 100}),
    ],
)
def test_comparison_puts_the_best_model_on_top(small, arguments, expected):
    [ax] = plot.comparison("f", "a", con=small, **arguments).axes
    assert marks(ax) == pytest.approx(expected)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["Near", "Far"]
    assert ax.yaxis_inverted()


@pytest.mark.parametrize("show", ["skill", "win_rate"])
def test_comparison_has_the_leaderboards_intervals(db, sales, show):
    [ax] = plot.comparison(*sales, "rmse", show=show, baseline="naive", con=db).axes
    scores = tsfm_sql.evaluate(*sales, metrics=["rmse"], group_by=["unique_id"], baseline="naive", con=db)
    board = tsfm_sql.leaderboard(scores, "rmse", baseline="naive", con=db).df()
    assert marks(ax) == pytest.approx(dict(zip(board.model, board[show], strict=True)))
    intervals = [bar.get_segments()[0][:, 0] for bar in ax.collections]
    np.testing.assert_allclose(intervals, board[[f"{show}_lower", f"{show}_upper"]])


def test_comparison_scores_all_models_on_the_same_points(small):
    small.execute("UPDATE f SET Far = NULL WHERE ds = 6")
    [ax] = plot.comparison("f", "a", "mae", show="score", con=small).axes
    assert marks(ax) == {"Near": (1 + 3) / 2, "Far": (4 + 8) / 2}


@pytest.mark.parametrize("draw", [plot.comparison, plot.critical_difference])
def test_a_ranking_on_each_models_own_points_warns(small, draw):
    small.execute("UPDATE f SET Far = NULL WHERE ds = 6 AND unique_id = 'a'")
    with pytest.warns(UserWarning, match="different points in 1 series; to even them, pass common_only=True"):
        draw("f", "a", "mae", common_only=False, con=small)
    draw("f", "a", "mae", common_only=True, con=small)


def test_comparison_warns_of_a_model_without_a_score(small):
    with pytest.warns(UserWarning, match="left out for want of a WQL score: Far"):
        [ax] = plot.comparison("f", "a", "wql", con=small).axes
    assert list(marks(ax)) == ["Near"]


def test_losses_over_different_levels_are_not_compared(small):
    small.execute('CREATE TABLE mixed AS SELECT *, Far - 5 AS "Far-lo-95", Far + 5 AS "Far-hi-95" FROM f')
    with pytest.raises(InputError, match="different quantile levels"):
        plot.comparison("mixed", "a", "wql", con=small)


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (plot.horizon, {"metric": "nope"}, "unknown metric nope. The metrics are mae"),
        (plot.horizon, {"metric": "dtw"}, "scores a series' whole horizon"),
        (plot.horizon, {"metric": "crps"}, "no model has a score for CRPS"),
        (plot.comparison, {"metric": "bias"}, "bias is best at a target value"),
        (plot.comparison, {"metric": "sum_actual"}, "sum_actual measures no error"),
        (plot.comparison, {"show": "skill"}, "there is no baseline"),
        (plot.comparison, {"show": "rank"}, "show must be one of skill, win_rate, score"),
        (plot.comparison, {"metric": "mae", "better": "more"}, "better must be 'lower' or 'higher'"),
        (plot.comparison, {"better": "higher"}, "better needs a metric"),
        (plot.comparison, {"group_by": "nope"}, "nope"),
        (plot.horizon, {"metric": "miss = abs(y - y_hat)"}, "miss is no aggregate"),
        (plot.calibration, {"models": "Far"}, "no quantiles, samples or intervals"),
    ],
)
def test_what_cannot_be_drawn_is_refused(small, function, arguments, message):
    with pytest.raises(InputError, match=message):
        function("f", "a", con=small, **arguments)
