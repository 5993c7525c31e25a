"""missing := 'pairwise': each two models meet on the tasks that both have."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tsfm_sql

MODELS = ["a", "b", "base", "c"]


def as_scores(errors):
    wide = pd.DataFrame(errors, columns=MODELS).rename_axis("task").reset_index()
    return wide.melt("task", var_name="model", value_name="wis")


def test_matches_the_definitions_pair_by_pair(con):
    rng = np.random.default_rng(3)
    errors = rng.lognormal([0, 0.2, 0.4, 0.1], 0.6, (40, 4)).round(1) + 0.1
    errors[rng.random(errors.shape) < 0.3] = np.nan
    errors[:20, 0] = errors[20:, 1] = np.nan  # a and b never meet
    shared = {}
    for i, j in itertools.product(range(4), repeat=2):
        both = errors[:, [i, j]]
        shared[i, j] = both[~np.isnan(both).any(axis=1)].T
    wins = {pair: (x < y) + (x == y) / 2 for pair, (x, y) in shared.items() if pair[0] != pair[1]}
    hub = [
        stats.gmean([x.mean() / y.mean() for j in range(4) for x, y in [shared[i, j]] if len(x)])
        for i in range(4)
    ]

    got = tsfm_sql.leaderboard(as_scores(errors), "wis", "base", missing="pairwise", con=con).df()
    assert got.win_rate.is_monotonic_decreasing
    got = got.set_index("model").loc[MODELS]
    assert list(got.n_tasks) == list((~np.isnan(errors)).sum(axis=0))
    np.testing.assert_allclose(got["mean"], np.nanmean(errors, axis=0))
    np.testing.assert_allclose(got.mean_rank, pd.DataFrame(errors).rank(axis=1).mean())
    np.testing.assert_allclose(got.relative, np.array(hub) / hub[2])
    np.testing.assert_allclose(got.skill, [1 - stats.gmean(np.divide(*shared[i, 2])) for i in range(4)])
    np.testing.assert_allclose(
        got.win_rate, [np.concatenate([wins[i, j] for j in range(4) if j != i]).mean() for i in range(4)]
    )
    assert ((got.win_rate_lower < got.win_rate) & (got.win_rate < got.win_rate_upper)).all()
    assert ((got.skill_lower <= got.skill) & (got.skill <= got.skill_upper)).all()

    pairs = tsfm_sql.pairwise(as_scores(errors), "wis", missing="pairwise", con=con).fetchall()
    assert [row[2:] for row in pairs] == [
        pytest.approx((len(won), won.mean(), 1 - stats.gmean(np.divide(*shared[pair]))))
        if len(won)
        else (0, None, None)
        for pair, won in wins.items()
    ]


def test_on_a_full_grid_only_relative_changes_to_a_ratio_of_means(con):
    errors = np.random.default_rng(0).lognormal(size=(12, 4))
    full, paired = (
        tsfm_sql.leaderboard(as_scores(errors), "wis", "base", missing=missing, con=con)
        .df()
        .set_index("model")
        for missing in ("error", "pairwise")
    )
    pd.testing.assert_frame_equal(full.drop(columns="relative"), paired.drop(columns="relative"))
    np.testing.assert_allclose(paired.relative[MODELS], errors.mean(axis=0) / errors[:, 2].mean())


def test_a_model_that_meets_no_other_keeps_its_row_and_comes_last(con):
    scores = as_scores([[1, None, 2, None], [None, 5, None, None]])
    got = tsfm_sql.leaderboard(scores, "wis", "base", missing="pairwise", con=con)
    assert got.select("rank, model, n_tasks, n_missing, win_rate, relative, skill").fetchall() == [
        pytest.approx((1, "a", 1, 1, 1, 0.5, 0.5)),
        (2, "base", 1, 1, 0, 1, 0),
        (3, "b", 1, 1, None, None, None),
        (3, "c", 0, 2, None, None, None),
    ]
