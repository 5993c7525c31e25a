"""Every plot takes a table of points."""

import numpy as np
import pytest

import tsfm_sql
from tsfm_sql import InputError, plot


def picture(figure):
    """A figure's texts, and the numbers of its lines and bars."""
    texts = [text.get_text() for ax in figure.axes for text in [*ax.texts, *ax.get_yticklabels()]]
    shapes = [line.get_xydata() for ax in figure.axes for line in ax.lines]
    shapes += [each.get_extents().get_points() for ax in figure.axes for each in ax.patches]
    return texts, np.concatenate([np.ravel(shape) for shape in [[], *shapes]])


@pytest.fixture
def points(small):
    """Table `p`, with a season of 2: both series' scales are 20, where the default season gives 10."""
    tsfm_sql.points("f", "a", season=2, con=small).create("p")
    return small


@pytest.mark.parametrize(
    ("draw", "arguments"),
    [
        (plot.horizon, {"metric": "mase", "weight_by": [1, 3]}),
        (plot.comparison, {"baseline": "Far", "group_by": "step"}),
        (plot.critical_difference, {}),
        (plot.pairwise, {}),
        (plot.calibration, {}),
        (plot.pit, {}),
        (plot.residuals, {"kind": "actual", "models": "Near"}),
        (plot.trend, {"metric": "mase", "every": 2}),
        (plot.value_added, {"metric": "mase", "steps": ["Far", "Near"]}),
    ],
)
def test_points_give_the_picture_that_their_forecasts_give(points, draw, arguments):
    texts, shapes = picture(draw("p", con=points, **arguments))
    expected = picture(draw("f", "a", season=2, con=points, **arguments))
    assert texts == expected[0]
    np.testing.assert_allclose(shapes, expected[1])


@pytest.mark.parametrize("actuals", [None, "a"])
def test_filtered_points_keep_their_scales(points, drawn, actuals):
    [ax] = plot.horizon(points.sql("FROM p WHERE unique_id = 'b'"), actuals, "mase", con=points).axes
    np.testing.assert_allclose(drawn(ax, "Near"), [[[1, 3 / 20], [2, 4 / 20]]])


def test_the_history_of_points_comes_from_actuals_beside_them(points, drawn):
    def actual(*sources, **more):
        return drawn(plot.forecast(*sources, series="a", models="Near", con=points, **more).axes[0], "actual")

    assert actual("p") == [[[5, 50], [6, 60]]]
    assert actual("p", "a") == [[[ds, 10 * ds] for ds in range(1, 7)]]
    renamed = points.sql("SELECT unique_id AS shop, ds AS day, y AS sold FROM a")
    assert actual("p", renamed, id_col="shop", time_col="day", target_col="sold") == actual("p", "a")
    assert actual("p", points.sql("FROM a WHERE unique_id = 'b'")) == actual("p")


@pytest.mark.parametrize(("actuals", "n_drawn"), [(None, 2), ("a2", 6)])
def test_points_with_several_ids(small, drawn, actuals, n_drawn):
    for name in "fa":
        small.execute(
            f"CREATE TABLE {name}2 AS SELECT 7 AS shop, unique_id AS item, * EXCLUDE (unique_id) FROM {name}"
        )
    made = tsfm_sql.points("f2", "a2", id_col=["shop", "item"], con=small)
    [ax] = plot.forecast(made, actuals, (7, "b"), models="Far", con=small).axes
    assert (ax.get_title("left"), drawn(ax, "Far")) == ("7 / b", [[[5, 158], [6, 170]]])
    assert len(drawn(ax, "actual")[0]) == n_drawn


def test_a_combination_and_a_calibration_are_plotted_as_they_are_scored(db, sales, drawn):
    made = tsfm_sql.points(*sales, con=db)
    with pytest.warns(UserWarning, match="too short a past"):
        calibrated = tsfm_sql.calibrate(made, levels=[0.25, 0.5, 0.75], con=db)
    for source, metric in [(tsfm_sql.combine(made, con=db), "mase"), (calibrated, "wql")]:
        [ax] = plot.horizon(source, metric=metric, con=db).axes
        scores = tsfm_sql.score(source, [metric], group_by="lead", con=db).df()
        for model, rows in scores.groupby("model"):
            np.testing.assert_allclose(drawn(ax, model), [rows[["lead", metric]].astype(float)])
    [ax] = plot.wis(calibrated, con=db).axes
    spread = tsfm_sql.score(calibrated, ["dispersion"], common_only=True, con=db).df()["dispersion"]
    assert sorted(bar.get_width() for bar in ax.containers[1]) == pytest.approx(sorted(spread))


@pytest.mark.parametrize(
    ("source", "arguments", "message"),
    [
        ("FROM p", {"season": 2}, "season is for reading forecasts, and these are points"),
        ("FROM p", {"models": "near"}, "models names near, which is none of the points' models: Far, Near"),
        ("FROM p", {"baseline": "naive"}, "must be passed to .*points too"),
        ("FROM p", {"weight_by": "price"}, "the points have no column price"),
        ("FROM p UNION ALL FROM p", {}, "the points have a key twice"),
        ("FROM p WHERE false", {}, "the points have no rows"),
        ("SELECT * EXCLUDE (lead) FROM p", {}, "the points have no column lead"),
    ],
)
def test_what_points_cannot_give_is_refused(points, source, arguments, message):
    with pytest.raises(InputError, match=message):
        plot.horizon(points.sql(source), con=points, **arguments)
