"""combine, calibrate and value-added."""

import json
from pathlib import Path

import pytest


@pytest.fixture
def backtest(folder):
    """b.csv forecasts one day ahead from three cutoffs. `good` is 1 too high, and `bad` 4 too low."""
    rows = (f"{s},2024-01-0{d - 1},2024-01-0{d},{2 * d + 1},{2 * d - 4}" for s in "ab" for d in (4, 5, 6))
    Path("b.csv").write_text("\n".join(["unique_id,cutoff,ds,good,bad", *rows]))


def column(out, name):
    return [row[name] for row in json.loads(out)]


@pytest.mark.usefixtures("backtest")
@pytest.mark.parametrize("source", ["b.csv a.csv --season 1", "p.csv", "p.parquet"])
def test_what_combine_writes_is_scored_as_points(run, source):
    assert run(f"points b.csv a.csv --season 1 -o p{Path(source.split()[0]).suffix}")[0] == 0
    assert run(f"combine {source} --method best --models good,bad --name pick -o c.json") == (0, "", "")
    out = run("evaluate c.json --group-by fold --metrics bias --format json")[1]
    assert (column(out, "model"), column(out, "bias")) == (["pick"] * 3, [(1 - 4) / 2, 1, 1])


@pytest.mark.usefixtures("backtest")
def test_calibrate_warns_of_a_short_past_and_takes_out_the_bias(run):
    status, _, err = run("calibrate b.csv a.csv --season 1 --levels 0.5 --per-series -o c.csv")
    assert status == 0
    assert "4, at cutoffs up to 2024-01-03. The level 0.5 needs 1 " in err
    assert column(run("evaluate c.csv --metrics mqloss --format json")[1], "mqloss") == [0, 0]
    assert "error: --levels must be" in run("calibrate c.csv --levels 100")[2]


def test_value_added_may_start_from_a_baseline_and_stop_a_job(run):
    line = "value-added f.csv a.csv --season 1 --baseline naive --steps naive,good,bad --metric mae"
    status, out, err = run(f"{line} --format json --fail-if 'coalesce(added, 0) < 0'")
    assert (status, column(out, "added")) == (1, [None, 3 - 1, 1 - 4])
    assert "holds for 1 of 3 rows: bad" in err
