"""What every macro over a table of scores takes for a key, a count or a score, under any settings."""

import pytest

import tsfm_sql

POINTS = """
    SELECT unique_id, ds, 0 AS y, 1 + unique_id AS A, 2 AS B, A - 1 AS "A-lo-80", A + 1 AS "A-hi-80"
    FROM range(2) AS s(unique_id), range(3) AS t(ds)"""


@pytest.mark.parametrize("group", ["level", "Season", "levels", "n", "n_unscaled", "bias", "level_1"])
def test_a_group_may_have_the_name_of_a_column_of_evaluate(con, group):
    con.execute(f"""
        CREATE TABLE f AS SELECT *, ['shop', 'region'][unique_id + 1] AS {group} FROM ({POINTS});
        CREATE VIEW scores AS FROM ts_evaluate('f', metrics := ['mae', 'bias'], group_by := ['{group}'])""")
    # A misses by 1 and by 2, and B by 2 both times.
    summary = con.sql("SELECT model, metric[:4], mean FROM ts_summarize('scores')").fetchall()
    assert summary == [("A", "mae", 1.5), ("A", "bias", 1.5), ("B", "mae", 2), ("B", "bias", 2)]
    board = con.sql("SELECT model, n_tasks, win_rate FROM ts_leaderboard('scores', 'mae')").fetchall()
    assert board == [("A", 2, 0.75), ("B", 2, 0.25)]


def test_the_counts_that_are_asked_for_are_neither_tasks_nor_scores(con):
    con.execute("""CREATE TABLE scores AS
        FROM (VALUES ('a', 1, 1, 0.0, 0, 0), ('b', 1, 2, 3.0, 4, 5))
        AS v(model, task, mae, n_unmatched, n_fitted, n_incomplete)""")
    assert con.sql("SELECT DISTINCT metric FROM ts_summarize('scores')").fetchall() == [("mae",)]
    assert con.sql("SELECT win_rate FROM ts_leaderboard('scores', 'mae')").fetchall() == [(1,), (0,)]


def test_a_column_called_index_is_a_task(con):
    con.execute("CREATE TABLE scores AS SELECT 'a' AS model, unnest(['DAX', 'FTSE']) AS index, 1 AS mae")
    assert con.sql("SELECT n_tasks FROM ts_leaderboard('scores', 'mae')").fetchall() == [(2,)]


def test_a_view_over_one_macro_is_a_source_of_the_next(con):
    con.execute(f"""
        CREATE TABLE f AS {POINTS};
        CREATE VIEW scores AS FROM ts_evaluate('f', metrics := ['mae'], group_by := ['unique_id']);
        CREATE VIEW means AS
            SELECT model, unique_id, mean AS mae FROM ts_summarize('scores', ['unique_id'])""")
    assert con.sql("SELECT win_rate FROM ts_leaderboard('means', 'mae')").fetchall() == [(0.75,), (0.25,)]
    assert con.sql("SELECT win_rate FROM ts_pairwise('means', 'mae')").fetchall() == [(0.75,), (0.25,)]
    assert con.sql("SELECT mean_rank FROM ts_rank_test('means', 'mae')").fetchall() == [(1.25,), (1.75,)]


def test_no_result_depends_on_a_setting():
    queries = [
        "FROM ts_summarize('scores', ['shop'], weight_col := 'n')",
        "FROM ts_leaderboard('scores', 'mae', 'a', missing := 'impute', n_resamples := 20)",
        "FROM ts_leaderboard('scores', 'mae', 'a', missing := 'pairwise', n_resamples := 20)",
        "FROM ts_pairwise('scores', 'mae', missing := 'pairwise')",
        "FROM ts_rank_test('scores', 'mae', missing := 'drop')",
    ]
    with tsfm_sql.connect() as con:
        con.execute("""CREATE TABLE scores AS
            SELECT model, shop, day, day AS n,
                if(model = 'a' OR day <> 1, hash(model, shop, day) % 5 + (model = 'a')::INT, NULL) AS mae
            FROM unnest(['a', 'A', 'B']) AS m(model), unnest(['x', 'X', 'Y', NULL]) AS s(shop),
                range(4) AS d(day)""")
        usual = [con.sql(query).fetchall() for query in queries]
        con.execute("""
            SET default_order = 'desc'; SET default_null_order = 'nulls_first';
            SET default_collation = 'nocase'; SET integer_division = true;
            SET ieee_floating_point_ops = false; SET preserve_insertion_order = false""")
        assert [con.sql(query).fetchall() for query in queries] == usual
