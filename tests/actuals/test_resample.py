"""ts_resample against pandas, on seeded random tables."""

import warnings

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest

import tsfm_sql

DAY = pd.Timedelta(days=1)


def sales(times, seed, absent=0.002):
    """Four series with returns and NULLs. The first has every time, and the others a stretch with holes."""
    random, frames = np.random.default_rng(seed), []
    for number, name in enumerate(["a", "A", "b", None]):
        start, cut = random.integers(len(times) // 3, size=2) * bool(number)
        own = times[start : len(times) - cut]
        own = own[random.random(len(own)) >= absent * bool(number)]
        y = np.where(random.random(len(own)) < 2 / len(times), np.nan, random.integers(-3, 20, len(own)))
        frames.append(pd.DataFrame({"unique_id": name, "ds": own, "y": y}))
    return pd.concat(frames).sample(frac=1, random_state=seed).reset_index(drop=True)


def orders(first, last, seed, zone=None, unit="s"):
    """Order lines at random times, some of them at one time."""
    random = np.random.default_rng(seed)
    ends = pd.DatetimeIndex([first, last], tz=zone)
    times = (ends[0] + (ends[1] - ends[0]) * pd.Series(np.sort(random.random(4000)))).dt.tz_localize(None)
    times = pd.DatetimeIndex(times.dt.floor(unit)).tz_localize(
        zone, ambiguous=True, nonexistent="shift_forward"
    )
    return sales(times.append(times[::7]).sort_values(), seed, absent=0.9)


def by_pandas(frame, steps, period_of, how="sum", label="start", gaps="missing", unit=None):
    """`steps` are the open ones, far beyond the table too. `unit` is the step of transactions."""
    frame = frame.assign(unique_id=frame.unique_id.fillna("none"), step=frame.ds)
    if unit:
        frame["step"] = frame.ds.dt.tz_localize(None).dt.floor(unit)
    frame["period"] = period_of(pd.DatetimeIndex(frame.ds).tz_localize(None))
    due = pd.Series(steps).groupby(np.array(period_of(steps.tz_localize(None)))).agg(["min", "max", "size"])
    due = due[(due["min"] >= frame.step.min()) & (due["max"] <= frame.step.max())]
    found = {}
    for name, own in frame.groupby("unique_id"):
        groups = dict(list(own.groupby("period")))
        for period, n_steps in due["size"].items():
            rows = groups.get(period, own[:0])
            is_spanned = own.period.min() <= period and (gaps == "zero" or period <= own.period.max())
            if is_spanned and (len(rows) or gaps != "rows"):
                y = rows.y.sum(skipna=False)
                y /= 1 if how == "sum" else n_steps if gaps == "zero" else rows.ds.nunique() or np.nan
                day = period.start_time if label == "start" else period.end_time.normalize()
                found[name, day] = np.nan if gaps == "missing" and rows.step.nunique() < n_steps else y
    return found


def resampled(frame, zone=None, **arguments):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        found = tsfm_sql.resample(frame, **arguments).to_arrow_table().to_pandas()
    times = found.ds.dt.tz_convert(zone).dt.tz_localize(None) if zone else found.ds
    assert not found.duplicated(["unique_id", "ds"]).any()
    return dict(zip(zip(found.unique_id.fillna("none"), times, strict=True), found.y, strict=True))


def assert_same(found, expected):
    assert np.isfinite(list(expected.values())).sum() > 3
    assert found == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("step", "zone", "rule", "arguments"),
    [
        ("D", None, "W-SUN", {"every": "week"}),
        ("D", None, "W-SAT", {"every": "week", "anchor": "2030-01-05", "label": "end", "gaps": "zero"}),
        ("D", None, "M", {"every": "month", "how": "mean", "label": "end", "gaps": "zero"}),
        ("B", None, "W-SUN", {"every": "week", "how": "mean"}),
        ("B", None, "Q-JAN", {"every": "quarter", "anchor": "2021-04-30", "label": "end", "gaps": "rows"}),
        ("W-WED", None, "M", {"every": "month", "how": "mean", "gaps": "zero"}),
        ("ME", None, "Q", {"every": "quarter"}),
        ("MS", "Asia/Tokyo", "Y-JUN", {"every": "year", "anchor": "2020-07-01", "gaps": "zero"}),
        ("D", "Pacific/Auckland", "M", {"every": "month"}),
        ("h", "Europe/Berlin", "D", {"every": "day", "how": "mean", "gaps": "zero"}),
        ("30min", "America/New_York", "D", {"every": "day"}),
    ],
)
def test_regular_series(db, step, zone, rule, arguments):
    """Days span a leap day and the 53 weeks of 2020, and hours both clock changes."""
    steps = pd.date_range("2017-01-01", "2027-12-31", freq=step, tz=zone)
    first, last = ("2020-02-20 05:00", "2020-11-10 13:00") if rule == "D" else ("2019-12-04", "2021-02-05")
    first, last = ("2018-02-01", "2026-08-31") if "M" in step else (first, last)
    frame = sales(steps[(steps >= first) & (steps <= last)], seed=len(rule + step))
    rules = {name: arguments[name] for name in ("how", "label", "gaps") if name in arguments}
    expected = by_pandas(frame, steps, lambda times: times.to_period(rule), **rules)
    assert_same(resampled(frame, zone, **arguments, con=db), expected)


