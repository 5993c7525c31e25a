"""What holds for both ts_combine and ts_calibrate: nothing leaks, and the result is points again."""

import random
import warnings
from pathlib import Path

import pytest
from made import assert_same, backtest, forecasts_of

import tsfm_sql

EXAMPLES = Path(__file__).parents[2] / "examples"
LEARNERS = """
    FROM ts_combine('p', 'best') UNION ALL FROM ts_combine('p', 'inverse_error', ['A', 'B'])
    UNION ALL FROM ts_calibrate('p', [50, 80])
    UNION ALL SELECT * REPLACE (model || ' alone' AS model) FROM ts_calibrate('p', [50], true)"""
VERBS = pytest.mark.parametrize(("verb", "arguments"), [("combine", {"method": "best"}), ("calibrate", {})])


@pytest.mark.parametrize("seed", range(2))
def test_no_actual_after_a_cutoff_changes_what_is_made_for_it(db, make_points, seed):
    rng = random.Random(seed)
    forecasts, actuals = backtest(seed)
    make_points(forecasts, actuals)
    before = forecasts_of(db.sql(LEARNERS))
    for last in rng.sample(range(12, 22), 2):
        changed = [
            row | {"y": rng.choice([None, rng.gauss(0, 9)])} if row["ds"] > last else row for row in actuals
        ]
        make_points(forecasts, changed)
        after = forecasts_of(db.sql(LEARNERS))
        # A forecast of the cutoff's own time does not know that time's actual either.
        early = {(row["unique_id"], row["cutoff"]) for row in forecasts if row["ds"] == row["cutoff"]}
        safe = [key for key in before if key[2] <= last + (key[1:3] in early)]
        assert_same({key: after[key] for key in safe}, {key: before[key] for key in safe})
        assert {key[0] for key in before if after[key] != before[key]} == {key[0] for key in before}


def test_what_a_later_cutoff_says_of_an_earlier_time_is_not_in_the_past(db, by_hand):
    by_hand("""SELECT *, 0 AS y FROM (VALUES ('A', 5, 6, 10), ('B', 5, 6, 20), ('A', 9, 4, 1), ('B', 9, 4, 7))
        v(model, cutoff, ds, y_hat)""")
    assert db.sql("SELECT y_hat FROM ts_combine('p', 'best') WHERE cutoff = 5").fetchall() == [(15,)]
    assert db.sql("SELECT DISTINCT quantiles FROM ts_calibrate('p', 0.5)").fetchall() == [([None],)]


def test_the_results_unite_with_the_points_and_feed_each_other(db):
    sources = f"'{EXAMPLES}/forecasts.parquet', '{EXAMPLES}/actuals.parquet'"
    db.execute(f"""
        CREATE TABLE p AS FROM ts_points({sources}, keep := ['region', 'fold']);
        CREATE VIEW mixed AS FROM p UNION ALL FROM ts_combine('p', 'median');
        CREATE VIEW fitted AS FROM ts_calibrate('mixed', 80);
        CREATE TABLE scores AS FROM ts_score('fitted', ['mae', 'wql'], ['region', 'fold'])""")
    assert db.table("fitted").description == db.table("p").description
    board = db.sql("SELECT model FROM ts_leaderboard('scores', 'wql', n_resamples := 0)").fetchall()
    models = ["LastWeek", "MovingAverage", "WeekdayMean", "combined_median"]
    assert sorted(board) == [(f"{model}_calibrated",) for model in models]


@VERBS
def test_python_takes_forecasts_in_place_of_points(db, p, verb, arguments):
    with pytest.warns(UserWarning, match="no actual|no history|gaps|lack|order|past|cutoff|scale"):
        found = getattr(tsfm_sql, verb)("f", **arguments, actuals="a", season=1, con=db)
    expected = db.sql(f"CALL ts_{verb}('p', {', '.join(map(repr, arguments.values())) or [80, 95]})")
    assert_same(forecasts_of(found), forecasts_of(expected))


@VERBS
def test_no_setting_of_the_connection_changes_the_result(p, verb, arguments):
    """The ids differ only in letter case, and so do the models."""
    cased = p.select("* REPLACE (['a', 'A', 'b', 'B', 'c', 'C'][ord(unique_id) - 96] AS unique_id, "
        "replace(model, 'B', 'a') AS model)").to_arrow_table()  # fmt: skip
    settings = {"default_collation": "nocase", "default_order": "desc", "default_null_order": "nulls_first"}
    with (
        tsfm_sql.connect(config=settings | {"integer_division": True}) as con,
        warnings.catch_warnings(action="ignore"),
    ):
        found = forecasts_of(getattr(tsfm_sql, verb)(cased, **arguments, con=con))
        assert_same(found, forecasts_of(getattr(tsfm_sql, verb)(cased, **arguments)))


@VERBS
def test_no_points_give_none_and_bad_ones_an_error(db, call, by_hand, verb, arguments):
    by_hand("SELECT 0 AS cutoff, 1 AS y_hat")
    db.execute("""
        CREATE VIEW none AS FROM p LIMIT 0;
        CREATE VIEW twice AS FROM p UNION ALL FROM p;
        CREATE VIEW lacking AS SELECT * EXCLUDE (lead) FROM p""")
    assert call(verb, "none", **arguments).fetchall() == []
    for source, message in (("twice", "a key twice: model A"), ("lacking", "no column lead")):
        with pytest.raises(tsfm_sql.InputError, match=f"ts_{verb}: the points have {message}"):
            call(verb, source, **arguments)
