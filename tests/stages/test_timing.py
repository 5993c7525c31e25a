"""The forecasts' times against the actuals' calendar, by SQL and by Python."""

import random
import warnings

import pyarrow as pa
import pytest

import tsfm_sql

DAY, MONTH = "DATE '2024-01-01' + ({})::INT".format, "(DATE '2022-01-01' + to_months(({})::INT))::DATE".format
TIMING = (
    "finding IN ('fine_spacing', 'off_calendar', 'wide_spacing', 'cutoff_in_period', 'step_changes', 'gaps')"
)


def tables(db, *series):
    """Each series is SQL of i: its actuals' time, and its forecasts' cutoff and time, with the i of each."""
    actuals = [
        f"SELECT {at} AS id, {ds} AS ds, 10.0 + i AS y FROM range({n}) t(i)"
        for at, (ds, n, *_) in enumerate(series)
    ]
    forecasts = [
        f"SELECT {at} AS id, {cutoff} AS cutoff, {ds} AS ds, 20.0 AS y_hat FROM range({rows}) t(i)"
        for at, (_, _, cutoff, ds, rows) in enumerate(series)
    ]
    db.execute(
        f"CREATE TABLE a AS {' UNION ALL '.join(actuals)}; CREATE TABLE f AS {' UNION ALL '.join(forecasts)}"
    )


def findings(call):
    return call("check", "f", "a").filter(TIMING).select("finding, n, example").fetchall()


def test_spacing(db, call):
    tables(
        db,
        (DAY("7 * i"), 12, DAY(63), DAY("i"), "64, 78"),  # Days beside weeks.
        (DAY("7 * i - 1"), 12, DAY("i - 1"), DAY("i"), "64, 67"),  # The same, one day ahead from every day.
        (MONTH("i"), 30, MONTH(25), f"last_day({MONTH('i')})", "26, 29"),
        (DAY("i"), 99, DAY("7 * i - 7"), DAY("7 * i"), "9, 12"),  # One week ahead from every week.
        # These are sound: the next day from every week, and months beside months.
        (DAY("i"), 99, DAY("7 * i - 1"), DAY("7 * i"), "9, 12"),
        (MONTH("i"), 30, MONTH("i - 1"), MONTH("i"), "26, 33"),
    )
    assert findings(call) == [
        ("fine_spacing", 12 + 3, "series 0, time 2024-03-05"),
        ("off_calendar", 3, "series 2, time 2024-03-31"),
        ("wide_spacing", 3, "series 3, cutoff 2024-02-26"),
    ]


def test_times_that_differ_by_rounding(db, call):
    tables(db, ("i * 0.1::DOUBLE", 20, "0.05::DOUBLE", "i / 10", "1, 6"))  # 3 * 0.1 is not 3 / 10.
    assert findings(call) == [("off_calendar", 1, "series 0, time 0.3")]
    assert call("evaluate", "f", "a", ["n_unmatched"], gaps="zero").select("n, n_unmatched").fetchall() == [
        (4, 1)
    ]


def test_a_cutoff_inside_a_period_that_is_dated_by_its_first_day(db, call):
    after = {"inside": 4, "on the first day": 0}
    tables(
        db,
        *((MONTH("i"), 30, f"{MONTH(26)} + {days}", MONTH("i"), "27, 29") for days in after.values()),
        (MONTH("i"), 30, f"last_day({MONTH(26)})", MONTH("i"), "27, 29"),
        *((DAY("7 * i"), 30, DAY(182 + days), DAY("7 * i"), "27, 29") for days in (0, 1, 5, 6)),
        (DAY("7 * i + 5"), 30, DAY(189), DAY("7 * i + 5"), "27, 29"),  # Weeks that end on Saturday.
    )
    assert findings(call) == [("cutoff_in_period", 3, "series 0, cutoff 2024-03-05")]


