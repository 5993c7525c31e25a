"""The plots of a monthly review: the trend, the value added and the worst series."""

import numpy as np
import pytest

import tsfm_sql
from tsfm_sql import InputError, plot


def hollow(ax):
    """The scores that are marked as those of an incomplete period."""
    return [y for line in ax.lines if line.get_linestyle() == "None" for y in line.get_ydata()]


def ticks(ax):
    return [label.get_text() for label in ax.get_xticklabels()][::-1]


def values(ax):
    """What stands to the right of each row."""
    return [text.get_text() for text in ax.texts if text.xy[0] == 1]


def biggest(actual, predicted):
    return abs(actual - predicted).max()


@pytest.mark.parametrize(
    ("first", "last", "step", "kept", "every", "scores", "incomplete"),
    [
        ("2024-01-01", "2024-03-31", "1 day", "true", "month", [1, 2, 3], []),
        ("2024-01-02", "2024-03-30", "1 day", "true", "month", [1, 2, 3], [1, 3]),
        # A week of working days ends on Friday.
        ("2024-01-22", "2024-02-09", "1 day", "isodow(ds) < 6", "week", [1, 7 / 5, 2], []),
        ("2024-01-22", "2024-02-08", "1 day", "isodow(ds) < 6", "week", [1, 7 / 5, 2], [2]),
        ("2024-01-01", "2024-08-01", "1 month", "true", "quarter", [2, 5, 7.5], [7.5]),
        ("2024-01-07", "2024-02-25", "7 days", "true", "month", [1, 2], []),
        ("2024-01-31", "2024-02-01 22:00", "1 hour", "true", "day", [1, 2], [2]),
    ],
)
def test_trend_scores_each_period_and_marks_the_incomplete(
    db, first, last, step, kept, every, scores, incomplete
):
    # The error is the month's number.
    times = f"generate_series(TIMESTAMP '{first}', TIMESTAMP '{last}', INTERVAL '{step}') AS t(ds)"
    forecasts = db.sql(f"SELECT ds, 10 AS y, 10 + month(ds) AS y_hat FROM {times} WHERE {kept}")
    [ax] = plot.trend(forecasts, every=every, con=db).axes
    np.testing.assert_allclose(ax.lines[0].get_ydata(), scores)
    assert hollow(ax) == incomplete


def test_a_zoned_day_is_the_connections_and_may_be_short(db):
    db.execute("""
        SET TimeZone = 'Europe/Paris';
        CREATE TABLE zoned AS SELECT ds, 40 AS y, 40 + day(ds) AS y_hat
        FROM range(TIMESTAMPTZ '2024-03-30', TIMESTAMPTZ '2024-04-02', INTERVAL 1 HOUR) AS t(ds)""")
    [ax] = plot.trend("zoned", every="day", con=db).axes
    assert (list(ax.lines[0].get_ydata()), hollow(ax)) == ([30, 31, 1], [])
    assert ticks(ax) == ["2024-03-30", "2024-03-31", "2024-04-01"]


def test_by_default_a_period_is_a_cutoff(small, drawn, note):
    small.execute("""
        CREATE TABLE rolling AS
        SELECT * REPLACE (if(ds = 6 AND unique_id = 'b', NULL, Far) AS Far), ds - 1 AS cutoff FROM f""")
    [ax] = plot.trend("rolling", "a", con=small).axes
    assert drawn(ax, "Near") == [[[4, (1 + 3) / 2], [5, (2 + 4) / 2]]]
    assert drawn(ax, "Far") == [[[4, (4 + 8) / 2], [5, 6]]]
    assert (ticks(ax), note(ax)) == (["4", "5"], "Lower is better; the models' points differ")
    [ax] = plot.trend("rolling", "a", common_only=True, con=small).axes
    assert (drawn(ax, "Near"), note(ax)) == ([[[4, 2], [5, 2]]], "Lower is better")


