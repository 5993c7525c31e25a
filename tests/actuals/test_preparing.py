"""`resample` and `release` in the functions that score. Each forecast is 2 above pandas' actual."""

import numpy as np
import pandas as pd
import pytest

import tsfm_sql

pytestmark = pytest.mark.filterwarnings("error")


def lines(zone=None):
    random = np.random.default_rng(1)
    times = pd.Timestamp("2023-10-04", tz=zone) + pd.to_timedelta(
        random.integers(200 * 86400, size=3000), "s"
    )
    frame = pd.DataFrame({"unique_id": random.choice(["a", "b"], 3000), "ds": times})
    return frame.assign(
        y=random.integers(-2, 9, 3000), dept=frame.unique_id.str.upper(), price=random.random(3000)
    )


def forecasts_of(actuals, rule, **bins):
    """For the three periods before the last, which is unfinished."""
    sums = actuals.set_index("ds").groupby("unique_id").y.resample(rule, **bins).sum().reset_index()
    return sums.groupby("unique_id").nth[-4:-1].assign(M=lambda frame: frame.pop("y") + 2.0)


@pytest.mark.parametrize(
    ("zone", "rule", "bins", "label"),
    [
        (None, "W-SAT", {}, "end"),
        (None, "ME", {}, None),
        (None, "14D", {}, None),
        ("Europe/Berlin", "W-MON", {"closed": "left", "label": "left"}, None),
    ],
)
def test_periods_are_those_of_the_forecasts(db, zone, rule, bins, label):
    """The price is in both tables, so it is no model."""
    actuals = lines(zone)
    forecasts = forecasts_of(actuals, rule, **bins).assign(price=150.5)
    scores = tsfm_sql.evaluate(
        forecasts, actuals, "mae", "dept", gaps="zero", resample="sum", label=label, con=db
    )
    assert scores.select("model, dept, n, mae").fetchall() == [("M", "A", 3, 2), ("M", "B", 3, 2)]


def test_points_of_dates_meet_zoned_orders_and_have_their_history(db):
    actuals = lines("America/New_York")
    local = actuals.assign(ds=actuals.ds.dt.tz_localize(None))
    forecasts = forecasts_of(local, "MS")
    points = tsfm_sql.points(forecasts, actuals, season=1, gaps="zero", resample="sum", con=db).df()
    assert list(points.y_hat - points.y) == [2] * 6
    november, december = local[local.unique_id == "a"].resample("MS", on="ds").y.sum()[1:3]
    assert set(points[points.unique_id == "a"].naive_mae) == {abs(december - november)}


def test_tiers_are_summed_from_the_periods(db):
    actuals = lines().drop(columns="price").rename(columns={"unique_id": "shop"})
    forecasts = forecasts_of(lines(), "MS").rename(columns={"unique_id": "shop"})
    scores = tsfm_sql.evaluate_hierarchy(
        forecasts, actuals, [[], ["shop"]], "mae", gaps="zero", resample="sum", con=db
    )
    assert scores.select("mae").fetchall() == [(4,), (2,), (3,)]


def test_a_release_is_picked_before_the_sum(db, tmp_path):
    days = pd.DataFrame({"ds": pd.date_range("2024-01-01", periods=70), "y": np.arange(70.0) ** 2})
    actuals = pd.concat([days.assign(as_of="2024-04-01"), days.assign(y=days.y + 1, as_of="2024-05-01")])
    weeks = days.resample("W", on="ds").y.mean()[-3:]
    forecasts, given = (
        pd.DataFrame({"ds": weeks.index, "M": weeks.array + 2}),
        {"resample": "mean", "label": "end", "con": db},
    )
    assert tsfm_sql.score(forecasts, "mae", actuals=actuals, release="first", **given).df().mae[
        0
    ] == pytest.approx(2)
    with pytest.warns(UserWarning, match=r"latest publication: 70, such as \(time 2024-01-01") as caught:
        page = tsfm_sql.report(
            forecasts, actuals, output=tmp_path / "r.html", metrics="mae", season=1, **given
        )
    assert len(caught) == 1
    assert "Revised actuals are scored at their latest" in page.read_text("utf-8")


def test_summing_revisions_gets_a_warning(db):
    frame = pd.DataFrame({"id": "a", "ds": "2024-01-01", "y": [5, 6], "vintage": [1, 2]})
    with pytest.warns(
        UserWarning, match=r"1 times, such as \(series a, time 2024-01-01\).* tsfm_sql.vintage"
    ):
        tsfm_sql.resample(frame, "day", con=db)


def test_a_stamp_that_revises_nothing_is_silent(db):
    actuals = pd.DataFrame({"ds": [1, 2], "y": [5, 6], "as_of": [None, "01/02/2024"]})
    assert tsfm_sql.evaluate(pd.DataFrame({"ds": [2], "M": [8]}), actuals, "mae", con=db).df().mae[0] == 2


def test_one_time_from_each_cutoff_may_not_show_its_period(db):
    forecasts = forecasts_of(lines(), "W-SUN").assign(cutoff=lambda frame: frame.ds - pd.Timedelta(days=1))
    with pytest.warns(UserWarning, match="periods are taken to be 7 days"):
        tsfm_sql.evaluate(forecasts, lines(), "mae", gaps="zero", resample="sum", label="end", con=db)


@pytest.mark.parametrize(
    ("times", "arguments", "message"),
    [
        (
            ["2024-01-01", "2024-01-29", "2024-03-04"],
            {},
            "do not show one length of period: 2024-01-01, 2024-01-29",
        ),
        (["2024-03-01"], {"cutoff": "2024-02-29"}, "do not show one length of period: 2024-03-01. Sum"),
        ([1, 2], {}, "resample needs dates, and the time of the forecasts is 1"),
        ([1], {"resample": "week"}, "resample must be sum or mean, not week"),
        ([1], {"resample": None, "label": "end"}, "label must come with resample"),
        ([1], {"release": "first"}, "the actuals have no as_of column; name it with as_of_col"),
        ([1], {"actuals": None}, "resample needs the actuals as a table of their own"),
    ],
)
def test_refusals(db, times, arguments, message):
    arguments = {"actuals": lines(), "resample": "sum"} | arguments
    with pytest.raises(tsfm_sql.InputError, match=message):
        tsfm_sql.evaluate(pd.DataFrame({"unique_id": "a", "ds": times, "M": 1.5}), **arguments, con=db)
