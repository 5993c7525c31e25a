"""A key that is given twice is diagnosed, and each remedy gives the right score."""

import re

import pytest

import tsfm_sql

HOUR = "TIMESTAMP '2024-10-26 20:00' + to_hours(ds)"


@pytest.fixture
def db(db):
    """Every forecast is 2 off."""
    return db.execute("""
        CREATE TABLE a0 AS SELECT 's' AS id, ds, 10.0 + ds AS y FROM range(9) t(ds);
        CREATE TABLE f0 AS SELECT id, ds, y + 2 AS y_hat FROM a0 WHERE ds > 4""")


def refusal(call, db, forecasts, actuals):
    db.execute(f"CREATE TABLE f AS {forecasts}; CREATE TABLE a AS {actuals}")
    with pytest.raises(tsfm_sql.InputError, match="is given more than once") as caught:
        call("evaluate", "f", "a", "mae")
    return str(caught.value)


def maes(call, actuals="a", **arguments):
    return {mae for (mae,) in call("evaluate", "f", actuals, "mae", **arguments).select("mae").fetchall()}


def test_revised_actuals(db, call):
    said = refusal(
        call, db, "FROM f0", "SELECT id, ds, y - 2 + version AS y, version FROM a0, range(1, 3) r(version)"
    )
    assert re.search("revised actuals, published at each version.* as_of_col", said)
    db.execute("CREATE VIEW latest AS FROM ts_vintage('a', as_of_col := 'version')")
    assert maes(call, "latest") == {2}


def test_a_repeated_clock_hour(db, call):
    forecasts, actuals = (f"SELECT * REPLACE ({HOUR} AS ds) FROM {name}" for name in ("f0", "a0"))
    said = refusal(call, db, forecasts, f"{actuals} UNION ALL SELECT id, {HOUR}, 1 FROM a0 WHERE ds = 6")
    assert re.search("time 2024-10-27 02:00:00 .* when the clocks go back", said)


def test_stacked_runs(db, call):
    said = refusal(call, db, "FROM f0, unnest(['first', 'second']) r(run)", "FROM a0")
    assert re.search("stacked runs.*model_col", said)
    assert maes(call, model_col="run") == {2}


@pytest.mark.parametrize(
    ("forecasts", "actuals", "remedy"),
    [
        ("FROM f0 UNION ALL FROM f0", "FROM a0", "exact copies.* SELECT DISTINCT$"),
        ("FROM f0", "FROM a0 UNION ALL FROM a0", "exact copies.* separate transactions"),
        ("FROM f0 UNION ALL SELECT id, ds, 1 FROM f0", "FROM a0", "no column tells them apart"),
        ("SELECT *, 'M' AS model FROM f0, unnest(['x', 'y']) r(run)", "FROM a0", "run tells apart. Keep"),
        (
            "FROM f0",
            "FROM a0, unnest(['web', 'shop']) r(channel)",
            "channel tells the rows apart.* Keep the rows of one",
        ),
    ],
)
def test_python_looks_at_the_rows(db, forecasts, actuals, remedy):
    db.execute(f"CREATE TABLE f AS {forecasts}; CREATE TABLE a AS {actuals}")
    with pytest.raises(tsfm_sql.InputError, match=remedy):
        tsfm_sql.evaluate("f", "a", con=db)
