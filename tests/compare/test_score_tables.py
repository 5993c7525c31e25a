"""What every macro over a table of scores takes for a key, a count or a score, under any settings."""

import math

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tsfm_sql

POINTS = """
    SELECT unique_id, ds, 0 AS y, 1 + unique_id AS A, 2 AS B, A - 1 AS "A-lo-80", A + 1 AS "A-hi-80"
    FROM range(2) AS s(unique_id), range(3) AS t(ds)"""


MACROS = ["ts_leaderboard", "ts_pairwise", "ts_rank_test"]


def test_a_group_may_have_the_name_of_a_column_of_evaluate(con):
    names = ["level", "Season", "levels", "n", "n_unscaled", "bias"]
    shops = ", ".join(f"['shop', 'region'][unique_id + 1] AS {name}" for name in names)
    con.execute(f"""
        CREATE TABLE f AS SELECT *, {shops} FROM ({POINTS});
        CREATE TABLE named AS FROM ts_evaluate('f', metrics := ['mae', 'bias'], group_by := {names})""")
    # Each name alone too, with evaluate's own columns under the names that they then have.
    own = ", ".join(f"{name} AS {name.removesuffix('_1')}" for name in con.table("named").columns[7:])
    for scores in [
        "FROM named",
        *(f"SELECT model, level AS {name}, {own} FROM named" for name in [*names, "level_1"]),
    ]:
        con.execute(f"CREATE OR REPLACE TABLE scores AS {scores}")
        # A misses by 1 and by 2, and B by 2 both times.
        summary = con.execute("SELECT model, metric[:4], mean FROM ts_summarize('scores')").fetchall()
        assert summary == [("A", "mae", 1.5), ("A", "bias", 1.5), ("B", "mae", 2), ("B", "bias", 2)], scores
        board = con.execute("SELECT model, n_tasks, win_rate FROM ts_leaderboard('scores', 'mae')").fetchall()
        assert board == [("A", 2, 0.75), ("B", 2, 0.25)], scores


def test_the_counts_that_are_asked_for_are_neither_tasks_nor_scores(con):
    con.execute("""CREATE TABLE scores AS
        FROM (VALUES ('a', 1, 1, 0.0, 0, 0, 0, 0.0, NULL), ('b', 1, 2, 3.0, 4, 5, 6, 7.0, 'out of memory'))
        AS v(model, task, mae, n_unmatched, n_fitted, n_incomplete, n_unforecast, n_failed, error)""")
    assert con.execute("SELECT DISTINCT metric FROM ts_summarize('scores')").fetchall() == [("mae",)]
    assert con.execute("SELECT win_rate FROM ts_leaderboard('scores', 'mae')").fetchall() == [(1,), (0,)]


def test_a_planners_metrics_and_sums_are_scores_that_know_their_direction(db):
    # Model far lacks a point, so its sums of actuals differ from near's, and would split the task.
    db.execute("""CREATE TABLE f AS FROM (VALUES (1, 10, 11, 30), (2, 20, 19, NULL)) v(ds, y, near, far);
        CREATE TABLE scores AS FROM ts_evaluate('f', metrics := [
            'accuracy', 'wapeb', 'sum_abs_error', 'bias_pct', 'sum_actual', 'sum_forecast'
        ])""")
    sums = db.execute("SELECT sum_actual, sum_forecast, sum_abs_error FROM scores").fetchall()
    assert sums == [(10, 30, 20), (30, 30, 2)]
    board = "SELECT model, n_tasks FROM ts_leaderboard('scores', '{}', n_resamples := 0)".format
    for metric in ("accuracy", "wapeb", "sum_abs_error"):
        assert db.execute(board(metric)).fetchall() == [("near", 1), ("far", 1)]
    for metric, why in {"bias_pct": "best at a target", "sum_forecast": "measures no error"}.items():
        with pytest.raises(duckdb.InvalidInputException, match=why):
            db.execute(board(metric)).fetchall()


