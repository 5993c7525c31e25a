from datetime import UTC, datetime

import numpy as np
import pytest
from matplotlib.dates import num2date
from matplotlib.figure import Figure

from tsfm_sql import InputError, plot


def band(ax):
    """The corners of the one shaded interval."""
    [shade] = ax.collections
    return {tuple(corner) for corner in shade.get_paths()[0].vertices.tolist()}


def cutoffs(ax):
    return [line.get_xdata()[0] for line in ax.lines if line.get_label() == "cutoff"]


def test_a_panel_holds_the_history_the_forecast_and_its_interval(small, drawn, note):
    far, near = plot.forecast("f", "a", "b", history=3, con=small).axes
    assert near.get_title("left") == "b"
    assert drawn(near, "actual") == [[[2, 120], [3, 130], [4, 140], [5, 150], [6, 160]]]
    assert drawn(near, "Near") == [[[5, 153], [6, 156]]]
    assert band(near) == {(5, 151), (5, 155), (6, 154), (6, 158)}
    assert note(near) == "Shaded: 80% interval"
    assert cutoffs(near) == [4]
    assert drawn(far, "Far") == [[[5, 158], [6, 170]]]
    assert not far.collections


def test_a_series_that_nobody_forecast_is_drawn_with_its_zeros(small, drawn):
    small.execute("DELETE FROM f WHERE unique_id = 'b'")
    _, near = plot.forecast("f", "a", "b", history=1, unforecast="zero", con=small).axes
    assert drawn(near, "actual") + drawn(near, "Near") == [[[4, 140], [5, 150], [6, 160]], [[5, 0], [6, 0]]]


def test_all_models_go_on_the_callers_axes(small, drawn):
    figure = Figure()
    ax = figure.subfigures(1, 2)[0].subplots()
    assert plot.forecast("f", "a", ax=ax, con=small) is figure
    assert drawn(ax, "Near") + drawn(ax, "Far") == [[[5, 49], [6, 58]], [[5, 54], [6, 66]]]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["actual", "Far", "Near", "cutoff"]


def test_each_of_the_latest_cutoffs_has_its_own_line(small, drawn, note):
    small.execute("""CREATE TABLE folds AS
        SELECT 'a' AS unique_id, cutoff, cutoff + step AS ds, 10 * cutoff AS y_hat
        FROM range(1, 5) AS c(cutoff), range(1, 3) AS s(step)""")
    [ax] = plot.forecast("folds", "a", n_cutoffs=2, history=1, con=small).axes
    assert drawn(ax, "forecast") == [[[4, 30], [5, 30]], [[5, 40], [6, 40]]]
    assert drawn(ax, "actual") == [[[3, 30], [4, 40], [5, 50], [6, 60]]]
    assert cutoffs(ax) == [3, 4]
    assert note(ax) == "The latest 2 of 4 cutoffs"


def test_one_step_forecasts_join_into_a_line(small, drawn):
    small.execute("CREATE TABLE steps AS SELECT unique_id, ds AS cutoff, ds + 1 AS ds, y AS y_hat FROM a")
    with pytest.warns(UserWarning, match="rows with no actual"):
        [ax] = plot.forecast("steps", "a", "a", n_cutoffs=2, con=small).axes
    assert drawn(ax, "forecast") == [[[2, 10], [3, 20], [4, 30], [5, 40], [6, 50]]]


def test_forecasts_that_hold_the_actual_have_no_history(small, drawn):
    small.execute("CREATE TABLE both_ AS FROM f JOIN a USING (unique_id, ds)")
    [ax] = plot.forecast("both_", series="a", models="Far", con=small).axes
    assert drawn(ax, "actual") == [[[5, 50], [6, 60]]]
    assert cutoffs(ax) == []


@pytest.mark.parametrize(
    ("time", "fifth"),
    [
        ("DATE '2024-01-01' + ds::INT", datetime(2024, 1, 6, tzinfo=UTC)),
        ("(DATE '2024-01-01' + ds::INT)::VARCHAR", datetime(2024, 1, 6, tzinfo=UTC)),
        ("(TIMESTAMP '2024-01-01' + to_hours(ds))::TIMESTAMP_NS", datetime(2024, 1, 1, 5, tzinfo=UTC)),
        ("to_timestamp(3600 * ds)", datetime(1970, 1, 1, 5, tzinfo=UTC)),
        ("format('2024-01-01T0{}:00:00+02:00', ds)", datetime(2024, 1, 1, 3, tzinfo=UTC)),
        ("format('2024-0{}', ds)", datetime(2024, 5, 1, tzinfo=UTC)),
    ],
)
def test_times_of_each_type_land_on_their_date(small, drawn, time, fifth):
    for table in "fa":
        small.execute(f"CREATE OR REPLACE TABLE {table} AS SELECT * REPLACE ({time} AS ds) FROM {table}")
    [ax] = plot.forecast("f", "a", "a", models="Near", con=small).axes
    [actuals], [forecast] = drawn(ax, "actual"), drawn(ax, "Near")
    assert [y for _, y in actuals] == [10, 20, 30, 40, 50, 60]
    assert num2date(actuals[4][0]) == num2date(forecast[0][0]) == fifth


