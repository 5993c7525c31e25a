"""The table of points, and ts_score on it, by SQL and by Python."""

import datetime as dt
import warnings

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from untidy import untidy

import tsfm_sql
from tsfm_sql._base.constants import POINT_COLUMNS
from tsfm_sql._base.quoting import named_arguments
from tsfm_sql._metrics import EVALUATED
from tsfm_sql._pack import running
from tsfm_sql._pipeline import actuals


@pytest.fixture
def db(db):
    """Each series rises by 2 a step. A is 1 too high in shop 1 and 3 in shop 2, and B lacks a value."""
    return db.execute("""
        CREATE TABLE a AS SELECT 'x' AS item, shop, ds, 2 * ds AS y, 'mild' AS season, 10 * shop AS capacity
            FROM range(1, 3) s(shop), range(1, 7) t(ds);
        CREATE TABLE f AS SELECT
            'x' AS item, shop, 4 AS cutoff, ds, 2 * ds + 2 * shop - 1 AS A, nullif(ds, 6) AS B,
            'run 1' AS note, 9 AS step
            FROM range(1, 3) s(shop), range(6, 8) t(ds);
        CREATE TABLE p AS SELECT
            model, 's' AS unique_id, 0 AS cutoff, ds, ds AS step, ds AS lead, 10.0 AS y, y_hat,
            0 AS y_hat_lower, 20 AS y_hat_upper, 0.8 AS level, [0.1, 0.25, 0.75, 0.9] AS levels,
            [0, 11, 12, 20] AS quantiles, NULL::DOUBLE[] AS samples, 1 AS season,
            2 AS naive_mae, 4 AS naive_mse
            FROM (VALUES ('A', 1, 11), ('A', 2, 13), ('B', 1, 14), ('B', 2, 18)) v(model, ds, y_hat)""")


def test_carried_and_kept_columns_and_ids_follow_the_fixed_ones(call):
    points = call("points", "f", "a", ["season", "capacity", "fold", "shop"], id_col=["item", "shop"])
    assert points.columns == [
        *POINT_COLUMNS,
        "note",
        "step_1",
        "season_1",
        "capacity",
        "fold",
        "item",
        "shop",
    ]
    # Time 7 has no actual, but it has what is the same all through its series.
    shown = "model, ds, step, lead, y, y_hat, naive_mae, naive_mse, note, season_1, capacity, fold"
    assert points.filter("shop = 2").order("model, ds").select(shown).fetchall() == [
        ("A", 6, 1, 2, 12, 15, 2, 4, "run 1", "mild", 20, 1),
        ("A", 7, 2, 3, None, 17, 2, 4, "run 1", "mild", 20, 1),
        ("B", 6, 1, 2, 12, None, 2, 4, "run 1", "mild", 20, 1),
        ("B", 7, 2, 3, None, 7, 2, 4, "run 1", "mild", 20, 1),
    ]


def test_the_users_own_lead_and_fold_win(db, call):
    db.execute("ALTER TABLE f ADD lead VARCHAR DEFAULT 'soon'; ALTER TABLE f ADD fold INT DEFAULT 7")
    points = call("points", "f", "a", "fold", id_col=["item", "shop"])
    assert [name for name in points.columns if name.startswith(("lead", "fold"))] == ["lead", "fold"]
    assert points.select("lead, fold").distinct().fetchall() == [("soon", 7)]


@pytest.mark.parametrize(("gaps", "day"), [("missing", 17), ("zero", 19)])
def test_a_fold_gets_the_last_time_of_its_history_as_its_cutoff(db, call, gaps, day):
    """The shop is open on weekdays, and has no row for Thursday the 18th and Friday the 19th."""
    db.execute("""
        CREATE OR REPLACE TABLE a AS SELECT DATE '2024-01-01' + i::INT AS ds, i AS y
            FROM range(26) t(i) WHERE i % 7 < 5 AND i NOT IN (17, 18);
        CREATE OR REPLACE TABLE f AS SELECT fold_id, ds, 1 AS y_hat
            FROM a JOIN (VALUES ('late', 21), ('early', 14)) v(fold_id, start)
                ON y BETWEEN start AND start + 1""")
    points = call("points", "f", "a", "fold", gaps=gaps).filter("step = 1").order("ds")
    assert points.select("fold_id, fold, cutoff").fetchall() == [
        ("early", 1, dt.date(2024, 1, 12)),
        ("late", 2, dt.date(2024, 1, day)),
    ]


