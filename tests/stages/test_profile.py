"""ts_profile against pandas, and on cases worked out by hand."""

import datetime as dt
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from calendars import KINDS
from statsmodels.tsa.stattools import acf

import tsfm_sql

COLUMNS = "n mean zero_share adi cv2 pattern cv xyz share abc seasonal_acf"


def random_sales(times, seed):
    """Shuffled, with zeros, returns, NULL, NaN, late starts and absent rows. Series 0 has every time."""
    rng, rows = np.random.default_rng(seed), []
    for series in range(16):
        first, last = (0, len(times)) if not series else (rng.integers(8), len(times) - rng.integers(8))
        zeros, spread = rng.choice([0, 0.1, 0.6]), rng.choice([0.1, 0.5, 1.2])
        for at in range(first, last):
            y = (rng.random() >= zeros) * np.ceil((1 + series) * rng.lognormal(0, spread))
            y = rng.choice([y, -y, None, np.nan], p=[0.91, 0.03, 0.03, 0.03])
            price = rng.uniform(1, 5) if rng.random() < 0.9 else None
            if not series or rng.random() < 0.85:
                rows.append({"id": series, "ds": times[at], "y": y, "price": price})
    rng.shuffle(rows)
    return pa.Table.from_pylist(rows)


def by_pandas(table, times, season, gaps, priced):
    frame = table.to_pandas().assign(at=[times.index(time) for time in table["ds"].to_pylist()])
    frame["worth"] = frame.y * (frame.price if priced else 1)
    shares = frame.groupby("id").worth.sum() / frame.worth.sum()
    for series, rows in frame.groupby("id"):
        y = rows.set_index("at").y.sort_index()
        if gaps != "rows":
            end, fill = (len(times), 0) if gaps == "zero" else (y.index[-1] + 1, np.nan)
            y = y.reindex(range(y.index[0], end), fill_value=fill)
        sizes, centred = y.dropna()[lambda known: known != 0], y - y.mean()
        adi, cv2, cv = y.count() / len(sizes), sizes.var() / sizes.mean() ** 2, y.std(ddof=0) / y.mean()
        pattern = [["smooth", "erratic"], ["intermittent", "lumpy"]][int(adi >= 1.32)][int(cv2 >= 0.49)]
        larger = shares[shares > shares[series]].sum()
        yield (
            *(series, y.count(), y.mean(), (y.dropna() == 0).mean(), adi, cv2, pattern, cv),
            "X" if abs(cv) <= 0.5 else "Y" if abs(cv) <= 1 else "Z",
            shares[series],
            "A" if larger < 0.8 else "B" if larger < 0.95 else "C",
            (centred * centred.shift(season)).sum() / (centred**2).sum(),
        )


def rows_of(db, arguments):
    return db.execute(f"CALL ts_profile({arguments})").fetchall()


@pytest.mark.parametrize("kind", KINDS)
def test_equals_pandas_on_every_calendar(db, kind):
    (times, season), seed = KINDS[kind], list(KINDS).index(kind)
    db.from_arrow(table := random_sales(times, seed)).create("a")
    for gaps, priced in [("missing", seed % 2), ("zero", 1 - seed % 2), *[("rows", 0)] * (seed % 5 == 0)]:
        found = rows_of(db, f"""'a', {"'price'" if priced else "NULL"}, gaps := '{gaps}'""")
        assert found == [pytest.approx(row) for row in by_pandas(table, times, season, gaps, priced)]


def test_seasonal_acf_is_statsmodels(call, db):
    y = 1e9 + np.random.default_rng(0).normal(size=100) + np.resize([3, 0, 1, 0, 0], 100)
    db.from_arrow(pa.table({"ds": range(100), "y": y, "period": [5] * 100})).create("a")
    for season in (5, "period"):
        found = call("profile", "a", season=season)
        assert " ".join(found.columns) == f"unique_id {COLUMNS}"
        assert found["seasonal_acf"].fetchall() == [(pytest.approx(acf(y)[5]),)]


def test_what_is_undefined_is_null(db):
    cases = {
        "empty": ("NULL, NULL", (0, None, None, None, None, None, None, None, None)),
        "flat": ("0.1, 0.1, 0.1", (3, 0.1, 0, 1, 0, "smooth", 0, "X", None)),
        "infinite": ("1, 2, 'inf'::DOUBLE", (3, None, 0, 1, None, None, None, None, None)),
        "one sale": ("0, 4", (2, 2, 0.5, 2, None, None, 1, "Y", -0.5)),
        "one time": ("5", (1, 5, 0, 1, None, None, 0, "X", None)),
        "returned": ("3, -3", (2, 0, 0, 1, None, None, None, None, -0.5)),
        "returned more": ("2, -4", (2, -1, 0, 1, 18, "erratic", -3, "Z", -0.5)),
        "zeros": ("0, 0", (2, 0, 1, None, None, None, None, None, None)),
    }
    series = ", ".join(f"('{name}', [{ys}]::DOUBLE[])" for name, (ys, _) in cases.items())
    db.execute(f"""CREATE TABLE a AS
        SELECT id, unnest(range(len(ys))) AS ds, unnest(ys) AS y FROM (VALUES {series}) v(id, ys)""")
    found = rows_of(db, "'a'")
    assert [(*row[1:9], row[11]) for row in found] == [pytest.approx(row) for _, row in cases.values()]
    assert {row[9:11] for row in found} == {(None, None)}  # A total that is infinite has no shares.


