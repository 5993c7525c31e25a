"""The parts of WIS, the PIT histogram and the critical difference."""

import pytest
from matplotlib.figure import Figure

import tsfm_sql
from tsfm_sql import plot


@pytest.fixture
def hub(db):
    """Quartiles and medians. Low forecasts only the first point."""
    db.execute("""CREATE TABLE hub AS
        FROM (VALUES ('Wide', 1, 5, 8, 10, 12), ('Wide', 2, 10, 8, 10, 12), ('Low', 1, 5, 2, 3, 4))
        AS v(model, ds, y, "0.25", "0.5", "0.75")""")
    return db


def test_wis_is_stacked_from_its_parts_on_the_common_points_best_first(hub, note):
    [ax] = plot.wis("hub", con=hub).axes
    assert [label.get_text() for label in ax.get_yticklabels()] == ["Low", "Wide"]
    spans = {bars.get_label(): [(bar.get_x(), bar.get_width()) for bar in bars] for bars in ax.containers}
    # Over K + 1/2 = 1.5: Low has a spread of 2 / 4, and is 1 + 2 / 2 too low.
    # Wide has 4 / 4, and is 3 + 5 / 2 too high.
    assert spans == {
        "overprediction": [(0, 0), pytest.approx((0, 5.5 / 1.5))],
        "dispersion": [pytest.approx((0, 0.5 / 1.5)), pytest.approx((5.5 / 1.5, 1 / 1.5))],
        "underprediction": [pytest.approx((0.5 / 1.5, 2 / 1.5)), pytest.approx((6.5 / 1.5, 0))],
    }
    assert note(ax) == "Lower is better; over 1 point"
    with pytest.warns(UserWarning, match="different points; to even them, pass common_only=True"):
        assert "the models' points differ" in note(plot.wis("hub", common_only=False, con=hub).axes[0])


def test_wis_warns_of_different_levels(hub, note):
    hub.execute("""CREATE TABLE mixed AS
        FROM (VALUES ('A', 1, 5, [0.25, 0.5, 0.75], [1, 2, 3]), ('B', 1, 5, [0.1, 0.5, 0.9], [1, 2, 3]))
        AS v(model, ds, y, levels, quantiles)""")
    with pytest.warns(UserWarning, match="quantile levels differ"):
        assert "the models' levels differ" in note(plot.wis("mixed", con=hub).axes[0])


def test_calibrated_counts_have_a_flat_pit(db, note):
    db.execute("""CREATE TABLE counts AS SELECT ds, samples[ds] AS y, samples
        FROM range(1, 11) AS t(ds), (SELECT [0, 0, 0, 0, 0, 0, 0, 1, 1, 2] AS samples)""")
    assert plot.pit("counts", con=db).axes[0].patches[0].get_data().values == pytest.approx([1] * 10)
    assert "go by the PIT histogram" in note(plot.calibration("counts", con=db).axes[0])


def test_a_pit_bar_is_its_share_over_its_width(hub):
    bars = {ax.get_title("left"): ax.patches[0].get_data() for ax in plot.pit("hub", con=hub).axes}
    assert list(bars["Wide: PIT histogram"].edges) == [0, 0.25, 0.5, 0.75, 1]
    assert list(bars["Wide: PIT histogram"].values) == [2, 1, 1, 0]  # 10 is the median.
    assert list(bars["Low: PIT histogram"].values) == [0, 0, 0, 4]
    ax = Figure().add_subplot()
    plot.pit("hub", ax=ax, con=hub)
    assert [patch.get_label() for patch in ax.patches] == ["Low", "Wide"]


def test_each_mean_rank_has_a_bar_as_long_as_the_critical_difference(sales, drawn):
    [ax] = plot.critical_difference(*sales, "mae", alpha=0.1).axes
    assert [drawn(ax, model) for model in ("WeekdayMean", "LastWeek")] == [[[[1, 0]]], [[[2, 1]]]]
    # Demšar (2006), table 5: q is 2.052 for 3 models at 10%.
    reach = 2.052 * (3 * 4 / (6 * 12)) ** 0.5 / 2
    assert ax.collections[1].get_segments()[0][:, 0] == pytest.approx([2 - reach, 2 + reach], abs=1e-3)


@pytest.mark.parametrize(
    ("draw", "model", "message"),
    [
        (plot.wis, "Near", "need a median"),
        (plot.pit, "Far", "no quantiles"),
        (plot.critical_difference, "Far", "two models"),
    ],
)
def test_what_is_lacking_is_named(small, draw, model, message):
    with pytest.raises(tsfm_sql.InputError, match=message):
        draw("f", "a", models=[model], con=small)