def test_a_step_that_changes_is_no_run_of_gaps(db, call):
    tables(
        db,
        (DAY("if(i < 8, 7 * i, 48 + i)"), 40, DAY(85), DAY("i"), "86, 88"),
        (DAY("if(i < 20, i, 7 * i - 114)"), 28, DAY(68), DAY("7 * i - 114"), "27, 28"),
        (DAY("if(i < 8, 2 * i, 8 + i)"), 40, DAY(45), DAY("i"), "46, 48"),  # Too short a run to tell.
    )
    assert findings(call) == [
        ("gaps", 8, "just before series 2, time 2024-01-03"),
        ("step_changes", 2, "series 0, time 2024-02-26"),
    ]


def test_no_zero_is_made_between_steps_but_sparse_sales_have_no_such_steps(db, call):
    tables(
        db,
        (MONTH("2 * i"), 15, MONTH(24), f"{MONTH('i')} - (i = 27)::INT", "25, 29"),
        (MONTH("i"), 9, MONTH(8), MONTH("i"), "9, 10"),
    )
    points = call("points", "f", "a", gaps="zero").order("unique_id, ds")
    assert points.select("y").fetchall() == [(0,), (23,), (None,), (24,), (0,)]
    db.execute("DROP TABLE a; DROP TABLE f")
    tables(db, (DAY("2 * i"), 6, DAY(7), DAY("i"), "8, 11"))
    assert call("points", "f", "a", gaps="zero").order("ds").select("y").fetchall() == [(14,), (0,), (15,)]


def test_a_series_that_the_actuals_lack_counts_its_lead_in_the_tables_open_steps(db, call):
    tables(db, (DAY("i // 5 * 7 + i % 5"), 30, DAY(31), DAY("i"), "32, 33"))
    db.execute(f"INSERT INTO f SELECT 9, {DAY(31)}, {DAY('i')}, 1 FROM unnest([32, 35, 37]) t(i)")
    # From a Thursday: Friday, Monday and Wednesday.
    assert call("points", "f", "a").filter("unique_id = 9").order("ds").select("lead").fetchall() == [
        (1,),
        (2,),
        (4,),
    ]


@pytest.mark.parametrize("metrics", ["mae", "mase"])
def test_python_warns_with_or_without_a_history_and_gives_no_advice_that_harms(db, metrics):
    tables(db, (DAY("7 * i"), 12, DAY(63), DAY("i"), "64, 78"))
    with pytest.warns(UserWarning, match="forecast") as said:
        tsfm_sql.evaluate("f", "a", metrics, season=1, con=db)
    assert [str(each.message)[:32] for each in said] == [
        "forecasts are spaced more finely",
        "forecast rows with no actual are",
    ]
    assert "gaps" not in str(said[1].message)


def test_the_error_for_no_match_gives_its_cause(db):
    tables(db, (MONTH("i"), 30, MONTH(25), f"last_day({MONTH('i')})", "26, 29"))
    with pytest.raises(tsfm_sql.InputError, match=r"no forecast has an actual.*between the steps"):
        tsfm_sql.evaluate("f", "a", gaps="zero", con=db)


def test_constant_intermittent_and_short_series_are_no_cause_for_a_warning():
    rng, actuals, forecasts = random.Random(0), [], []
    for series in range(3000):
        share, length = rng.choice([0.05, 0.3, 0.5, 0.75, 1]), rng.choice([2, 3, 5, 60])
        sales = {t: rng.choice([1, 1, 2, 40]) for t in range(60 - length, 67) if rng.random() < share}
        actuals += [
            {"id": series, "ds": t, "y": y if series % 9 else 5}
            for t, y in (sales | {59 - length: 1}).items()
        ]
        forecasts += [
            {"id": series, "cutoff": 59, "ds": t, "naive": 9.0 * (rng.random() < 0.4), "mean": share}
            for t in range(60, 67)
        ]
    with warnings.catch_warnings(record=True, action="always") as said:
        tsfm_sql.evaluate(*map(pa.Table.from_pylist, (forecasts, actuals)), gaps="zero")
    assert [str(each.message)[:35] for each in said] == ["points with a short or flat history"]
