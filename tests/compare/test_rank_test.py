import json
import math

import duckdb
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tsfm_sql._cli import main


def as_scores(errors, metric="mase"):
    wide = pd.DataFrame(errors).rename(columns="m{:03}".format).rename_axis("task").reset_index()
    return wide.melt("task", var_name="model", value_name=metric)


def rank_test(con, frame, metric="mase", arguments="", select="*"):
    con.execute("CREATE OR REPLACE TABLE scores AS FROM frame")
    return con.execute(f"SELECT {select} FROM ts_rank_test('scores', '{metric}'{arguments})").df()


@pytest.mark.parametrize(("n", "k", "alpha"), [(30, 3, 0.05), (200, 8, 0.1), (12, 150, 0.001)])
def test_matches_scipy_with_ties(con, n, k, alpha):
    errors = np.random.default_rng(k).normal(np.linspace(0, 2, k), 1, (n, k)).round(1)
    got = rank_test(con, as_scores(errors), arguments=f", alpha := {alpha}")
    ranks, friedman = stats.rankdata(errors, axis=1).mean(axis=0), stats.friedmanchisquare(*errors.T)
    difference = stats.studentized_range.isf(alpha, k, np.inf) * math.sqrt(k * (k + 1) / (12 * n))
    assert got.mean_rank.is_monotonic_increasing
    got = got.sort_values("model")
    np.testing.assert_allclose(got.mean_rank, ranks)
    np.testing.assert_allclose(got.critical_difference, difference)
    np.testing.assert_allclose(got.statistic, friedman.statistic)
    np.testing.assert_allclose(got.p_value, friedman.pvalue)
    assert list(got.tied_with_best) == list(ranks - ranks.min() <= difference)
    assert not got.tied_with_best.all()


def test_two_models_get_the_sign_test_and_higher_can_be_better(con):
    # 9 wins in 10: the statistic is (9 - 1)² / 10, and the critical difference 1.96 / sqrt(10).
    got = rank_test(con, as_scores([[0, 1]] * 9 + [[1, 0]], "r2"), "r2").to_numpy().tolist()
    test = [1.959964 / math.sqrt(10), 6.4, 2 * stats.norm.sf(math.sqrt(6.4))]
    assert got == [pytest.approx(["m001", 1.1, True, *test]), pytest.approx(["m000", 1.9, False, *test])]


@pytest.mark.parametrize("errors", [[[1], [2]], [[1, 1], [2, 2]]], ids=["one model", "all tied"])
def test_nothing_to_tell_apart_has_no_statistic(con, errors):
    got = rank_test(con, as_scores(errors))
    assert got.tied_with_best.all()
    assert got[["statistic", "p_value"]].isna().all(axis=None)


def test_missing_scores_are_dropped_or_imputed(con):
    scores = as_scores([[1, 2, 3], [None, 2, 1]])
    assert list(rank_test(con, scores, arguments=", missing := 'drop'").mean_rank) == [1, 2, 3]
    imputed = rank_test(con, scores, arguments=", missing := 'impute', baseline := 'm001'")
    assert list(imputed.mean_rank) == [(1 + 2.5) / 2, (3 + 1) / 2, (2 + 2.5) / 2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "scores are missing .* pass missing := 'drop' or missing := 'impute', or"),
        (", missing := 'pairwise'", "missing must be one of 'error', 'drop', 'impute', not 'pairwise'"),
        *[(f", missing := 'drop', alpha := {bad}", "alpha must be") for bad in (0, 5, "NULL", "'low'")],
    ],
)
def test_errors(con, arguments, message):
    with pytest.raises(duckdb.Error, match=f"ts_rank_test: {message}"):
        rank_test(con, as_scores([[1, 2], [None, 2]]), arguments=arguments, select="count(*)")


def test_equal_models_are_parted_about_one_time_in_twenty(con):
    """The macro is held to these formulas above. Here they meet 4,000 contests of 5 models on 30 tasks."""
    errors = np.random.default_rng(0).lognormal(size=(4000, 30, 5))
    first = rank_test(con, as_scores(errors[0]))
    ranks = stats.rankdata(errors, axis=2).mean(axis=1)
    statistics = 12 * 30 / (5 * 6) * ((ranks - 3) ** 2).sum(axis=1)
    assert first.statistic[0] == pytest.approx(statistics[0])
    query = "SELECT _ts_chi_squared_tail(statistic, 4) < 0.05 FROM unnest(?) AS contests(statistic)"
    assert np.mean(con.execute(query, [statistics.tolist()]).fetchall()) == pytest.approx(0.05, abs=0.01)
    assert (np.ptp(ranks, axis=1) > first.critical_difference[0]).mean() == pytest.approx(0.05, abs=0.01)


def test_the_command_gives_it_in_place_of_the_leaderboard(tmp_path, capsys):
    path = tmp_path / "scores.csv"
    as_scores([[0, 1]] * 9 + [[1, 0]]).to_csv(path, index=False)
    command = ["leaderboard", str(path), "--metric", "mase", "--format", "json", "--alpha", "0.001"]
    assert main([*command, "--rank-test"]) == 0
    _, second = json.loads(capsys.readouterr().out)
    assert second["critical_difference"] == pytest.approx(stats.norm.isf(0.0005) / math.sqrt(10))
    assert main(command) == 2
    assert "--alpha is the level of --rank-test" in capsys.readouterr().err
