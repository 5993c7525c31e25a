"""Actuals that nobody forecast, in both front ends."""

import random
import warnings
from collections import Counter

import oracle
import pytest
from calendars import KINDS
from test_oracle import COLUMNS, MODELS, as_tables, panel, region, rows_of

import tsfm_sql

TABLES = """
    CREATE TABLE a AS
        SELECT id AS unique_id, ds, 10 * id + ds AS y, 'dept ' || id AS dept
        FROM range(1, 4) s(id), range(1, 9) t(ds);
    CREATE TABLE f AS SELECT 1 AS unique_id, cutoff, cutoff + 1 AS ds, 9 AS y_hat
        FROM unnest([4, 5, 6]) c(cutoff)"""


def rows(result, columns):
    return result.select(columns).order("ALL").fetchall()


@pytest.mark.parametrize("seed", [0, 1, 4, 5])
def test_points_and_counts_follow_the_definitions(db, call, seed):
    rng = random.Random(seed)
    times, season = list(KINDS.values())[seed % len(KINDS)]
    actuals, forecasts = panel(rng, len(times), has_cutoffs=seed != 5)
    if seed < 3:  # The series share their cutoffs: q has all three.
        paths = [
            (s, len(times) - back) for s in "pqrs" for back in (14, 9, 6) if s == "q" or rng.random() < 0.5
        ]
        keys = [
            (m, s, c, c + step)
            for s, c in paths
            for m in MODELS
            for step in (1, 2, 4)
            if min(actuals[s]) <= c
        ]
        forecasts = {key: (rng.random(), 0.0, 9.0) for key in keys if rng.random() < 0.9}
    else:
        last = max(c or 0 for _, s, c, _ in forecasts if s == "p")
        forecasts = {key: v for key, v in forecasts.items() if key[1] in "pqs" and key[1:3] != ("p", last)}
    del actuals["u"]  # It has no history for the oracle to start from.
    seasons = dict.fromkeys(actuals, season)
    f, a = as_tables(rng, actuals, forecasts, times, seasons, ["wide", "long"][seed % 2], "shuffled")
    db.from_arrow(f).create("f"), db.from_arrow(a).create("a")
    reading = {"gaps": ["missing", "zero"][seed % 3 == 1], "baseline": ["naive", "A"][seed % 2]}
    defined = reading | {"seasons": seasons, "transform": None, "skip_leading_zeros": False}
    expected = oracle.points(actuals, forecasts, MODELS, defined | {"unforecast": "zero"})

    points = call("points", "f", "a", keep="fold", **reading, unforecast="zero")
    in_order = sorted(tuple(p[name] for name in COLUMNS) for p in expected)
    assert sorted(rows_of(points, COLUMNS, times)) == [pytest.approx(row) for row in in_order]

    # Counting them changes no score, and moves no fold.
    added = Counter((p["model"], region(p["unique_id"]), p["fold"]) for p in expected if p["is_unforecast"])
    groups = {key: [] for key in added}
    for p in oracle.points(actuals, forecasts, MODELS, defined):
        if p["y"] is not None:
            groups.setdefault((p["model"], region(p["unique_id"]), p["fold"]), []).append(p)
    metrics = [*oracle.METRICS, "n_unforecast"]
    scores = call("evaluate", "f", "a", metrics=metrics, group_by=["region", "fold"], **reading)
    found = rows(
        scores.filter("n + n_missing + n_unforecast > 0"),
        f"model, region, fold, n, n_missing, n_unscaled, {', '.join(metrics)}",
    )
    assert added
    assert found == [
        pytest.approx((*key, *oracle.scores(groups[key], False, None)[:-1], added[key]))
        for key in sorted(groups)
    ]


@pytest.mark.parametrize(
    ("cutoffs", "expected"),
    [
        ({1: [4, 5, 6], 2: [5, 6], 3: [4, 6]}, [(2, 4), (3, 5)]),
        ({1: [3, 4], 2: [4, 5], 3: [6, 7]}, []),
        ({1: [3, 4], 2: [6], 3: [5, 7]}, [(2, 4), (2, 7)]),
    ],
    ids=["shared", "their own", "a fold short"],
)
def test_series_with_cutoffs_of_their_own_are_matched_by_fold(db, call, cutoffs, expected):
    db.execute(f"{TABLES}; DELETE FROM f")
    db.executemany("INSERT INTO f VALUES (?, ?, ?, 9)", [(s, c, c + 1) for s in cutoffs for c in cutoffs[s]])
    scores = call("evaluate", "f", "a", metrics="n_unforecast", group_by=["unique_id", "cutoff"], season=1)
    assert rows(scores.filter("n_unforecast > 0"), "unique_id, cutoff") == expected