def test_a_class_begins_exactly_at_its_threshold(db):
    db.execute("""
        CREATE TABLE a AS
            SELECT 'adi' AS id, ds, (ds < 25)::INT::DOUBLE AS y FROM range(33) t(ds)
            UNION ALL SELECT 'cv', ds, [0.1, 0.3][1 + ds % 2] FROM range(70) t(ds)
            UNION ALL SELECT 'cv2', ds, [0.3, 1, 1.7][1 + ds] FROM range(3) t(ds);
        CREATE TABLE b AS
            SELECT unnest(range(7)) AS id, 1 AS ds,
                unnest([0.7, 0.1, 0.05, 0.05, 0.05, 0.03, 0.02]::DOUBLE[]) AS y""")
    assert [(row[6], row[8]) for row in rows_of(db, "'a'")] == [
        ("intermittent", "Y"),
        ("smooth", "X"),
        ("erratic", "Y"),
    ]
    assert "".join(row[10] for row in rows_of(db, "'b'")) == "AABBBCC"


def test_classes_join_to_the_points(call, db):
    db.execute("""
        CREATE TABLE a AS SELECT item, store, ds, item AS y
            FROM unnest([1, 99]) i(item), unnest(['n', 's']) s(store), range(4) t(ds);
        CREATE TABLE f AS SELECT item, store, ds, y + 1 AS y_hat FROM a WHERE ds = 3;
        CREATE TABLE p AS FROM ts_points('f', 'a', id_col := ['item', 'store'])""")
    classes = call("profile", "a", id_col=["item", "store"])
    assert " ".join(classes.columns) == f"unique_id item store {COLUMNS}"
    classes.create("classes")
    for keys in ("unique_id", "item, store"):
        db.execute(f"CREATE OR REPLACE VIEW classed AS FROM p JOIN classes USING ({keys})")
        scores = db.execute("SELECT abc, n, wape FROM ts_score('classed', ['wape'], ['abc'])").fetchall()
        assert scores == [("A", 2, pytest.approx(100 / 99)), ("C", 2, 100)]


@pytest.mark.parametrize(
    ("rows", "arguments", "message"),
    [
        ("FROM a0 UNION ALL FROM a0 WHERE ds = 2", {}, "duplicate .*series s, time 2"),
        ("SELECT * REPLACE (nullif(ds, 2) AS ds) FROM a0", {}, "no time .*series s"),
        ("SELECT id, ds FROM a0", {}, "no actual column"),
        ("FROM a0", {"price_col": "cost"}, "price_col names cost, which the .* lack. Columns found: id"),
        ("SELECT *, 'dear' AS price FROM a0", {"price_col": "price"}, 'the price "dear" is not a number'),
        ("FROM a0", {"season": 0}, "season must be a whole number"),
        ("FROM a0", {"season": "period"}, "a column of the actuals.*, not period"),
        ("FROM a0", {"gaps": "zeros"}, "gaps must be missing, zero or rows"),
    ],
)
def test_bad_input(call, db, rows, arguments, message):
    db.execute(
        f"CREATE VIEW a0 AS SELECT 's' AS id, ds, ds AS y FROM range(5) t(ds); CREATE TABLE a AS {rows}"
    )
    with pytest.raises(tsfm_sql.InputError, match=message):
        call("profile", "a", **arguments)


def test_warns_of_what_would_change_a_class():
    days = [dt.date(2024, 2, 26) + dt.timedelta(days=at) for at in (0, 1, 2, 5)]
    sales = pd.DataFrame({"id": "s", "ds": days, "y": [0, 2, 2, 2], "price": [None, None, 1, 1]})
    with pytest.warns(UserWarning, match="gaps.*: 2, such as in series s.*gaps='zero'"):
        assert tsfm_sql.profile(sales)["adi"].fetchall() == [(4 / 3,)]
    with pytest.warns(UserWarning, match="sales with no price.*: 1, such as in series s"):
        tsfm_sql.profile(sales, "price", gaps="zero")
    with warnings.catch_warnings(action="error"):
        assert tsfm_sql.profile(sales.fillna(1), "price", gaps="zero")["adi"].fetchall() == [(2,)]
