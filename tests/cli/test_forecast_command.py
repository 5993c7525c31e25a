"""The forecast command, and real models in the backtest command."""

import json

import pytest

from tsfm_sql._cli.options import key_values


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
        ("--models a=naive,a=drift", "two models are called a"),
        ("--models nowhere.py:f", "cannot load the model nowhere.py:f"),
        ("--known price", "--known names"),
        ("--levels high", "expected numbers"),
        ("--levels 100", "--levels must be"),
    ],
)
def test_a_bad_forecast_is_one_line_and_writes_nothing(run, folder, options, message):
    status, out, err = run(f"forecast a.csv --horizon 1 {options} -o next.csv")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert not (folder / "next.csv").exists()


def test_models_with_names_settings_code_and_covariates(run, folder):
    rows = [f"{day},{2 * day if day < 9 else ''},{day % 3}" for day in range(1, 10)]
    (folder / "priced.csv").write_text("\n".join(["ds,y,price", *rows]))
    (folder / "own_models.py").write_text(
        "print('loading')\n"
        "def priced(history, horizon, covariates, plus=0):\n"
        "    print('thinking')\n"
        "    return covariates['price'][-horizon:] + plus\n"
    )
    models = "own_models.py:priced,more=own_models.py:priced(plus=5),HistoricAverage(context=2),ARIMA"
    status, out, err = run(
        f"forecast priced.csv --horizon 1 --known price --models {models} --params order=[0,1,0] "
        "--format json"
    )
    assert (status, err.count("loading"), err.count("thinking")) == (0, 1, 2)
    points = {row["model"]: row["y_hat"] for row in json.loads(out)}
    assert points.pop("ARIMA") == pytest.approx(16, abs=1)  # A walk from 16, and not the mean of 9.
    assert points == {"HistoricAverage(context=2)": 15, "more": 5, "priced": 0}


def test_a_stray_cell_does_not_turn_a_covariate_into_text(run, folder):
    rows = [f"{day},{day},{'soon' if day == 4 else day}" for day in range(1, 30)]
    (folder / "priced.csv").write_text("\n".join(["ds,y,price", *rows]))
    status, _, err = run("backtest priced.csv --horizon 1 --known price")
    assert (status, "soon" in err) == (2, True)


@pytest.mark.parametrize(
    ("text", "pairs"),
    [
        ("a=[0,1,0], b=(1, 2),c=True", [("a", [0, 1, 0]), ("b", (1, 2)), ("c", True)]),
        ("a=ZZN,b=false,c=None,d=1e-3", [("a", "ZZN"), ("b", False), ("c", None), ("d", 0.001)]),
        ('"a=x,y",b={"K": ["p,q", 1]}', [("a", "x,y"), ("b", {"K": ["p,q", 1]})]),
    ],
)
def test_values_may_be_lists(text, pairs):
    assert key_values(text) == pairs
