import hashlib
import math

import duckdb
import numpy as np
import pandas as pd
import pytest
from fev import analysis
from scipy import stats

import tsfm_sql

MODELS = ["a", "b", "base", "c"]
BOUNDS = ["win_rate_lower", "win_rate_upper", "skill_lower", "skill_upper"]


def random_errors(n_tasks):
    """A row per task and a column per model, rounded so that there are ties."""
    return np.random.default_rng(1).lognormal([0, 0.2, 0.4, 0.1], 0.6, (n_tasks, 4)).round(1) + 0.1


def as_scores(errors):
    wide = pd.DataFrame(errors, columns=MODELS).rename_axis("task").reset_index()
    return wide.melt("task", var_name="model", value_name="mase")


def board(con, rows, arguments="'mase'", select="*", columns="model, task, mase"):
    con.execute(f"CREATE OR REPLACE TABLE scores AS FROM (VALUES {rows}) AS v({columns})")
    return con.execute(f"SELECT {select} FROM ts_leaderboard('scores', {arguments})").fetchall()


@pytest.mark.parametrize("missing", ["drop", "impute"])
def test_matches_fev(con, missing):
    errors = random_errors(40)
    errors[0, 0], errors[1, 1] = 1e-5, 1e5  # beyond the clipping
    errors[2:5, 0] = errors[4:6, 3] = np.nan
    scores = as_scores(np.vstack([errors, np.full(4, np.nan)])).drop(index=2)
    lacking = np.isnan(errors)
    errors = errors[~lacking.any(axis=1)] if missing == "drop" else np.where(lacking, errors[:, [2]], errors)
    ratios = errors / errors[:, [2]]

    got = tsfm_sql.leaderboard(scores, "mase", "base", missing=missing, con=con).df()
    assert got.win_rate.is_monotonic_decreasing
    got = got.set_index("model").loc[MODELS]
    assert list(got.n_tasks) == [len(errors)] * 4
    assert list(got.n_missing) == [3, 0, 0, 2]
    np.testing.assert_allclose(got["mean"], errors.mean(axis=0))
    np.testing.assert_allclose(got.mean_rank, stats.rankdata(errors, axis=1).mean(axis=0))
    np.testing.assert_allclose(got.win_rate, analysis._win_rate(errors))
    np.testing.assert_allclose(got.relative, stats.gmean(ratios))
    np.testing.assert_allclose(got.skill, analysis._skill_score(ratios.clip(0.01, 100)))

    pairs = tsfm_sql.pairwise(scores, "mase", "base", missing=missing, con=con).df()
    others = ~np.eye(4, dtype=bool)
    np.testing.assert_allclose(pairs.win_rate, analysis._pairwise_win_rate(errors)[others])
    np.testing.assert_allclose(pairs.skill, analysis._pairwise_skill_score(errors, 0.01, 100)[others])


def test_bounds_are_the_percentiles_of_draws_that_depend_on_the_seed_alone(con):
    def random(*parts):
        return int.from_bytes(hashlib.md5(" ".join(map(str, parts)).encode()).digest(), "little") >> 65

    errors = random_errors(20)
    dealt = errors[sorted(range(20), key=lambda task: random(7, "deal", task + 1))]
    samples = [dealt[[random(7, resample, draw) % 20 for draw in range(20)]] for resample in range(50)]
    wins = [analysis._win_rate(sample) for sample in samples]
    skills = [analysis._skill_score(sample / sample[:, [2]]) for sample in samples]
    want = np.vstack([np.quantile(values, [0.025, 0.975], axis=0) for values in (wins, skills)])

    got = tsfm_sql.leaderboard(as_scores(errors), "mase", "base", n_resamples=50, seed=7, con=con).df()
    np.testing.assert_allclose(got.set_index("model").loc[MODELS, BOUNDS], want.T)


def test_bundled_tasks_give_the_bounds_of_the_central_limit_theorem(con):
    errors = random_errors(7000)
    got = tsfm_sql.leaderboard(as_scores(errors), "mase", "base", con=con).df().set_index("model").loc["a"]
    logs = np.log(errors[:, 0] / errors[:, 2])
    margin = 1.96 * stats.sem(logs)
    assert math.log(1 - got.skill_lower) == pytest.approx(logs.mean() + margin, abs=0.15 * margin)
    assert math.log(1 - got.skill_upper) == pytest.approx(logs.mean() - margin, abs=0.15 * margin)


