"""The backtest and leaderboard commands."""

import json

import pytest


@pytest.fixture(autouse=True)
def sales(folder):
    rows = [f"long,{week},{week * week}" for week in range(1, 7)] + ["short,1,5"]
    (folder / "sales.csv").write_text("\n".join(["sku,week,y", *rows]))


BACKTEST = "backtest sales.csv --id-col sku --time-col week"


def test_backtest_names_the_series_it_leaves_out(run):
    status, out, err = run(f"{BACKTEST} --horizon 1 --models naive --n-windows all --gap 1 --format json")
    assert status == 0
    assert [(row["cutoff"], row["ds"], row["y_hat"]) for row in json.loads(out)] == [
        (cutoff, cutoff + 2, cutoff**2) for cutoff in range(1, 5)
    ]
    assert err.startswith("tsfm-sql: warning: 1 of 2 series left out")
    assert err.endswith(": short\n")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "--horizon"),
        ("--horizon 0", "horizon must be a whole number"),
        ("--horizon 6", "every series is too short"),
        ("--horizon 1 --models arima", "unknown model 'arima'"),
        ("--horizon 1 --n-windows many", "whole number or all"),
    ],
)
def test_bad_backtest_writes_nothing(run, folder, options, message):
    status, out, err = run(f"{BACKTEST} {options} -o folds.csv")
    assert (status, out) == (2, "")
    assert message in err.splitlines()[-1]
    assert not (folder / "folds.csv").exists()


@pytest.mark.parametrize("extension", ["csv", "json", "parquet"])
@pytest.mark.parametrize("ids", ["handle", "handle,site"])
def test_evaluate_reads_what_backtest_writes(run, folder, ids, extension):
    rows = [f"{handle},x,{day},{3 * day}" for handle in ("@shop", "007", "7") for day in range(1, 5)]
    (folder / "posts.csv").write_text("\n".join(["handle,site,ds,y", *rows]))
    run(f"backtest posts.csv --id-col {ids} --horizon 1 --models naive -o folds.{extension}")
    _, out, err = run(f"evaluate folds.{extension} posts.csv --id-col {ids} --metrics mae --format json")
    assert ([(row["n"], row["mae"]) for row in json.loads(out)], err) == ([(9, 3)], "")


@pytest.fixture
def scores(folder):
    rows = ["new,s1,1", "new,s2,1", "old,s1,2", "old,s2,8", "other,s1,4"]
    (folder / "scores.csv").write_text("\n".join(["model,unique_id,mase", *rows]))
    return "leaderboard scores.csv --metric mase --baseline old"


def test_leaderboard_ranks_and_gates(run, scores):
    status, out, err = run(f"{scores} --missing impute --format json --fail-if skill<0")
    # The ratios to old are 1/2 and 1/8 for new, and 2 and 1 (imputed) for other.
    assert [(row["model"], row["skill"]) for row in json.loads(out)] == [
        ("new", pytest.approx(1 - 1 / 4)),
        ("old", 0),
        ("other", pytest.approx(1 - 2**0.5)),
    ]
    assert (status, err) == (1, "tsfm-sql: failed: skill<0 holds for 1 of 3 rows: other\n")
    assert run(f"{scores} --missing drop --fail-if skill<-5")[0] == 0


def test_leaderboard_refuses_missing_scores_in_one_line(run, scores):
    status, out, err = run(scores)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert "model other on task {'unique_id': s2}" in err
