"""The forecast command, and real models in the backtest command."""

import json

import pytest


def test_forecast_writes_the_next_days_with_their_quantiles(run):
    models = "--models drift,WindowAverage --params window_size=2"
    status, out, err = run(f"forecast a.csv --horizon 1 {models} --levels 80 --format json")
    assert (status, err) == (0, "")
    # The series end with 10 and 12, and rise by 2 without fail.
    rows = [row for row in json.loads(out) if row["unique_id"] == "a"]
    assert [(row["model"], row["ds"], row["y_hat"]) for row in rows] == [
        ("WindowAverage", "2024-01-07", 11),
        ("drift", "2024-01-07", 14),
    ]
    assert (rows[1]["0.1"], rows[1]["0.9"]) == (14, 14)


def test_evaluate_reads_a_backtest_of_real_models_with_several_ids(run, folder):
    rows = [f"{shop},x,{day},{3 * day}" for shop in "ab" for day in range(1, 9)]
    (folder / "posts.csv").write_text("\n".join(["shop,site,ds,y", *rows]))
    run("backtest posts.csv --id-col shop,site --horizon 1 --models Naive,naive -o folds.csv")
    _, out, err = run("evaluate folds.csv posts.csv --id-col shop,site --format json")
    # Each step is 3, which lies within 1.28 deviations of 3.
    assert ([(row["n"], row["mae"], row["coverage"]) for row in json.loads(out)], err) == (
        [(6, 3, 1)] * 2,
        "",
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--models AutoARMA", "near it: AutoARIMA"),
        ("--models WindowAverage", "pass with --params"),
        ("--levels high", "expected numbers"),
        ("--levels 100", "--levels must be"),
    ],
)
def test_a_bad_forecast_is_one_line_and_writes_nothing(run, folder, options, message):
    status, out, err = run(f"forecast a.csv --horizon 1 {options} -o next.csv")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert not (folder / "next.csv").exists()