def test_fractions_are_keys_only_where_they_are_needed(con):
    # The discount tells the tasks of shop x apart, and is one more score in shop z.
    con.execute("""CREATE TABLE scores AS FROM (VALUES
        ('a', 'x', 0.1, 1, 0.9::DOUBLE, 0.5), ('b', 'x', 0.1, 2, 0.8, 0.6),
        ('a', 'x', 0.2, 2, 0.7, 0.7), ('b', 'x', 0.2, 2, 0.6, 0.8),
        ('a', 'z', 0.3, 3, 0.5, 0.9), ('b', 'z', 0.4, 1, 0.4, 1.0)
    ) AS v(model, shop, discount, mae, hit, error)""")
    board = "SELECT shop, model, n_tasks, win_rate FROM ts_leaderboard('scores', 'mae', group_by := 'shop')"
    want = [("x", "a", 2, 0.75), ("x", "b", 2, 0.25), ("z", "b", 1, 1), ("z", "a", 1, 0)]
    assert con.execute(board).fetchall() == want
    summary = (
        "SELECT metric, mean FROM ts_summarize('scores', 'discount') WHERE model = 'a' AND discount = 0.1"
    )
    assert con.execute(summary).fetchall() == [("mae", 1), ("hit", 0.9), ("error", 0.5)]
    with pytest.raises(duckdb.Error, match="scores are missing"):
        con.execute("FROM ts_pairwise('scores', 'mae', task_cols := ['shop', 'hit'])")


SUBTOTALS = """
    SELECT model, dept, item, 2 - grouping(dept) - grouping(item) AS depth, avg(item + len(model)) AS mae
    FROM unnest(['a', 'bb']) AS m(model), (VALUES ('x', 1), ('x', 2), (NULL, 3)) AS v(dept, item)
    GROUP BY model, ROLLUP (dept, item)"""


def test_subtotals_are_refused_until_one_depth_is_left(con):
    con.execute(f"""
        CREATE TABLE scores AS {SUBTOTALS};
        CREATE TABLE upper AS FROM scores WHERE depth < 2;
        CREATE TABLE middle AS FROM scores WHERE depth = 1;
        CREATE TABLE renamed AS
            SELECT model, item AS depth, depth AS depth_1, mae FROM scores WHERE depth <> 1""")
    calls = [f"{macro}('scores', 'mae')" for macro in MACROS]
    calls += [
        "ts_pairwise('upper', 'mae', group_by := 'dept')",
        "ts_pairwise('renamed', 'mae', group_by := 'depth')",
    ]
    for call in calls:
        with pytest.raises(duckdb.Error, match=r"hold subtotals.*keep the rows of one depth"):
            con.execute(f"SELECT count(*) FROM {call}").fetchall()
    assert con.execute("SELECT n_tasks FROM ts_leaderboard('middle', 'mae')").fetchall() == [(2,), (2,)]
    by_depth = (
        "SELECT depth, n_tasks FROM ts_leaderboard('scores', 'mae', group_by := 'depth') WHERE rank = 1"
    )
    assert con.execute(by_depth).fetchall() == [(0, 1), (1, 2), (2, 3)]


def test_a_depth_of_the_users_is_a_key(con):
    con.execute("""CREATE TABLE scores AS SELECT 'a' AS model, site, NULL AS note, depth, 1 AS mae
        FROM unnest(['lake', NULL]) AS s(site), range(3) AS d(depth)""")
    assert con.execute("SELECT n_tasks FROM ts_leaderboard('scores', 'mae')").fetchall() == [(6,)]