@pytest.mark.parametrize(
    ("zone", "unit", "rule", "arguments"),
    [
        (None, "D", "W", {"every": "week", "gaps": "zero", "how": "mean"}),
        (None, "h", "W", {"every": "week", "gaps": "zero"}),
        (None, "min", "W", {"every": "week"}),
        ("Asia/Kolkata", "s", "D", {"every": "day", "gaps": "zero"}),
        ("America/New_York", "s", "W", {"every": "week", "gaps": "zero", "how": "mean"}),
        (None, "s", "h", {"every": "hour", "gaps": "zero"}),
    ],
)
def test_transactions_step_by_days(db, zone, unit, rule, arguments):
    """They begin on a Monday afternoon and end on a Sunday morning, and both those weeks count."""
    last = "2024-02-21 10:00" if rule == "h" else "2024-04-07 10:00"
    frame, step = orders("2024-02-19 15:00", last, len(unit), zone, unit), "h" if rule == "h" else "D"
    rules = {name: arguments[name] for name in ("how", "gaps") if name in arguments}
    steps = pd.date_range("2024-02-01", "2024-05-01", freq=step)
    expected = by_pandas(frame, steps, lambda times: times.to_period(rule), **rules, unit=step)
    assert_same(resampled(frame, zone, **arguments, con=db), expected)


def test_a_retail_year_of_53_weeks(db):
    """It runs from a Sunday in 4-5-4 weeks, and its last period has one more."""
    weeks = np.array([4, 5, 4] * 3 + [4, 5, 5] + [4, 5])
    ends = pd.Timestamp("2023-01-28") + pd.to_timedelta(7 * weeks.cumsum(), "D")
    calendar = pd.DataFrame({"First": ends - pd.to_timedelta(7 * weeks - 1, "D"), "Last": ends})
    assert ends[11] == pd.Timestamp("2024-02-03")
    frame = orders("2023-01-10", "2024-03-20", 5).dropna()
    last = pd.cut(frame.ds, [pd.Timestamp("2023-01-29"), *(ends + DAY)], right=False, labels=ends)
    expected = frame.groupby(["unique_id", last], observed=True).y.sum().to_dict()
    found = resampled(frame, periods=calendar[::-1], label="end", gaps="rows", con=db)
    assert_same(found, {key: y for key, y in expected.items() if key[1] != ends[-1]})


def test_zoned_times_in_sql(db):
    """Hours follow the connection's zone. Times that are whole days apart are days in any zone."""
    db.execute("""
        SET TimeZone = 'America/New_York';
        CREATE TABLE hours AS SELECT TIMESTAMPTZ '2024-11-02' + to_hours(i) AS ds, 1 AS y FROM range(60) t(i);
        CREATE TABLE days AS SELECT timezone('Europe/Berlin', d) AS ds, day(d) AS y
        FROM range(DATE '2024-03-25', DATE '2024-04-09', INTERVAL 1 DAY) t(d)""")
    try:
        found = [
            db.execute(f"SELECT ds::VARCHAR, y FROM ts_resample({arguments})").fetchall()
            for arguments in ("'hours', 'day'", "'days', 'week'", "'hours', 'hour', label := 'end'")
        ]
    finally:
        db.execute("RESET TimeZone")
    assert found[0] == [("2024-11-02 00:00:00-04", 24), ("2024-11-03 00:00:00-04", 25)]
    assert found[1] == [("2024-03-25 00:00:00-04", 196), ("2024-04-01 00:00:00-04", 28)]
    assert found[2][24:26] == [("2024-11-03 01:00:00-04", 1), ("2024-11-03 01:00:00-05", 1)]


def test_a_day_may_begin_at_any_hour_of_a_fixed_zone():
    times = pd.date_range("2024-01-01", periods=60, freq="h", tz="-04:00")
    found = tsfm_sql.resample(pd.DataFrame({"y": range(60)}, times), "day", anchor="2020-01-01 06:00")
    assert found.to_arrow_table().to_pandas().to_numpy().tolist() == [
        [times[6], sum(range(6, 30))],
        [times[30], sum(range(30, 54))],
    ]