@pytest.mark.filterwarnings("ignore:.*no actual")
def test_a_cutoff_that_awaits_actuals_is_incomplete(small):
    forecasts = small.sql("""
        SELECT 'a' AS unique_id, cutoff, cutoff + step AS ds, 10 * ds + cutoff AS y_hat
        FROM range(4, 7) AS c(cutoff), range(1, 3) AS s(step)""")
    [ax] = plot.trend(forecasts, "a", con=small).axes
    assert (list(ax.lines[0].get_ydata()), hollow(ax)) == ([4, 5], [5])


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        # The override mends one of Far's errors of 4, 6, 8 and 10.
        ({"metric": "mae"}, ["7.000", "4.500 (2.500 better)", "2.500 (2.000 better)"]),
        ({"metric": "mae", "better": "higher"}, ["7.000", "4.500 (2.500 worse)", "2.500 (2.000 worse)"]),
        ({"metric": "mae", "weight_by": [1, 0]}, ["6.000", "6.000 (no change)", "2.000 (4.000 better)"]),
        ({"metric": "bias"}, ["7.000", "4.500 (2.500 lower)", "-1.000 (5.500 lower)"]),
        ({"metric": biggest}, ["10.000", "8.000 (2.000 better)", "4.000 (4.000 better)"]),
    ],
)
def test_value_added_scores_a_sparse_override_on_all_points(small, note, arguments, expected):
    forecasts = small.sql("SELECT *, CASE WHEN Far = 170 THEN 160 END AS Planner FROM f")
    [ax] = plot.value_added(forecasts, "a", steps=["Far", "Planner", "Near"], con=small, **arguments).axes
    assert values(ax) == expected
    assert [bar.get_width() for bar in ax.containers[0]] == [float(text.split()[0]) for text in expected]
    assert note(ax).endswith("step on the same 4 points")


def test_the_worst_series_add_most_to_the_error(small):
    def titles(forecasts="f", **more):
        return [ax.get_title("left") for ax in plot.forecast(forecasts, "priced", con=small, **more).axes]

    # Far misses a by 10 of 110, and b by 18 of 310.
    small.execute("CREATE TABLE priced AS SELECT *, if(unique_id = 'a', 2, 1) AS price FROM a")
    assert titles(worst=5, models="Far") == ["b", "a"]
    assert titles(worst=1, models="Far", weight_by="price") == ["a"]
    # A second model with the same errors on a does not double them.
    twice = small.sql("SELECT unique_id, ds, Far, CASE WHEN unique_id = 'a' THEN Far END AS Same FROM f")
    assert titles(twice, worst=1) == ["b", "b"]


@pytest.mark.parametrize(
    ("draw", "arguments", "message"),
    [
        (plot.trend, {}, "a trend needs two cutoffs, and there is one; pass every"),
        (plot.trend, {"every": 100}, "a trend needs two periods"),
        (plot.trend, {"every": "week"}, "the times are numbers, so every must be how many"),
        (plot.trend, {"every": 0}, "every must be how many"),
        (plot.trend, {"every": 1, "metric": "crps"}, "no model has a score for CRPS"),
        (plot.value_added, {"steps": ["Far", "far"]}, "steps names far, which is none of .*: Far, Near"),
        (plot.value_added, {"steps": []}, "steps must list the models"),
        (plot.value_added, {"steps": ["Far", "Near"], "metric": "wql"}, "not every step has a finite score"),
        (plot.forecast, {"worst": 0}, "worst must be a whole number"),
        (plot.forecast, {"worst": 1, "series": "a"}, "pass one of them"),
    ],
)
def test_what_cannot_be_drawn_is_refused(small, draw, arguments, message):
    with pytest.raises(InputError, match=message):
        draw("f", "a", con=small, **arguments)


def test_an_unknown_period_lists_the_known(db, sales):
    with pytest.raises(InputError, match="one of hour, day, week, month, quarter, year, not 'fortnight'"):
        plot.trend(*sales, every="fortnight", con=db)


def test_folds_stand_in_for_cutoffs(small, drawn):
    folds = small.sql("SELECT *, 'fold ' || ds AS fold FROM f")
    [ax] = plot.trend(folds, "a", con=small).axes
    assert drawn(ax, "Near") == [[[5, 2], [6, 3]]]
    made = tsfm_sql.points(folds, "a", con=small)
    assert drawn(plot.trend(made, con=small).axes[0], "Near") == [[[4, 2], [5, 3]]]
    [ax] = plot.pairwise(made, group_by="fold", con=small).axes
    assert ax.texts[-1].get_text().endswith("over 2 folds")
