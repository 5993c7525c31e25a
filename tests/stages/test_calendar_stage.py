"""Each series' step, closed times and season: ts_calendar and ts_complete."""

import datetime as dt

import duckdb
import pyarrow as pa
import pytest
from calendars import KINDS, panel

import tsfm_sql

DAY = "DATE '2024-01-01' + i::INT"


def calendars(db, *series, arguments=""):
    """Each series is its time as SQL of i, and which i it has."""
    parts = [f"SELECT {at} AS id, {time} AS ds, 1 AS y FROM {rows}" for at, (time, rows) in enumerate(series)]
    db.execute(f"CREATE OR REPLACE TABLE a AS {' UNION ALL '.join(parts)}")
    return db.execute(f"SELECT spacing, season, n_absent FROM ts_calendar('a'{arguments})").fetchall()


def first(count, where="true"):
    return f"range({count}) t(i) WHERE {where}"


def only(*numbers):
    return f"unnest({list(numbers)}) t(i)"


def test_steps_of_each_size(db):
    assert calendars(
        db,
        ("TIMESTAMP '2024-01-01' + to_minutes(15 * i)", first(50, "i <> 9")),
        ("TIMESTAMP '2024-01-01' + to_hours(3 * i)", first(70)),
        ("DATE '2024-01-01' + 7 * i::INT", first(9, "i NOT IN (3, 4)")),
        ("last_day(DATE '2020-03-01' + to_months(3 * i::INT))", first(9, "i <> 5")),
        ("DATE '2000-01-01' + to_years(i::INT)", first(9)),
    ) == [("15 minutes", 96, 1), ("3 hours", 1, 0), ("7 days", 52, 2), ("3 months", 4, 1), ("1 year", 1, 0)]


def test_a_series_without_a_step_of_its_own_takes_the_commonest_if_it_fits(db):
    series = [
        only(0, 2, 4, 6),
        only(0, 2, 4, 6),
        only(0, 1, 3, 4, 6),
        only(0, 4),
        only(0, 4, 8, 14),
        only(0, 3),
        only(7),
    ]
    assert calendars(db, *(("i", rows) for rows in series)) == [
        *[("2", 1, 0)] * 2,
        ("1", 1, 2),  # 1 and 2 tie, and the smaller wins.
        ("2", 1, 1),
        ("2", 1, 4),
        ("irregular", 1, None),
        ("2", 1, 0),
    ]


def test_where_absent_is_zero_all_take_the_finest_step(db):
    found = calendars(db, ("i", only(0, 1, 3, 5, 7)), ("i", only(0, 4, 8, 12)), arguments=", gaps := 'zero'")
    assert found == [("1", 1, 3), ("1", 1, 9)]


def test_irregular_series_keep_the_season_of_their_usual_spacing(db):
    four_four_five = "DATE '2024-01-06' + (91 * (i // 3) + 28 * (i % 3))::INT"
    assert calendars(db, (four_four_five, first(12))) == [("irregular", 12, None)]
    coded = [("202011 + i + 88 * (i > 1)::INT", first(6)), ("20240128 + i + 69 * (i > 3)::INT", first(8))]
    assert calendars(db, *coded) == [("irregular", 1, None)] * 2


@pytest.mark.parametrize(
    ("series", "expected"),
    [
        ([first(28, "i % 7 < 5 AND i <> 9")], [("1 day", 5, 1)]),
        ([first(12, "i % 7 < 5")], [("1 day", 7, 2)]),
        ([first(26, "i % 7 < 5"), only(4, 5)], [("1 day", 6, 3), ("1 day", 6, 0)]),
    ],
    ids=["weekends", "under two weeks", "another series opens on Saturday"],
)
def test_closed_days(db, series, expected):
    assert calendars(db, *((DAY, rows) for rows in series)) == expected


@pytest.mark.parametrize("kind", [kind for kind in KINDS if "zone" not in kind and "clock" not in kind])
def test_completing_restores_the_absent_rows(db, kind):
    _, _, as_null, absent = panel(KINDS[kind][0], seed=1)
    completed = tsfm_sql.complete(absent, con=db).to_arrow_table()
    expected = as_null.sort_by([("id", "ascending"), ("ds", "ascending")])
    assert completed["y"] == expected["y"]
    times = expected["ds"].to_pylist()
    assert completed["ds"].to_pylist() == (pytest.approx(times) if kind == "tenths" else times)


def test_an_added_row_has_what_its_series_always_has(db):
    days = [dt.date(2024, 1, day) for day in (1, 2, 4)]
    actuals = pa.table(
        {"shop": ["a"] * 3, "sku": [7] * 3, "Day": days, "sold": [1, 2, 3], "price": [5, 5, 6]}
    )
    roles = {"id_col": ["shop", "sku"], "time_col": "day", "target_col": "sold"}
    completed = tsfm_sql.complete(actuals, 0, **roles, con=db)
    assert completed.columns == actuals.column_names
    assert completed.fetchall()[2] == ("a", 7, dt.date(2024, 1, 3), 0, None)
    with pytest.raises(tsfm_sql.InputError, match=r"fill 0\.5 does not fit sold"):
        tsfm_sql.complete(actuals, 0.5, **roles, con=db)


def test_a_repeated_time_is_an_error(db):
    with pytest.raises(duckdb.InvalidInputException, match=r"duplicate key.*series 0, time 2024-01-02"):
        calendars(db, (DAY, only(0, 1, 1, 2)))


@pytest.mark.parametrize("hours", [(9, 16), (10, 11), (0, -1), (-1, 11)])
def test_daily_series_share_their_closed_days_whatever_their_time_of_day(db, call, hours):
    weekdays = first(28, "i % 7 < 5")
    found = calendars(db, *((f"{DAY} + to_hours({hour})", weekdays) for hour in hours))
    assert found == [("1 day", 5, 0)] * 2
    db.execute("CREATE TABLE f AS SELECT id, ds, 2 AS y_hat FROM a WHERE ds > '2024-01-23 20:00'")
    assert call("points", "f", "a").aggregate("list(DISTINCT season), max(lead)").fetchall() == [([5], 3)]


def test_complete_needs_no_id_and_a_month_keeps_the_offset_of_the_row_before(db):
    db.execute("""
        CREATE TABLE a AS SELECT timezone('Europe/Berlin', TIMESTAMP '2024-01-01' + to_months(i)) AS ds,
        1 AS y FROM range(8) t(i) WHERE i <> 5""")
    added = db.execute(
        "SELECT timezone('Europe/Berlin', ds) FROM ts_complete('a') WHERE y IS NULL"
    ).fetchall()
    assert added == [(dt.datetime(2024, 6, 1),)]