def test_names_and_kept_columns(db):
    """A week of zeros has the values that never change in its series."""
    db.execute("""
        SET default_collation = 'nocase';
        CREATE TABLE lines AS FROM (VALUES
            ('x', 1, '2025-01-06', 1, 'food', 5), ('x', 1, '2025-01-07', 2, NULL, 5),
            ('x', 1, '2025-01-26', 4, 'food', 6), ('X', 1, '2025-01-22', 8, 'toys', 7)
        ) v(Item, shop, sold_on, units, dept, "unit price")""")
    try:
        weeks = db.sql("""CALL ts_resample(
            'lines', 'week', gaps := 'zero', keep := ['unit price', 'item', 'dept'],
            id_col := ['shop', 'item'], time_col := 'sold_on', target_col := 'units')""")
        assert weeks.columns == ["shop", "Item", "sold_on", "units", "unit price", "dept"]
        assert sorted(weeks.fetchall()) == [
            (1, "X", "2025-01-20", 8, 7, "toys"),
            (1, "x", "2025-01-06", 3, 5, "food"),
            (1, "x", "2025-01-13", 0, None, "food"),
            (1, "x", "2025-01-20", 4, 6, "food"),
        ]
    finally:
        db.execute("RESET default_collation")


def test_python_finds_a_series_but_takes_no_customer_for_one(db):
    days = pd.date_range("2024-01-01", periods=7).repeat(2)
    frame = pl.DataFrame({"ds": days.to_numpy(), "y": [1, 10] * 7, "who": list("ab" * 7)})
    assert tsfm_sql.resample(frame, "week", con=db).select("who, y").fetchall() == [("a", 7), ("b", 70)]
    frame = frame.with_columns(who=pl.Series(list("abcdefghijklmn")))
    with pytest.warns(UserWarning, match="summed as one series. If who tells series apart"):
        assert tsfm_sql.resample(frame, "week", con=db).select("* EXCLUDE (ds)").fetchall() == [(77,)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("'a', periods := 'cal'", "periods overlap: 2024-01-01 to 2024-01-14 and 2024-01-14 to 2024-01-28"),
        ("'a', periods := 'backwards'", "a period must run from one date .* 2024-01-14 to 2024-01-01"),
        ("'a', periods := 'a'", "periods must have the columns first and last. Columns found: id, ds"),
        (
            "'a', 'week', keep := 'p'",
            r".* each period, but p is both 0 and 1 in \(series s, time 2024-01-08\)",
        ),
        ("'weekly', 'day'", r"the times are 7 days apart, as at \(series s, time 2024-.*period of 1 day"),
        ("'a', 'hour', gaps := 'zero'", r"the times are 1 day apart, as at \(.*time 2024-.*period of 1 hour"),
        ("'a', 'week', time_col := 'p'", "every needs dates, and the time is a number"),
        ("'timeless', 'week'", r"a row of the actuals has no time \(series s"),
        ("'cal', 'week'", "the actuals have no time column; name it with time_col"),
        ("'a', 'week', keep := 'q'", "keep names q, which the actuals lack"),
    ],
)
def test_bad_input_is_refused(db, arguments, message):
    db.execute("""
        CREATE TABLE a AS
            SELECT 's' id, DATE '2024-01-01' + i::INT ds, i y, (i > 9)::INT p FROM range(35) t(i);
        CREATE VIEW weekly AS FROM a WHERE y % 7 = 0;
        CREATE VIEW timeless AS SELECT id, if(y > 0, ds, NULL) AS ds, y FROM a;
        CREATE TABLE cal AS
            FROM (VALUES ('2024-01-01', '2024-01-14'), ('2024-01-14', '2024-01-28')) v(first, last);
        CREATE VIEW backwards AS SELECT cal.last AS first, cal.first AS last FROM cal""")
    with pytest.raises(duckdb.InvalidInputException, match=f"ts_resample: {message}"):
        db.execute(f"SELECT count(*) FROM ts_resample({arguments})").fetchall()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("NULL, 'sum', NULL, 'start', false", "pass either every"),
        ("'week', 'sum', NULL, 'start', true", "pass either every"),
        ("'fortnight', 'sum', NULL, 'start', false", "every must be hour, day"),
        ("7, 'sum', NULL, 'start', false", "every must be hour, day"),
        ("'week', 'max', NULL, 'start', false", "how must be sum or mean, not max"),
        ("'week', 'sum', NULL, 'left', false", "label must be start or end, not left"),
        ("'week', 'sum', 'Saturday', 'end', false", "anchor must be a date"),
        ("NULL, 'sum', '2024-01-06', 'end', true", "anchor must not be passed with periods"),
    ],
)
def test_bad_arguments_are_described(db, arguments, message):
    assert db.execute(f"SELECT _ts_resampling_problem({arguments})").fetchall()[0][0].startswith(message)