def test_threads_and_row_order_change_no_digit():
    scores = as_scores(random_errors(40_000))
    results = []
    for threads in (1, 4):
        with tsfm_sql.connect(config={"threads": threads}) as con:
            shuffled = scores.sample(frac=1, random_state=threads)
            results.append(tsfm_sql.leaderboard(shuffled, "mase", "base", n_resamples=20, con=con).fetchall())
    assert results[0] == results[1]


def test_higher_is_better_and_ties_share_a_rank(con):
    rows = "('a', 1, 0.2), ('b', 1, 0.9), ('c', 1, 0.9)"
    got = board(con, rows, "'r2'", "rank, model, mean_rank, win_rate", "model, task, R2")
    assert got == [(1, "b", 1.5, 0.75), (1, "c", 1.5, 0.75), (3, "a", 3, 0)]


def test_better_overrides_what_is_known_of_a_name(con):
    con.execute("""CREATE TABLE s AS
        SELECT model, x AS r2, x AS coverage, x AS hit FROM (VALUES ('a', 0.2), ('b', 0.9)) v(model, x)""")
    assert tsfm_sql.leaderboard("s", "r2", better="lower", con=con).fetchall()[0][:2] == (1, "a")
    assert tsfm_sql.pairwise("s", "coverage", better="higher", con=con).fetchall()[0][:4] == ("a", "b", 1, 0)
    assert tsfm_sql.rank_test("s", "hit", better="higher", con=con).fetchall()[0][:2] == ("b", 1)


def test_python_names_the_task_that_leaves_skill_null(con, recwarn):
    scores = as_scores([[1, 2, 3, 4], [2, 1, 0, 1], [1, 1, 0, 1]]).assign(skill="x")
    tsfm_sql.leaderboard(scores, "mase", con=con)
    tsfm_sql.leaderboard(scores, "mase", "a", con=con)
    assert not recwarn
    message = r"NULL .* on task {'task': 1, 'skill': x}, a scores 2 and base scores 0\. .*\(2 in all\)"
    with pytest.warns(UserWarning, match=f"relative and skill are {message}"):
        tsfm_sql.leaderboard(scores, "mase", "base", group_by="skill", con=con)
    with pytest.warns(UserWarning, match=f"skill is {message}"):
        tsfm_sql.pairwise(scores, "mase", con=con)


def test_one_model_has_no_win_rate(con):
    assert board(con, "('a', 1, 2), ('a', 2, 4)") == [(1, "a", 2, 0, 3, 1, *[None] * 7)]
    assert con.execute("FROM ts_pairwise('scores', 'mase')").fetchall() == []


def test_no_resamples_no_bounds(con):
    rows = board(con, "('a', 1, 2), ('b', 1, 4)", "'mase', 'b', n_resamples := 0", ", ".join(BOUNDS))
    assert rows == [(None,) * 4] * 2


def test_default_tasks_skip_counts_settings_and_metrics_and_may_be_null(con):
    rows = "('a', NULL, 1, 5, 0.8, 9, 1), ('b', NULL, 1, 6, 0.9, 8, 2), ('a', NULL, 2, 5, 0.8, 7, 1), "
    rows += "('b', NULL, 2, 6, 0.9, 6, 1)"
    got = board(con, rows, "'loss'", "model, n_tasks, win_rate", "model, id, step, n, level, mae, loss")
    assert got == [("a", 2, 0.75), ("b", 2, 0.25)]


def test_no_task_columns_is_one_task(con):
    assert board(con, "('a', 1), ('b', 2)", select="n_tasks, win_rate", columns="model, mase") == [
        (1, 1),
        (1, 0),
    ]


def test_named_columns(con):
    arguments = "'loss', task_cols := 'Data set', model_col := 'who'"
    got = board(
        con, "(1, 'x', 3, 0.1), (2, 'x', 2, 0.2)", arguments, "model", 'who, "Data set", loss, seconds'
    )
    assert got == [("2",), ("1",)]


def test_extreme_ratios(con):
    # A score and the baseline's, then relative and skill.
    cases = [(0, 2, 0, 0.99), ("inf", 2, math.inf, -99), (2, "inf", 0, 0.99)]
    cases += [(*scores, None, None) for scores in [(2, 0), (0, 0), ("inf", "inf"), (-1, 2)]]
    rows = ", ".join(
        f"('a', {at}, '{score}'::DOUBLE), ('base', {at}, '{base}'::DOUBLE)"
        for at, (score, base, *_) in enumerate(cases)
    )
    got = board(
        con,
        rows,
        "'mase', 'base', n_resamples := 3, group_by := 'task'",
        "model, relative, skill, skill_lower",
    )
    assert [row[1:] for row in got if row[0] == "a"] == [
        pytest.approx((*case[2:], case[3])) for case in cases
    ]
    pairs = con.execute(
        "SELECT skill FROM ts_pairwise('scores', 'mase', group_by := 'task') WHERE model_1 = 'a'"
    )
    assert pairs.fetchall() == [pytest.approx(case[3:]) for case in cases]


