import numpy as np
import pytest
from matplotlib.figure import Figure

from tsfm_sql import InputError, plot


def dots(ax):
    return ax.collections[0].get_offsets().tolist()


@pytest.fixture
def many(db):
    """50,000 points at 5,000 times, with residuals of -2 to 2 in equal numbers at each."""
    db.execute("""CREATE TABLE many AS
        SELECT unique_id, ds, 10 * ds + unique_id AS A, A AS B, A + unique_id % 5 - 2 AS y
        FROM range(10) AS s(unique_id), range(5000) AS t(ds)""")
    return db


def test_the_four_panels_show_actual_minus_forecast(small, drawn):
    # Near's residuals are 1 and -3 at time 5, and 2 and 4 at time 6.
    time, histogram, forecast, actual = plot.residuals("f", "a", models="Near", con=small).axes
    assert drawn(time, "Near") == [[[5, -1], [6, 3]]]
    corners = np.unique(time.collections[0].get_paths()[0].vertices, axis=0)
    np.testing.assert_allclose(corners, [[5, -2.6], [5, 0.6], [6, 2.2], [6, 3.8]])
    counts, edges, _ = histogram.patches[0].get_data()
    assert (edges.tolist(), counts.tolist()) == ([-3, -1, 1, 3, 5], [1, 0, 2, 1])
    assert dots(forecast) == [[49, 1], [58, 2], [153, -3], [156, 4]]
    assert dots(actual) == [[49, 50], [58, 60], [153, 150], [156, 160]]


def test_relative_residuals_are_in_percent_of_their_series_mean(small):
    [ax] = plot.residuals("f", "a", "forecast", relative=True, models="Near", con=small).axes
    np.testing.assert_allclose(np.array(dots(ax))[:, 1], [100 / 55, 200 / 55, -300 / 155, 400 / 155])


def test_histograms_share_their_bins_and_agree_with_numpy(db, sales):
    axes = plot.residuals(*sales, "histogram", con=db).axes
    joined = db.read_parquet(str(sales[0])).df().merge(db.read_parquet(str(sales[1])).df())
    edges = axes[0].patches[0].get_data().edges
    for ax, model in zip(axes, ["LastWeek", "MovingAverage", "WeekdayMean"], strict=True):
        np.testing.assert_array_equal(ax.patches[0].get_data().edges, edges)
        expected, _ = np.histogram(joined.y - joined[model], edges)
        np.testing.assert_array_equal(ax.patches[0].get_data().values, expected)


def test_an_outlier_is_counted_in_the_note_and_does_not_squeeze_the_bins(many, note):
    many.execute("UPDATE many SET y = y + 1000000 WHERE ds = 0")
    [ax] = plot.residuals("many", kind="histogram", models="A", con=many).axes
    counts, edges, _ = ax.patches[0].get_data()
    assert dict(zip(edges[:5] + 0.5, counts, strict=False)) == dict.fromkeys(range(-2, 3), 9998)
    assert note(ax) == "50,000 points, 0.02% of them beyond the axis"


def test_many_points_are_sampled_alike_for_all_models(many, note):
    one, other = plot.residuals("many", kind="forecast", con=many).axes
    assert dots(one) == dots(other)
    assert len({x for x, _ in dots(one)}) == 2000
    assert all(residual == x % 5 - 2 for x, residual in dots(one))
    assert np.mean(dots(one), axis=0)[0] == pytest.approx(25000, rel=0.05)
    assert note(one) == "A sample of 2,000 of 50,000 points"


def test_many_times_are_binned(many, drawn):
    [ax] = plot.residuals("many", kind="time", models="A", con=many).axes
    assert drawn(ax, "A") == [[[12 + 25 * span, 0] for span in range(200)]]


def test_missing_and_infinite_forecasts_are_not_drawn(small, note):
    small.execute("""CREATE TABLE odd AS
        SELECT unique_id, ds, CASE Near WHEN 49 THEN 'nan' WHEN 58 THEN 'inf' ELSE Near::DOUBLE END AS M
        FROM f""")
    [ax] = plot.residuals("odd", "a", "forecast", con=small).axes
    assert dots(ax) == [[153, -3], [156, 4]]
    assert note(ax) == "2 points; 1 with no finite value left out"


def test_common_only_keeps_the_points_that_every_model_has(small):
    small.execute("UPDATE f SET Far = NULL WHERE unique_id = 'b'")
    _, near = plot.residuals("f", "a", "forecast", common_only=True, con=small).axes
    assert dots(near) == [[49, 1], [58, 2]]


def test_what_cannot_be_drawn_is_refused(small):
    with pytest.raises(
        InputError, match="kind must be one of time, histogram, forecast, actual to fit on ax"
    ):
        plot.residuals("f", "a", ax=Figure().subplots(), con=small)
    small.execute('CREATE TABLE tails AS SELECT unique_id, ds, Near AS "0.1", Far AS "0.9" FROM f')
    with pytest.raises(InputError, match="no model has a point forecast or a median"):
        plot.residuals("tails", "a", con=small)