def test_every_kind_of_forecast_is_zero_and_only_columns_of_the_time_are_inherited(db, call):
    db.execute(f"""{TABLES}; DELETE FROM a WHERE unique_id = 3;
        CREATE TABLE g AS
        SELECT '01' AS unique_id, 4 AS forecast_date, 5 AS ds, 7 AS fold, 'Ann' AS planner, *
        FROM (VALUES
            ('point', 9, NULL, NULL, NULL), ('listed', NULL, [0.1, 0.9], [8, 9], NULL),
            ('drawn', NULL, NULL, NULL, [8, 9])
        ) AS v(model, y_hat, levels, quantiles, samples)""")
    points = call("points", "g", "a", keep="dept", unforecast="zero")
    assert rows(points.filter("y = 15").distinct(), "unique_id, planner")[0] == ("01", "Ann")
    added = points.filter("y = 25")
    assert (
        rows(added, "unique_id, cutoff, forecast_date, fold, planner, dept")
        == [("2", 4, 4, 7, None, "dept 2")] * 3
    )
    assert rows(added, "model, y_hat, y_hat_lower, y_hat_upper, quantiles, samples") == [
        ("drawn", 0, 0, 0, [0] * 9, [0, 0]),
        ("listed", None, 0, 0, [0, 0], None),
        ("point", 0, None, None, None, None),
    ]


def test_several_ids_and_a_null_one(db, call):
    db.execute(f"""{TABLES};
        CREATE TABLE g AS SELECT NULL::INTEGER AS item, 'x' AS shop, * EXCLUDE (unique_id) FROM f;
        CREATE TABLE b AS SELECT nullif(unique_id, 1) AS item, 'x' AS shop, ds, y FROM a""")
    asked = {
        "metrics": ["n_unforecast", "sum_actual", "sum_forecast"],
        "group_by": "item",
        "id_col": ["item", "shop"],
    }
    scores = call("evaluate", "g", "b", **asked, unforecast="zero")
    assert rows(scores, "item, n, n_unforecast, sum_actual, sum_forecast") == [
        (2, 3, 3, 25 + 26 + 27, 0),
        (3, 3, 3, 35 + 36 + 37, 0),
        (None, 3, 0, 15 + 16 + 17, 27),
    ]


def test_stored_points_score_the_zeros_but_cannot_count_them(db):
    db.execute(TABLES)
    points = tsfm_sql.points("f", "a", unforecast="zero", con=db)
    scores = tsfm_sql.score(points, ["n_unforecast", "sum_forecast"], con=db)
    assert rows(scores, "n, n_unforecast, sum_forecast") == [(9, None, 27)]


def test_fitted_times_are_not_forecast_but_nowcasts_are(db, call):
    db.execute(f"""{TABLES};
        CREATE TABLE fitted AS SELECT unique_id, 6 AS cutoff, ds, 9 AS y_hat FROM a WHERE unique_id = 1;
        CREATE TABLE nowcast AS FROM fitted WHERE ds >= 6""")
    for name, times in {"fitted": [(7, 1), (8, 2)], "nowcast": [(6, 0), (7, 1), (8, 2)]}.items():
        assert rows(call("points", name, "a", unforecast="zero").filter("unique_id = 2"), "ds, lead") == times


def test_forecasts_that_hold_their_actuals_have_none(db, call):
    db.execute(f"{TABLES}; CREATE TABLE g AS SELECT *, 7 AS y FROM f")
    scores = call("evaluate", "g", metrics=["n_unforecast", "mae"], unforecast="zero")
    assert rows(scores, "n, n_unforecast, mae") == [(3, 0, 2)]


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        ("", {"unforecast": "drop"}, "unforecast must be ignore or zero, not drop"),
        ("UPDATE f SET unique_id = 9", {}, "no forecast has an actual"),
        ("INSERT INTO a VALUES (2, 5, 0, '')", {}, "duplicate actuals: series 2, time 5"),
        ("ALTER TABLE f ADD price INT DEFAULT 1", {"weight_by": "price"}, "a missing weight for series [23]"),
    ],
)
def test_refusals(db, call, change, arguments, message):
    db.execute(f"{TABLES}; {change}")
    with pytest.raises(tsfm_sql.InputError, match=message):
        call("evaluate", "f", "a", metrics="mae", season=1, **{"unforecast": "zero"} | arguments)


def test_check_lists_the_series_with_no_forecast_at_all(db, call):
    # Series 4 has no actual at a time forecast, and 5 has a forecast from one cutoff.
    db.execute(f"""{TABLES};
        INSERT INTO a VALUES (4, 4, 1, ''), (4, 5, NULL, '');
        INSERT INTO a SELECT 5, ds, y, '' FROM a WHERE unique_id = 1;
        INSERT INTO f VALUES (5, 4, 5, 9)""")
    assert call("check", "f", "a").fetchall() == [("unforecast_series", "warning", None, 2, "series 2")]


def test_the_zeros_give_no_warning(db):
    """Most points are then 0, and a series that is only counted may have gaps."""
    db.execute(f"{TABLES}; INSERT INTO a SELECT 4, ds, y, '' FROM a WHERE unique_id = 1 AND ds <= 5")
    db.execute(
        "INSERT INTO f SELECT unique_id, cutoff, ds + 1, 900 FROM f; ALTER TABLE f ADD near INT DEFAULT 16"
    )
    with warnings.catch_warnings(action="error"):
        scores = tsfm_sql.evaluate("f", "a", ["mase"], models="near", unforecast="zero", con=db)
        assert rows(scores, "n") == [(3 * 6 + 1,)]
        db.execute("DELETE FROM a WHERE unique_id = 2 AND ds = 3")
        scores = tsfm_sql.evaluate("f", "a", ["mase", "n_unforecast"], models="near", con=db)
        assert rows(scores, "n, n_unforecast") == [(6, 2 * 6 + 1)]