@pytest.mark.parametrize("series", [("b", 7), {"store": "b", "item": 7}])
def test_several_id_columns_in_any_order_and_type(small, drawn, series):
    small.execute("""
        CREATE TABLE f2 AS SELECT unique_id AS store, 7 AS item, ds, Near FROM f;
        CREATE TABLE a2 AS SELECT '7' AS item, unique_id AS store, ds AS day, y AS sold FROM a""")
    roles = {"id_col": ["store", "item"], "time_col": "day", "target_col": "sold"}
    [ax] = plot.forecast("f2", "a2", series, history=1, con=small, **roles).axes
    assert ax.get_title("left") == "b / 7"
    assert drawn(ax, "actual") == [[[4, 140], [5, 150], [6, 160]]]


@pytest.mark.parametrize("table", ["f", "a"])
def test_one_table_may_lack_the_ids(small, drawn, table):
    small.execute("DELETE FROM f WHERE unique_id = 'b'; DELETE FROM a WHERE unique_id = 'b'")
    small.execute(f"ALTER TABLE {table} DROP unique_id")
    [ax] = plot.forecast("f", "a", history=1, models="Far", con=small).axes
    assert drawn(ax, "actual") == [[[4, 40], [5, 50], [6, 60]]]


@pytest.mark.parametrize(
    ("columns", "level"),
    [
        ("Near AS yhat, Near - 2 AS yhat_lower, Near + 2 AS yhat_upper", "interval of unstated level"),
        ('Near AS predictions, Near - 2 AS "0.1", Near + 2 AS "0.9"', "80% interval"),
        ('Near AS mean, Near - 2 AS "0.05", Near + 2 AS "0.95"', "90% interval"),
        ('Near - 2 AS "0.1", Near AS "0.5", Near + 2 AS "0.9"', "80% interval"),
        ("Near AS point_forecast, Near - 2 AS lower, Near + 2 AS upper", "interval of unstated level"),
        (
            "Near AS forecast_value, 0.9 AS confidence_level, "
            "Near - 2 AS prediction_interval_lower_bound, Near + 2 AS prediction_interval_upper_bound",
            "90% interval",
        ),
        # The 10% and 90% points of two draws lie a tenth of their distance inside them.
        ("[Near - 2.5, Near + 2.5] AS samples", "80% interval"),
        ('Near AS "M-median", Near - 2 AS "M-lo-80.0", Near + 2 AS "M-hi-80.0"', "80% interval"),
        ('Near AS M, Near - 2 AS "M-q-0.1", Near + 2 AS "M-q-0.9"', "80% interval"),
    ],
)
def test_every_layout_gives_the_same_line_and_band(small, note, columns, level):
    small.execute(f"CREATE TABLE laid AS SELECT unique_id, ds, {columns} FROM f")
    [ax] = plot.forecast("laid", "a", "a", con=small).axes
    assert ax.lines[1].get_xydata().tolist() == [[5, 49], [6, 58]]
    np.testing.assert_allclose(sorted(band(ax)), [(5, 47), (5, 51), (6, 56), (6, 60)])
    assert note(ax) == f"Shaded: {level}"


def test_a_long_line_is_thinned_but_keeps_its_ends_and_spikes(db, drawn):
    db.execute("""CREATE TABLE long AS
        SELECT ds, CASE ds WHEN 777 THEN 50 WHEN 9001 THEN -50 ELSE sin(ds) END AS y, 0 AS y_hat
        FROM range(20000) AS t(ds)""")
    [line] = drawn(plot.forecast("long", con=db).axes[0], "actual")
    assert len(line) <= 1002
    assert (line[0][0], line[-1][0]) == (0, 19999)
    assert [point for point in line if abs(point[1]) > 1] == [[777, 50], [9001, -50]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"series": "c"}, "c has no forecast with an actual. The first ids are a and b"),
        ({"series": []}, "the list is empty"),
        ({"series": ["a", "b"], "ax": Figure().subplots()}, "room for one series, not 2"),
        ({"history": -1}, "history must be a whole number of at least 0"),
        ({"n_cutoffs": 0}, "n_cutoffs must be a whole number of at least 1"),
        ({"level": 95}, "level"),
    ],
)
def test_bad_arguments_are_named(small, arguments, message):
    with pytest.raises(InputError, match=message):
        plot.forecast("f", "a", con=small, **arguments)


def test_other_columns_of_the_actuals_play_no_role(small, drawn):
    small.execute("CREATE TABLE cars AS SELECT *, 'golf' AS model, 'Golf' AS model_name FROM a")
    ax = plot.forecast("f", "cars", "a", history=1, con=small).axes[0]
    assert drawn(ax, "actual") == [[[4, 40], [5, 50], [6, 60]]]
