"""ts_vintage against pandas, on a seeded random table."""

import duckdb
import numpy as np
import pandas as pd
import pytest

import tsfm_sql

KEYS = ["region", "item", "ds"]


@pytest.fixture(scope="module")
def revised():
    """Values around a leap day, published at any hour around a clock change. Some rows come twice."""
    random = np.random.default_rng(0)
    keys = [["n", "N", None], [1, 2], pd.date_range("2024-02-27", periods=5)]
    published = pd.date_range("2024-03-29", periods=9, freq="11h", tz="Europe/Berlin")
    frame = pd.MultiIndex.from_product([*keys, published], names=[*KEYS, "Vintage"]).to_frame(index=False)
    frame["y"] = np.where(random.random(len(frame)) < 0.1, np.nan, random.integers(-5, 99, len(frame)))
    frame = frame.sample(frac=0.3, random_state=0)
    return pd.concat([frame, frame[:9]], ignore_index=True)


@pytest.mark.parametrize("release", ["latest", "first", 3, "2024-03-30", "2024-03-31 08:00+02:00"])
def test_a_release(db, revised, release):
    rows = revised.drop_duplicates().sort_values("Vintage")
    if release == "2024-03-30":
        rows = rows[rows.Vintage < pd.Timestamp("2024-03-31", tz="UTC")]
    elif ":" in str(release):
        rows = rows[rows.Vintage <= pd.Timestamp(release)]
    expected = rows.groupby(KEYS, dropna=False).nth({"first": 0, 3: 2}.get(release, -1))
    found = tsfm_sql.vintage(revised, release, id_col=KEYS[:2], con=db).df()
    assert list(found) == list(revised)
    assert len(expected) > 9
    ours, theirs = (frame.drop(columns="Vintage").fillna({"region": "none"}) for frame in (found, expected))
    ours, theirs = (frame.sort_values(KEYS, ignore_index=True) for frame in (ours, theirs))
    pd.testing.assert_frame_equal(ours, theirs, check_dtype=False)


def test_written_dates_are_no_part_of_the_series(db):
    frame = pd.DataFrame({"id": "a", "ds": 1, "y": [1, 2], "issued": ["13/01/2024", "01/02/2024"]})
    assert tsfm_sql.vintage(frame, as_of_col="issued", con=db).select("y").fetchall() == [(2,)]


@pytest.mark.parametrize(
    ("rows", "arguments", "message"),
    [
        (
            "('a', 1, 7, 5), ('a', 1, 7, 6)",
            "",
            r"two values for one publication date: \(series a, time 1\) .* 7",
        ),
        ("('a', 1, NULL, 5)", "", r"a row of the actuals has no publication date \(series a, time 1\)"),
        ("('a', NULL, 7, 5)", "", r"a row of the actuals has no time \(series a"),
        ("('a', 1, 7, 5)", ", 'newest'", "release must be latest, first, a whole number .* not newest"),
        ("('a', 1, 7, 5)", ", 0", "release must be latest, first, a whole number .* not 0"),
        ("('a', 1, 7, 5)", ", '2024-01-01'", "release must be .* publications are numbered, such as 7"),
        ("('a', 1, 7, 5)", ", as_of_col := 'seen'", "as_of_col names seen, which the actuals lack"),
    ],
)
def test_bad_input_is_refused(db, rows, arguments, message):
    db.execute(f"CREATE TABLE a AS FROM (VALUES {rows}) v(id, ds, as_of, y)")
    with pytest.raises(duckdb.InvalidInputException, match=f"ts_vintage: {message}"):
        db.execute(f"SELECT count(*) FROM ts_vintage('a'{arguments})").fetchall()