FULL = "('a', 1, 1), ('b', 1, 2)"
GAPPY = FULL + ", ('a', 2, 1), ('b', 2, 'nan'::DOUBLE)"


@pytest.mark.parametrize(
    ("rows", "arguments", "message"),
    [
        (FULL, "'mae'", "metric names mae, which the scores lack. Columns found: model, task, mase, bias"),
        (FULL, "NULL", "metric must name"),
        (FULL, "'bias'", "bias is best at a target value"),
        (FULL, "'model'", 'the score "." is not a number'),
        (FULL, "'mase', 'c'", "the baseline 'c' is not among the models: a, b"),
        (FULL, "'mase', task_cols := ['shop']", "task_cols names shop"),
        (FULL, "'mase', model_col := 'who'", "model_col names who"),
        (FULL, "'mase', better := 'up'", "better must be 'lower' or 'higher', not 'up'"),
        (FULL, "'mase', group_by := ['shop']", "group_by names shop, which the scores lack"),
        (FULL, "'mase', group_by := 'Model'", "group_by names Model, but the models are compared"),
        (GAPPY, "'mase', group_by := 'task', missing := 'drop'", "in the group {'task': 2}, no task is left"),
        (FULL, "'mase', missing := 'skip'", "missing must be"),
        (FULL, "'mase', missing := 'impute'", "needs a baseline"),
        (FULL + ", ('b', 1, 3)", "'mase'", "duplicate scores for model b on task {'task': 1}"),
        (FULL + ", (NULL, 1, 3)", "'mase'", "no model name"),
        (GAPPY, "'mase'", r"missing \(1 in all\), such as that of model b on task {'task': 2}"),
        (GAPPY, "'mase', 'b', missing := 'impute'", "baseline's own score is missing on task {'task': 2}"),
        ("('a', 1, 1), ('b', 2, 1)", "'mase', missing := 'drop'", "no task is left"),
        ("('a', 1, NULL)", "'mase'", "no value of mase"),
    ],
)
def test_errors_are_raised_whatever_is_selected(con, rows, arguments, message):
    con.execute(f"CREATE TABLE scores AS SELECT *, 0 AS bias FROM (VALUES {rows}) v(model, task, mase)")
    for macro in ("ts_leaderboard", "ts_pairwise"):
        with pytest.raises(duckdb.Error, match=f"{macro}: .*{message}"):
            con.execute(f"SELECT count(*) FROM {macro}('scores', {arguments})").fetchall()


def test_empty_scores_and_bad_resamples_are_refused(con):
    scores = as_scores(random_errors(2))
    with pytest.raises(tsfm_sql.InputError, match="no value of mase"):
        tsfm_sql.leaderboard(scores[:0], "mase", con=con)
    for bad in (-1, 1.5, 100_001, 10**20):
        with pytest.raises(tsfm_sql.InputError, match="n_resamples must be a whole number from 0 to 100,000"):
            tsfm_sql.leaderboard(scores, "mase", n_resamples=bad, con=con)


def test_the_draws_of_many_resamples_are_never_held_together():
    # The four million draws would take over 60 MB.
    with tsfm_sql.connect(config={"memory_limit": "40MB", "temp_directory": "", "threads": 1}) as con:
        got = tsfm_sql.leaderboard(as_scores(random_errors(1000)), "mase", n_resamples=4000, con=con).df()
    assert ((got.win_rate_lower < got.win_rate) & (got.win_rate < got.win_rate_upper)).all()


def test_the_row_numbers_that_pandas_saves_are_no_task(con, tmp_path):
    scores = as_scores(random_errors(5)).sample(frac=1, random_state=0)
    scores.to_csv(tmp_path / "scores.csv")
    scores.to_parquet(tmp_path / "scores.parquet")
    for path in tmp_path.iterdir():
        assert tsfm_sql.leaderboard(path, "mase", con=con).select("n_tasks").fetchall() == [(5,)] * 4
