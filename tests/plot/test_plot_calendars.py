"""The plots go by the calendar, as the scores do."""

import numpy as np
import pytest

from tsfm_sql import plot

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize(("gaps", "absent"), [("missing", np.nan), ("zero", 0)])
def test_an_absent_row_is_drawn_as_what_it_stands_for(small, drawn, gaps, absent):
    small.execute("DELETE FROM a WHERE ds = 3 AND unique_id = 'a'")
    [ax] = plot.forecast("f", "a", "a", history=3, models=["Far"], gaps=gaps, con=small).axes
    np.testing.assert_array_equal(drawn(ax, "actual"), [[[2, 20], [3, absent], [4, 40], [5, 50], [6, 60]]])


def test_a_closed_day_breaks_no_line_and_is_no_step_ahead(db, drawn):
    db.execute("""
        CREATE TABLE a AS
            SELECT DATE '2024-01-01' + i::INT AS ds, i AS y FROM range(35) AS t(i) WHERE i % 7 <> 6;
        CREATE TABLE f AS SELECT DATE '2024-01-26' AS cutoff, ds, 20 AS M FROM a WHERE y IN (26, 28, 31)""")
    [[line]] = [drawn(ax, "actual") for ax in plot.forecast("f", "a", history=6, con=db).axes]
    assert [y for _, y in line] == [19, 21, 22, 23, 24, 25, 26, 28, 29, 30, 31]
    # From a Friday, the Saturday is one step ahead, the Monday two and the Thursday five.
    assert drawn(plot.horizon("f", "a", con=db).axes[0], "M") == [[[1, 6], [2, 8], [5, 11]]]


def test_each_fold_is_a_line_after_its_last_actual(small, drawn):
    forecasts = small.sql("SELECT unique_id, ds, (ds - 1) // 2 AS fold, y + 1 AS M FROM a WHERE ds > 2")
    [ax] = plot.forecast(forecasts, "a", "a", con=small).axes
    assert drawn(ax, "M") == [[[3, 31], [4, 41]], [[5, 51], [6, 61]]]
    assert [line[0][0] for line in drawn(ax, "cutoff")] == [2, 4]