def test_nan_is_missing_where_the_statistics_of_a_parquet_file_hide_it(con, tmp_path):
    scores = {"model": list("aaabbb"), "task": [1, 2, 3] * 2, "mae": [1, math.nan, 5, 2, 3, 4]}
    pq.write_table(pa.table(scores | {"w": [1, 1, 1, 1, 3, math.nan]}), tmp_path / "scores.parquet")
    con.execute(f"CREATE VIEW scores AS FROM '{tmp_path}/scores.parquet'")
    for query, want in {
        "SELECT n, mean FROM ts_summarize('scores', weight_col := 'w')": [(2, 3), (2, (2 + 3 * 3) / 4)],
        "SELECT n_missing, mean FROM ts_leaderboard('scores', 'mae', missing := 'drop')": [(1, 3), (0, 3)],
        "SELECT n_tasks, win_rate FROM ts_pairwise('scores', 'mae', missing := 'pairwise')": [(2, 0.5)] * 2,
        "SELECT mean_rank FROM ts_rank_test('scores', 'mae', missing := 'drop')": [(1.5,)] * 2,
    }.items():
        assert con.execute(query).fetchall() == want, query


def test_a_column_called_index_is_a_task(con):
    con.execute("CREATE TABLE scores AS SELECT 'a' AS model, unnest(['DAX', 'FTSE']) AS index, 1 AS mae")
    assert con.execute("SELECT n_tasks FROM ts_leaderboard('scores', 'mae')").fetchall() == [(2,)]


def test_a_view_over_one_macro_is_a_source_of_the_next(con):
    con.execute(f"""
        CREATE TABLE f AS {POINTS};
        CREATE TABLE scores (model TEXT, unique_id INTEGER, mae DOUBLE);
        CREATE VIEW means AS SELECT model, unique_id, mean AS mae FROM ts_summarize('scores', ['unique_id']);
        DROP TABLE scores;
        CREATE VIEW scores AS FROM ts_evaluate('f', metrics := ['mae'], group_by := ['unique_id'])""")
    assert con.execute("SELECT win_rate FROM ts_leaderboard('means', 'mae')").fetchall() == [(0.75,), (0.25,)]
    # The means are still a view over a macro, and the evaluation is not planned again.
    con.execute("""CREATE OR REPLACE VIEW scores AS
        FROM (VALUES ('A', 0, 1), ('A', 1, 2), ('B', 0, 2), ('B', 1, 2)) AS v(model, unique_id, mae)""")
    assert con.execute("SELECT win_rate FROM ts_pairwise('means', 'mae')").fetchall() == [(0.75,), (0.25,)]
    assert con.execute("SELECT mean_rank FROM ts_rank_test('means', 'mae')").fetchall() == [(1.25,), (1.75,)]


def test_no_result_depends_on_a_setting():
    queries = [
        "FROM ts_summarize('scores', ['shop'], weight_col := 'n')",
        "FROM ts_leaderboard('scores', 'mae', 'a', missing := 'impute', n_resamples := 20)",
        "FROM ts_leaderboard('scores', 'mae', 'a', missing := 'pairwise', n_resamples := 20)",
        "FROM ts_pairwise('scores', 'mae', missing := 'pairwise')",
        "FROM ts_leaderboard('scores', 'mae', missing := 'drop', n_resamples := 20, group_by := 'shop')",
        "FROM ts_rank_test('scores', 'mae', missing := 'drop')",
    ]
    with tsfm_sql.connect() as con:
        con.execute("""CREATE TABLE scores AS
            SELECT model, shop, day, day AS n,
                if(model = 'a' OR day <> 1, hash(model, shop, day) % 5 + (model = 'a')::INT, NULL) AS mae
            FROM unnest(['a', 'A', 'B']) AS m(model), unnest(['x', 'X', 'Y', NULL]) AS s(shop),
                range(4) AS d(day)""")
        usual = [con.execute(query).fetchall() for query in queries]
        con.execute("""
            SET default_order = 'desc'; SET default_null_order = 'nulls_first';
            SET default_collation = 'nocase'; SET integer_division = true;
            SET ieee_floating_point_ops = false; SET preserve_insertion_order = false""")
        assert [con.execute(query).fetchall() for query in queries] == usual
