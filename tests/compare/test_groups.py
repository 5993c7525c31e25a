"""group_by: each group's result is that of the same call on the group alone."""

import json

import numpy as np
import pandas as pd
import pytest

import tsfm_sql
from tsfm_sql._cli import main

GROUPS = ['The "shop"', "metric"]
# In the order of the result. They differ in their models and tasks.
FIELDS = {("X", 1): ("abc", 9), ("x", 1): ("abcde", 14), ("x", 2): ("a", 2), (None, 1): ("ad", 5)}


@pytest.fixture(scope="module")
def parts():
    rng = np.random.default_rng(0)
    tables = {}
    for group, (models, n) in FIELDS.items():
        table = pd.MultiIndex.from_product([list(models), rng.permutation(20)[:n]], names=["model", "task"])
        tables[group] = table.to_frame(index=False).assign(mae=rng.integers(1, 6, len(table)))
        tables[group] = tables[group].drop(index=n + 1, errors="ignore")
    return tables


@pytest.mark.parametrize(
    ("function", "missing"),
    [("leaderboard", "impute"), ("leaderboard", "pairwise"), ("pairwise", "drop"), ("rank_test", "drop")],
)
def test_a_group_gets_what_it_would_alone(con, parts, function, missing):
    def result(scores, **more):
        more |= {"n_resamples": 30} if function == "leaderboard" else {}
        return getattr(tsfm_sql, function)(scores, "mae", baseline="a", missing=missing, con=con, **more)

    whole = pd.concat(
        [part.assign(metric=group[1], **{GROUPS[0]: group[0]}) for group, part in parts.items()]
    )
    got = result(whole.sample(frac=1, random_state=0).reset_index(drop=True), group_by=GROUPS)
    alone = {group: result(part) for group, part in parts.items()}
    assert got.columns == [*GROUPS, *alone["X", 1].columns]
    assert got.fetchall() == [(*group, *row) for group, rows in alone.items() for row in rows.fetchall()]


def test_a_group_keeps_its_name_beside_a_column_of_the_result(con):
    con.execute("""CREATE TABLE scores AS
        SELECT who, 'g' AS model, [1] AS rank, 2 AS part, len(who) AS mae
        FROM unnest(['a', 'bb']) AS m(who)""")
    arguments = "model_col := 'who', group_by := ['rank', 'model', 'part', 'RANK']"
    got = con.execute(f"FROM ts_leaderboard('scores', 'mae', {arguments})").df()
    assert list(got)[:5] == ["rank", "model", "part", "rank_1", "model_1"]
    assert got.iloc[:, 1:5].to_numpy().tolist() == [["g", 2, 1, "a"], ["g", 2, 2, "bb"]]


def test_the_command_takes_groups_and_a_direction_and_shows_the_warning(tmp_path, capsys):
    path = tmp_path / "scores.csv"
    path.write_text("model,shop,hit\na,01,0\nb,01,0.5\na,1,0.7\nb,1,0.6\n")
    options = ["--metric", "hit", "--better", "higher", "--group-by", "shop", "--baseline", "a"]
    assert main(["leaderboard", str(path), *options, "--format", "json"]) == 0
    shown = capsys.readouterr()
    assert [(row["shop"], row["model"]) for row in json.loads(shown.out)[::2]] == [("01", "b"), ("1", "a")]
    assert "on task {'shop': 01}, b scores 0.5 and a scores 0" in shown.err
