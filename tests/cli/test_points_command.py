"""points, and evaluate on what it writes."""

import json
from pathlib import Path

import pytest

SCORING = "--metrics mae,mase --group-by step --format json"


def rows(out, *names):
    return [tuple(row[name] for name in names) for row in json.loads(out)]


@pytest.mark.parametrize("name", ["p.parquet", "p.csv", "p.json"])
def test_stored_points_score_as_their_forecasts_do(run, name):
    assert run(f"points f.csv a.csv --season 1 -o {name}")[0] == 0
    status, out, err = run(f"evaluate {name} {SCORING}")
    assert (status, err) == (0, "")
    assert out == run(f"evaluate f.csv a.csv --season 1 {SCORING}")[1]
    assert rows(out, "model", "step", "mase") == [
        ("bad", 1, 2),
        ("bad", 2, 2),
        ("good", 1, 0.5),
        ("good", 2, 0.5),
    ]


def test_a_flag_for_reading_is_refused_beside_points(run):
    run("points f.csv a.csv -o p.parquet")
    status, _, err = run("evaluate p.parquet --gaps zero")
    assert status == 2
    assert "is for reading forecasts, and these are points" in err


def test_subtotals_and_a_metric_of_ones_own(run):
    line = "evaluate f.csv a.csv --models bad --group-by unique_id --subtotals --format json --metrics"
    out = run(line, "mae,worst = max(greatest(y - y_hat, 0))")[1]
    assert rows(out, "unique_id", "depth", "n", "worst") == [("a", 1, 2, 4), ("b", 1, 2, 4), (None, 0, 4, 4)]


def test_a_season_from_a_column(run):
    header, *lines = Path("a.csv").read_text().splitlines()
    Path("a.csv").write_text("\n".join([f"{header},m", *(f"{x},{1 + (x[0] == 'b')}" for x in lines)]))
    out = run("evaluate f.csv a.csv --season m --models good --group-by unique_id --format json")[1]
    assert rows(out, "season", "mase") == [(1, 1 / 2), (2, 1 / 4)]


def test_check_lists_a_finding_and_does_not_warn_of_it_too(run):
    with Path("f.csv").open("a") as file:
        file.write("a,2024-01-07,1,1\n")
    status, out, err = run("check f.csv a.csv --season 1 --format json")
    assert (status, rows(out, "finding", "n"), err) == (0, [("unmatched_forecasts", 1)], "")