@pytest.mark.parametrize("seed", range(14))
def test_both_front_ends_make_the_same_of_untidy_input(db, monkeypatch, seed):
    """Python reads the history in parts and blocks of a few series."""
    for module, name, size in ((actuals, "_PART", 150), (actuals, "_BLOCK", 60), (running, "_BATCH", 70)):
        monkeypatch.setattr(module, name, size)
    f, a, arguments = untidy(seed)
    db.register("untidy_f", f), db.register("untidy_a", a or f)
    arguments |= {
        "forecasts": "untidy_f",
        "actuals": a and "untidy_a",
        "keep": ["fold", "shop"][: 1 + bool(a)],
    }
    checking = {name: arguments[name] for name in ("forecasts", "actuals", "gaps", "season")}
    for name, given, columns in [("points", arguments, "*"), ("check", checking, "finding, model, n")][
        : 1 + seed % 2
    ]:
        with warnings.catch_warnings(action="ignore"):
            ours = getattr(tsfm_sql, name)(**given, con=db)
        theirs = db.sql(f"CALL ts_{name}({named_arguments(given)})")
        ours, theirs = (each.select(columns).order("ALL").fetchall() for each in (ours, theirs))
        assert ours == [
            tuple(pytest.approx(x, nan_ok=True) if isinstance(x, float | list) else x for x in row)
            for row in theirs
        ]


def test_every_metric_scores_from_points_as_from_forecasts(db):
    f, a, _ = untidy(1)
    metrics = [name for name in EVALUATED if name != "weighted_mae"] + ["n_unmatched", "n_incomplete"]
    # Under these options winkler and quantile_loss read other quantiles than the points' own interval.
    scoring = {
        "group_by": "shop",
        "baseline": "naive",
        "options": {"alpha": 0.5, "q": 0.75, "skip_zeros": True},
    }
    with warnings.catch_warnings(action="ignore"):
        expected = tsfm_sql.evaluate(f, a, metrics, **scoring, con=db).to_arrow_table().to_pylist()
        points = tsfm_sql.points(f, a, "shop", baseline="naive", con=db)
    found = tsfm_sql.score(points, metrics, **scoring, con=db).to_arrow_table().to_pylist()
    assert found == [
        {k: pytest.approx(v) if isinstance(v, float) else v for k, v in row.items()} for row in expected
    ]


def test_points_may_be_filtered_and_joined(db, call):
    db.execute(
        "CREATE VIEW q AS SELECT *, 'food' AS category, 3 - ds AS price FROM p WHERE (model, ds) <> ('B', 2)"
    )
    scores = call("score", "q", ["mae", "rmae"], "category", "B", weight_by="price")
    assert scores.select("model, category, mae, rmae").fetchall() == [
        ("A", "food", 5 / 3, 1 / 4),
        ("B", "food", 4, 1),
    ]
    assert call("score", "q", "mae", common_only=True).select("n, mae").fetchall() == [(1, 1), (1, 4)]


@pytest.mark.parametrize("suffix", ["parquet", "csv", "json"])
def test_points_score_from_a_file(db, call, tmp_path, suffix):
    db.execute(f"COPY p TO '{tmp_path}/p.{suffix}'")
    # The pinball losses of the actual 10 are 1, 0.75, 0.5 and 1.
    scores = call("score", f"{tmp_path}/p.{suffix}", ["mase", "mqloss"])
    assert scores.select("mase, mqloss").fetchall() == [pytest.approx((mase, 3.25 / 4)) for mase in (1, 3)]


def test_python_takes_forecasts_for_points_and_points_for_forecasts(db):
    scores = tsfm_sql.score("f", "mase", actuals="a", id_col=["item", "shop"], models="A", con=db)
    assert scores.select("mase").fetchall() == [((1 + 3) / 2 / 2,)]
    assert tsfm_sql.evaluate("p", metrics="mase", con=db).select("mase").fetchall() == [(1,), (3,)]
    with pytest.raises(tsfm_sql.InputError, match="season is for reading forecasts, and these are points"):
        tsfm_sql.evaluate("p", season=7, con=db)


@pytest.mark.parametrize(
    ("source", "arguments", "message"),
    [
        *[
            (f"SELECT * EXCLUDE ({name}) FROM p", {}, f"no column {name};")
            for name in ("model", "ds", "y", "naive_mae")
        ],
        ("FROM p UNION ALL FROM p WHERE ds = 2", {}, "a key twice: model A, series s, cutoff 0, time 2"),
        ("FROM p", {"group_by": "region"}, "no column region"),
        ("FROM p", {"baseline": "naive"}, "naive is none of the points' models: A, B"),
        (
            "FROM p",
            {"metrics": "winkler", "options": {"alpha": 0.05}},
            "no model has an interval of level 0.95",
        ),
        ("FROM p", {"metrics": "miss = y - y_hat"}, "miss is no aggregate"),
        ("FROM p", {"metrics": "miss = avg(sales)"}, 'column "sales" not found'),
        ("FROM p", {"metrics": "MAE = avg(y)"}, "MAE is a built-in metric"),
        ("FROM p", {"metrics": ["x = avg(y)", "x = max(y)"]}, "have a column x already"),
        ("FROM p", {"metrics": "avg((y >= 1)::INT)"}, "is written 'name = SQL'"),
        ("FROM p", {"metrics": "x = avg(y)", "weight_by": "y"}, "weight_by cannot weigh"),
    ],
)
def test_bad_points_or_metrics(db, call, source, arguments, message):
    db.execute(f"CREATE TABLE q AS {source}")
    with pytest.raises(tsfm_sql.InputError, match=message):
        call("score", "q", **arguments)


