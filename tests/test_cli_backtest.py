"""The backtest and leaderboard commands."""

import json

import pytest

from tsfm_sql._cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [f"long,{week},{week * week}" for week in range(1, 7)] + ["short,1,5"]
    (tmp_path / "sales.csv").write_text("\n".join(["sku,week,y", *rows]))

    def run(command):
        status = main(command.split())
        return status, *capsys.readouterr()

    return run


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
def test_bad_backtest_writes_nothing(run, tmp_path, options, message):
    status, out, err = run(f"{BACKTEST} {options} -o folds.csv")
    assert (status, out) == (2, "")
    assert message in err.splitlines()[-1]
    assert not (tmp_path / "folds.csv").exists()
