"""Scores at different levels are refused, and scores of different points are warned of."""

import duckdb
import pytest

import tsfm_sql
from tsfm_sql._cli import main

RANKERS = [tsfm_sql.leaderboard, tsfm_sql.pairwise, tsfm_sql.rank_test]
# A has an 80% interval, and B a 95% one too. B lacks a forecast where the error is largest.
FORECASTS = """
    CREATE TABLE f AS
    SELECT
        ds % 2 AS unique_id, ds, if(ds = 5, 40, 10) AS y, 11 AS A, if(ds = 5, NULL, 12) AS B,
        9 AS "A-lo-80", 13 AS "A-hi-80", B - 3 AS "B-lo-80", B + 3 AS "B-hi-80",
        B - 5 AS "B-lo-95", B + 5 AS "B-hi-95"
    FROM range(6) AS t(ds)"""


def table(db, column, first, second, metric):
    db.execute(f"""CREATE OR REPLACE TABLE s AS FROM (VALUES ('A', 'x', {first}, 1), ('B', 'x', {second}, 2))
        AS v(model, unique_id, {column}, {metric})""")


@pytest.mark.parametrize("macro", ["ts_leaderboard", "ts_pairwise", "ts_rank_test"])
def test_each_macro_refuses_and_names_the_models_and_the_task(db, macro):
    table(db, "levels", [0.1, 0.9], [0.025, 0.975], "wql")
    message = "wql cannot be compared across different levels: B has 0.025, 0.975 and A has 0.1, 0.9 on task"
    with pytest.raises(duckdb.Error, match=f"{macro}: {message} {{'unique_id': x}}. Keep only the quantiles"):
        db.execute(f"FROM {macro}('s', 'wql')").fetchall()


def test_which_metrics_depend_on_which_levels(db):
    of_all = ["mqloss", "WIS", "scaled_crps", "scaled_mqloss", "mwsq", "dispersion", "overprediction"]
    of_one, of_none = ["winkler", "msis", "interval_width"], ["mae", "crps", "quantile_loss", "own"]
    [(found,)] = db.execute("SELECT [_ts_setting_of(m) FOR m IN ?]", [of_all + of_one + of_none]).fetchall()
    assert found == ["levels"] * 7 + ["level"] * 3 + [None] * 4


@pytest.mark.parametrize(
    ("column", "first", "second", "metric", "differ"),
    [
        ("level", 0.8, 0.95, "winkler", True),
        ("LEVEL", "'0,8'", "'0,95'", "msis", True),
        ("levels", "'[0.1 0.9]'", "'[0.1 0.5 0.9]'", "wis", True),
        ("level", 0.8, 0.95, "wql", False),
        ("level", 0.8, "NULL", "winkler", False),
        ("level", "0.8::FLOAT::DOUBLE", 0.8, "winkler", False),
        ("level", "'nan'::DOUBLE", 0.8, "winkler", False),
        ("levels", "'[0.1, 0.9]'", "'[0.90,0.10]'", "wql", False),
        ("levels", [0.1, 0.9], [], "wql", False),
    ],
)
def test_what_is_a_difference(db, column, first, second, metric, differ):
    table(db, column, first, second, metric)
    if differ:
        with pytest.raises(tsfm_sql.InputError, match="different levels"):
            tsfm_sql.pairwise("s", metric, con=db)
    else:
        assert tsfm_sql.pairwise("s", metric, con=db).fetchall()[0][:4] == ("A", "B", 1, 1)


def test_tasks_may_differ_from_each_other_and_a_missing_score_has_no_levels_or_n(db):
    db.execute("""CREATE TABLE s AS FROM (VALUES
        ('A', 1, 5, [0.5], 1), ('B', 1, 5, [0.5], 2), ('C', 1, 0, [0.4], NULL),
        ('A', 2, 9, [0.1], 1), ('B', 2, 9, [0.1], 2), ('C', 2, 9, [0.1], 3)
    ) AS v(model, task, n, levels, wql)""")
    assert tsfm_sql.leaderboard("s", "wql", "B", missing="impute", con=db).fetchall()[0][:3] == (1, "A", 2)


def test_groups_called_level_and_n_do_not_hide_the_real_ones(db):
    db.execute(FORECASTS + "; CREATE TABLE g AS SELECT *, 'shop' AS level, 'x' AS n FROM f")
    given = {"metrics": ["mae", "winkler"], "group_by": ["level", "n"]}
    tsfm_sql.evaluate("g", **given, con=db).create("s")
    with pytest.raises(tsfm_sql.InputError, match=r"A has 0\.8 and B has 0\.95"):
        tsfm_sql.pairwise("s", "winkler", con=db)
    with pytest.warns(UserWarning, match="n is 5 for B and 6 for A"):
        tsfm_sql.pairwise("s", "mae", con=db)


@pytest.mark.parametrize("ranker", RANKERS)
def test_unequal_n_is_warned_of_and_common_only_mends_it(db, ranker):
    db.execute(FORECASTS)
    message = r"on task {'unique_id': 1}, n is 2 for B and 3 for A.*\(1 in all\).* with common_only=True$"
    with pytest.warns(UserWarning, match=message):
        ranker(tsfm_sql.evaluate("f", metrics="mae", group_by="unique_id", con=db).df(), "mae", con=db)
    fair = tsfm_sql.evaluate("f", metrics="mae", group_by="unique_id", common_only=True, con=db).df()
    assert fair.mae.tolist() == [1, 1, 2, 2]
    ranker(fair, "mae", con=db)


def test_compare_refuses_too_and_its_advice_works(db):
    db.execute(FORECASTS)
    with pytest.raises(
        duckdb.Error, match=r"ts_compare: wis .* B has 0.025, 0.1, 0.9, 0.975 and A has 0.1, 0.9"
    ):
        db.execute("FROM ts_compare('f', metric := 'wis')").fetchall()
    with pytest.raises(tsfm_sql.InputError, match=r"A has 0.8 and B has 0.95. Choose one .* with level$"):
        tsfm_sql.compare("f", metric="winkler", con=db)
    # Both intervals hold the actual wherever B has one, and are 4 and 6 wide.
    assert tsfm_sql.compare("f", metric="winkler", level=0.8, con=db).fetchall()[0][2:4] == (5, -2)
    assert db.execute(
        "SELECT difference FROM ts_compare('f', metric := 'winkler', level := 0.8)"
    ).fetchall() == [(-2,)]


def test_the_command(db, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    db.execute(f"{FORECASTS}; COPY f TO '{tmp_path / 'f.csv'}'")

    def run(line):
        return main(line.split()), *capsys.readouterr()

    evaluate = "evaluate f.csv --metrics mae,winkler,wql --group-by unique_id -o s.csv"
    run(evaluate)
    for metric in ("winkler", "wql"):
        status, _, error = run(f"leaderboard s.csv --metric {metric}")
        assert status
        assert f"{metric} cannot be compared across different levels" in error
    assert run("leaderboard s.csv --metric mae --rank-test")[2].endswith("together with --common-only\n")
    assert run("compare f.csv --metric winkler")[2].endswith("with --level\n")
    assert ",5,-2.0," in run("compare f.csv --metric winkler --level 0.8 --format csv")[1]
    run(evaluate + " --common-only --level 0.8")
    status, board, error = run("leaderboard s.csv --metric winkler --format csv")
    assert (status, error) == (0, "")
    assert board.split()[1].startswith("1,A,2,0,4.0,")