def test_a_metric_of_ones_own_sees_the_scored_points_and_their_columns(call):
    metrics = [
        "Load = avg(abs(y - y_hat) / capacity) -- {a share}",
        "mae",
        "seen = count(*) * max(lead * naive_mae)",
    ]
    scores = call("evaluate", "f", "a", metrics, "shop", id_col=["item", "shop"], subtotals=True)
    assert scores.select("* EXCLUDE (n_missing, n_unscaled, season, level, levels)").fetchall() == [
        ("A", 1, 1, 1, 1 / 10, 1, 4),
        ("A", 2, 1, 1, 3 / 20, 3, 4),
        ("A", None, 0, 2, (1 / 10 + 3 / 20) / 2, 2, 8),
        *[("B", shop, depth, 0, None, None, None) for shop, depth in [(1, 1), (2, 1), (None, 0)]],
    ]
    assert scores.columns[-3:] == ["Load", "mae", "seen"]


def test_a_python_function_is_a_metric(db):
    def last_error(actual, predicted):
        return predicted[-1] - actual[-1]

    assert tsfm_sql.score("p", [last_error, "mae"], con=db).select("last_error, mae").fetchall() == [
        (3, 2),
        (8, 6),
    ]
    with pytest.warns(UserWarning, match="no actual"):
        scores = tsfm_sql.evaluate("f", "a", last_error, "shop", id_col=["item", "shop"], con=db)
    assert scores.select("last_error").fetchall() == [(1,), (3,), (None,), (None,)]
    with pytest.raises(tsfm_sql.InputError, match="has no name"):
        tsfm_sql.score("p", lambda actual, predicted: 0, con=db)

    def errors(actual, predicted):
        return predicted - actual

    with pytest.raises(tsfm_sql.InputError, match="errors must return one number"):
        tsfm_sql.score("p", errors, con=db)


@pytest.mark.parametrize(
    ("season", "message"),
    [
        ("ds", "the same all through a series, but ds is both 1 and 6 in series"),
        ("season", r"a whole number of at least 1, not mild \(series"),
        ("note", "a whole number or a column of the actuals.*, not note"),
    ],
)
def test_bad_season_column(call, season, message):
    with pytest.raises(tsfm_sql.InputError, match=message):
        call("evaluate", "f", "a", "mae", season=season, id_col=["item", "shop"])


def test_a_backtest_takes_its_season_from_a_column(call):
    forecasts = call("backtest", "a", 1, season="shop", n_windows=1, id_col=["item", "shop"])
    assert forecasts.select("y_hat").fetchall() == [(10,), (8,)]


def test_nan_in_parquet_is_missing_in_every_column(db, call, tmp_path):
    """pyarrow leaves NaN out of a column's statistics."""
    nan = float("nan")
    known = {"ds": [1, 2, 3, 4, 5, 6, 7], "y": [1, nan, 3, 4, 5, nan, 7], "size": [1, 1, 1, 1, 1, 1, nan]}
    made = {"ds": [5, 6, 7], "A": [6, 7, nan], "B": [7.0] * 3, "B-lo-80": [nan, 0, 0], "B-hi-80": [9.0] * 3}
    for name, columns in (("a", known), ("f", made)):
        pq.write_table(pa.table(columns), tmp_path / f"{name}.parquet")
        db.execute(f"CREATE VIEW {name}_file AS FROM '{tmp_path}/{name}.parquet'")
    scores = call("evaluate", "f_file", "a_file", ["mase", "coverage"], "size")
    assert scores.select("model, size, n, mase, coverage").fetchall() == [
        ("A", 1, 1, 1, None),
        ("A", None, 0, None, None),
        ("B", 1, 1, 2, None),
        ("B", None, 1, 0, 1),
    ]


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("evaluate", {"gaps": "zero"}),
        ("evaluate", {"baseline": "naive"}),
        ("complete", {}),
        ("backtest", {"horizon": 1}),
    ],
)
def test_the_limit_on_filled_steps_is_for_the_whole_table(db, call, name, arguments):
    """Each series would gain under 3 million days."""
    db.execute("""
        CREATE OR REPLACE TABLE a AS
            SELECT id, if(i = 9, DATE '9999-12-31', DATE '2024-01-01' + i::INT) AS ds, 1 AS y
            FROM range(20) s(id), range(10) t(i);
        CREATE OR REPLACE TABLE f AS SELECT id, ds, 1 AS y_hat FROM a WHERE ds = '2024-01-09'""")
    with pytest.raises(tsfm_sql.InputError, match=r"limit is 50 million.* from 2024-01-01 to 9999-12-31"):
        call(name, *["f"] * (name == "evaluate"), "a", **arguments)


@pytest.mark.parametrize("name", ["points", "check", "compare", "pit", "reliability", "join_actuals"])
def test_each_verb_warns_as_evaluate_does(db, name):
    db.execute(
        'CREATE OR REPLACE TABLE f AS SELECT * REPLACE (A AS B), 0 AS "A-lo-80", 99 AS "A-hi-80" FROM f'
    )
    with pytest.warns(UserWarning, match=r"no actual are not scored \(n_unmatched\): 2, .* time 7"):
        getattr(tsfm_sql, name)("f", "a", id_col=["item", "shop"], con=db)
