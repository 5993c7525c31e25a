"""Values and ids that are unlikely to be what they seem."""

import warnings

import pytest

import tsfm_sql

KINDS = "finding IN ('odd_scale', 'odd_magnitude', 'missing_code', 'rounded_ids', 'crossing_quantiles')"


@pytest.fixture
def db(db):
    return db.execute("""
        CREATE TABLE a AS SELECT id, ds, 500.0::DOUBLE + ds AS y FROM range(2) s(id), range(20) t(ds);
        CREATE TABLE f AS SELECT id, ds, y + 1 AS A, y - 9 AS "A-lo-80", y + 9 AS "A-hi-80", y + 2 AS B
            FROM a WHERE ds > 15""")


def said(db, *sources):
    with warnings.catch_warnings(record=True, action="always") as caught:
        tsfm_sql.evaluate(*sources, metrics="mae", con=db)
    return [str(each.message) for each in caught]


@pytest.mark.parametrize(
    ("change", "found", "warning"),
    [
        (
            """UPDATE f SET A = ln(A), B = ln(B), "A-lo-80" = 0""",
            [("odd_scale", "A", 1), ("odd_scale", "B", 1)],
            "another scale than the actuals, such as A: its median size is 6.25",
        ),
        (
            "UPDATE a SET y = -9999 WHERE id = 1 AND ds IN (3, 17);"
            "UPDATE f SET B = 99999 WHERE id = 0 AND ds = 19",
            [("missing_code", "B", 1), ("missing_code", None, 2)],
            "code for a missing one, and are scored as numbers: 3, such as -9999 at (series 1, time 3)",
        ),
        (
            "ALTER TABLE f ALTER id TYPE FLOAT USING id * 2 ** 25; UPDATE a SET id = id * 2 ** 25",
            [("rounded_ids", None, 1)],
            "floating-point numbers too long to hold all their digits",
        ),
        (
            """UPDATE f SET "A-lo-80" = "A-hi-80" + 1 WHERE ds > 16""",
            [("crossing_quantiles", "A", 6)],
            "scored as given, for 1 of the models, such as A: in 75% of its rows",
        ),
    ],
)
def test_finding(db, call, change, found, warning):
    db.execute(change)
    assert call("check", "f", "a").filter(KINDS).select("finding, model, n").fetchall() == found
    [only] = said(db, "f", "a")
    assert warning in only


@pytest.mark.parametrize(
    "change",
    [
        "UPDATE a SET y = y + 9480; UPDATE f SET A = 9999, B = 9000",  # The greatest actual is 9999.
        "UPDATE a SET y = -y - 480; UPDATE f SET A = -999, B = -900",
        """UPDATE f SET "A-lo-80" = "A-hi-80" + 1 WHERE ds = 16""",
        "UPDATE f SET A = 0, B = 0",
        "UPDATE a SET y = if(ds = 19, 2000, 1) WHERE ds > 15",
        "ALTER TABLE f ALTER id TYPE DOUBLE USING id * 2 ** 40; UPDATE a SET id = id * 2 ** 40",
    ],
)
def test_what_may_well_be_so_gets_no_warning(db, change):
    assert said(db.execute(change), "f", "a") == []


def test_a_code_among_the_forecasts_own_actuals(db):
    db.execute("CREATE TABLE both_ AS SELECT f.*, if(ds = 17, -999, y) AS y FROM f JOIN a USING (id, ds)")
    [only] = said(db, "both_")
    assert "scored as numbers: 2, such as -999 at (series 0, time 17)" in only
