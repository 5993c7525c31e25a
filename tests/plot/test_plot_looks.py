"""What all plots share: colours, names, and leaving nothing behind."""

import io
import itertools
import runpy
from xml.etree import ElementTree

import matplotlib
import pytest
from matplotlib.colors import to_hex

from tsfm_sql import plot

FUNCTIONS = [plot.forecast, plot.residuals, plot.horizon, plot.comparison, plot.calibration]


def named(db, names):
    """A table `named` of Near's forecasts under each name, each a little worse than the one before."""
    db.execute(
        """CREATE TABLE named AS
        SELECT model, unique_id, ds, Near + 5 * nth AS y_hat, y_hat - 9 AS "0.1", y_hat + 9 AS "0.9"
        FROM f, (SELECT unnest($1) AS model, generate_subscripts($1, 1) AS nth)""",
        [names],
    )


def colours(figure, model):
    return {to_hex(line.get_color()) for ax in figure.axes for line in ax.lines if line.get_label() == model}


def test_a_model_keeps_its_colour_whichever_others_are_drawn(small):
    together = plot.horizon("f", "a", con=small)
    assert colours(together, "Near") != colours(together, "Far")
    for function in FUNCTIONS:
        assert colours(function("f", "a", models="Near", con=small), "Near") == colours(together, "Near")


def test_a_model_may_have_the_usual_name_of_the_actual(small, drawn):
    small.execute(
        "CREATE TABLE odd AS SELECT unique_id, ds, y, Near AS value FROM f JOIN a USING (unique_id, ds)"
    )
    [ax] = plot.horizon("odd", models="value", con=small).axes
    assert drawn(ax, "value") == [[[1, 2], [2, 3]]]


@pytest.mark.parametrize("function", FUNCTIONS)
def test_names_stay_text(small, function):
    names = ["$a^^$ & <b>", '_it\'s "x"', "$5 or $6"]
    named(small, names)
    image = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        function("named", "a", con=small).savefig(image, format="svg")
    texts = list(ElementTree.fromstring(image.getvalue()).itertext())
    assert [name for name in names if not any(name in text for text in texts)] == []


@pytest.mark.parametrize("function", [plot.horizon, plot.comparison, plot.calibration])
def test_twenty_long_names_neither_overlap_nor_leave_the_figure(small, function):
    names = [f"a_foundation_model_fine_tuned_with_covariates_and_a_long_context_{at:02}" for at in range(20)]
    named(small, names)
    figure = function("named", "a", con=small)
    figure.draw_without_rendering()
    texts = [text for text in figure.findobj(matplotlib.text.Text) if text.get_visible()]
    labels = [text for text in texts if text.get_text().replace("\n", "") in names]
    assert [label.get_text().replace("\n", "") for label in labels] == names
    boxes = [label.get_window_extent() for label in labels]
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    lines = [line for ax in figure.axes for line in ax.lines if line.get_label() in names]
    assert len({(line.get_color(), line.get_marker()) for line in lines}) == 20


def test_nothing_is_left_on_the_connection_or_in_matplotlib(small):
    tables, settings = small.sql("SHOW ALL TABLES").fetchall(), dict(matplotlib.rcParams.copy())
    plot.residuals("f", "a", con=small)
    assert small.sql("SHOW ALL TABLES").fetchall() == tables
    assert dict(matplotlib.rcParams.copy()) == settings


def test_an_unknown_option_is_named(small):
    with pytest.raises(TypeError, match="unknown option 'seasons'"):
        plot.horizon("f", "a", seasons=2, con=small)


def test_the_picture_in_the_docs_can_be_drawn(sales):
    figure = runpy.run_path(str(sales[0].with_name("picture.py")))["draw"]()
    titles = {ax.get_title("left") for ax in figure.axes}
    assert titles == {"store_07", "Skill by MASE", "MASE by horizon step", "Histogram of residuals"}
