"""evaluate and check: their options, warnings, exit status and errors."""

import io
import json
from pathlib import Path

import pytest

EVALUATE = "evaluate f.csv a.csv --season 1"


def columns(out, *names):
    return [tuple(row[name] for name in names) for row in json.loads(out)]


def append(name, *lines):
    with Path(name).open("a") as file:
        file.writelines(f"{line}\n" for line in lines)


def test_clean_files_give_a_table_and_no_warning(run):
    assert run(f"{EVALUATE} --metrics mae,mase") == (
        0,
        "model  n  n_missing  n_unscaled  season  level  levels    mae   mase\n"
        "-----  -  ---------  ----------  ------  -----  ------  -----  -----\n"
        "bad    4          0           0       1   NULL  NULL    4.000  2.000\n"
        "good   4          0           0       1   NULL  NULL    1.000  0.500\n",
        "",
    )


@pytest.mark.parametrize(
    ("options", "names", "expected"),
    [
        ("--metrics mae --metrics bias", ["mae", "bias"], [(1, 1)]),
        ("--group-by step,unique_id", ["step", "unique_id"], [(1, "a"), (1, "b"), (2, "a"), (2, "b")]),
        ("--season 2", ["mase"], [(1 / 4,)]),
        # Naive is off by 2, then by 4.
        ("--baseline naive --metrics rmae", ["model", "rmae"], [("good", 1 / 3), ("naive", 1)]),
        ("--metrics nrmse --options norm=mean", ["nrmse"], [(1 / 11,)]),
        ("--metrics asymmetric_error --options over_penalty=2.5", ["asymmetric_error"], [(2.5,)]),
    ],
)
def test_options_reach_the_macro(run, options, names, expected):
    assert columns(run(f"{EVALUATE} --models good --format json {options}")[1], *names) == expected


def test_forecasts_from_stdin_that_hold_their_actuals(run, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"day,sold,m\n1,10,13\n2,10,9\n")))
    assert columns(run("evaluate - --time-col day --target-col sold --format json")[1], "mae") == [(2,)]


def test_each_file_may_have_its_own_date_order(run, folder):
    (folder / "f.csv").write_text("ds,m\n01/02/2024,7\n")
    (folder / "a.csv").write_text("ds,y\n02/01/2024,4\n")
    _, out, _ = run(f"{EVALUATE} --date-order dmy --date-order mdy --group-by ds --format json")
    assert columns(out, "ds", "mae") == [("2024-02-01", 3)]


def test_quotes_and_sql_in_names_stay_text(run, folder):
    model, time = "ETS(A,N)'; DROP TABLE t; --", 'the "day"'
    (folder / "it's; --.csv").write_text(f'"the ""day""",y,"{model}",other\n1,10,13,0\n')
    options = ["--time-col", time, "--models", f'"{model}"', "--baseline", model]
    _, out, _ = run("evaluate --format json --metrics mae,rmae", "it's; --.csv", *options)
    assert columns(out, "model", "mae", "rmae") == [(model, 3, 1)]


def test_what_is_not_scored_is_told_on_stderr(run):
    append("a.csv", "new,2024-01-04,1", "new,2024-01-05,1")
    append("f.csv", "new,2024-01-05,1,", "a,2024-01-07,1,1", "b,2024-01-07,1,1")
    status, out, err = run(f"{EVALUATE} --format json")
    assert (status, columns(out, "model", "n")) == (0, [("bad", 4), ("good", 5)])
    assert [line.removeprefix("tsfm-sql: warning: ") for line in err.splitlines()] == [
        "forecast rows with no actual are not scored (n_unmatched): 2, such as (series a, time 2024-01-07)",
        "points with a short or flat history are left out of scaled metrics (n_unscaled): 1 for good, "
        "such as (series new, time 2024-01-05). "
        "Give more history in the actuals",
        "points with no forecast value are not scored (n_missing): 1 for bad",
    ]


@pytest.mark.parametrize(
    ("option", "scale", "advice"),
    [("", 1, "pass --gaps zero"), ("--gaps zero", (1 + 2 + 8) / 3, ""), ("--gaps rows", (1 + 6) / 2, "")],
)
def test_gaps(run, folder, option, scale, advice):
    (folder / "a.csv").write_text("ds,y\n1,1\n2,2\n4,8\n5,9\n6,9\n")
    (folder / "f.csv").write_text("ds,m\n5,11\n")
    _, out, err = run(f"{EVALUATE} --format json {option}")
    assert columns(out, "mase") == [(pytest.approx(2 / scale),)]
    assert err.rpartition(", ")[2].strip() == advice


@pytest.mark.parametrize(
    ("options", "score", "advice"),
    [
        ("", (4, 1), "give the last time fitted with --cutoff"),
        ("--cutoff 2024-01-03", (1, 4), "pass --keep-fitted"),
        ("--cutoff 2024-01-03 --keep-fitted", (4, 1), None),
    ],
)
def test_fitted_values(run, folder, options, score, advice):
    rows = [f"a,2024-01-0{day},{forecast}" for day, forecast in enumerate([2, 4, 6, 8 + 4], 1)]
    (folder / "f.csv").write_text("\n".join(["unique_id,ds,m", *rows]))
    _, out, err = run(f"{EVALUATE} --metrics mae --format json {options}")
    assert columns(out, "n", "mae") == [score]
    assert advice in err if advice else "--keep-fitted" not in err


@pytest.mark.parametrize(
    ("options", "mae"),
    [
        ("--weight-by w", (1 * 7 + 4 * 9) / 5),
        ("--weight-by 3,1", (3 * 7 + 1 * 9) / 4),
        ("--transform sqrt", ((4 - 3) + (5 - 4)) / 2),
    ],
)
def test_weights_and_transforms(run, folder, options, mae):
    (folder / "f.csv").write_text("ds,y,y_hat,w\n1,9,16,1\n2,16,25,4\n")
    assert columns(run(f"evaluate f.csv --metrics mae --format json {options}")[1], "mae") == [(mae,)]


def test_actuals_that_nobody_forecast_are_scored_if_asked(run, folder):
    with (folder / "a.csv").open("a") as file:
        file.write("new,2024-01-06,16\n")
    line = f"{EVALUATE} --models good --metrics mae,n_unforecast --format json"
    assert columns(run(line)[1], "mae", "n_unforecast") == [(1, 1)]
    assert columns(run(f"{line} --unforecast zero")[1], "mae", "n_unforecast") == [((4 * 1 + 16) / 5, 1)]
    assert (
        "--unforecast zero does not work with --tiers"
        in run(f"{line} --unforecast zero --tiers unique_id")[2]
    )


def test_a_warning_names_the_flag_that_would_help(run, folder):
    (folder / "f.csv").write_text("ds,y,m,m-lo-80,m-hi-80\n1,9,9,8,10\n2,9,9,,10\n")
    assert run("evaluate f.csv --metrics coverage")[2].endswith("choose others with --metrics\n")


def test_a_metric_names_the_option_it_needs(run):
    _, _, err = run(f"{EVALUATE} --metrics mae,RMAE,owa,weighted_mae")
    assert [line.removeprefix("tsfm-sql: warning: ") for line in err.splitlines()] == [
        "NULL without --baseline: rmae, owa",
        "NULL without --weight-col: weighted_mae",
    ]


@pytest.mark.parametrize(
    ("condition", "failure"),
    [
        ("mase > 2", None),
        ("mase > 0.8", "holds for 1 of 2 rows: bad"),
        ("mase > 0.8 AND model = 'good'", None),
        ("coverage < 0.8", "cannot be checked, as a score is NULL, for 2 of 2 rows: bad, good"),
    ],
)
def test_fail_if(run, folder, condition, failure):
    expected = (1, "", f"tsfm-sql: failed: {condition} {failure}\n") if failure else (0, "", "")
    assert run(f"{EVALUATE} -o scores.json --fail-if", condition) == expected
    assert columns((folder / "scores.json").read_text(), "mase") == [(2,), (0.5,)]


@pytest.mark.parametrize(
    ("line", "status", "findings"),
    [
        ("", 0, []),
        ("a,2024-01-07,1,1", 0, [("unmatched_forecasts", "warning")]),
        ("a,2024-01-06,1,1", 1, [("duplicate_forecasts", "error")]),
    ],
)
def test_check_fails_on_errors_alone(run, line, status, findings):
    append("f.csv", line)
    found, out, err = run("check f.csv a.csv --season 1 --format json")
    assert (found, set(columns(out, "finding", "severity")), err) == (status, set(findings), "")


@pytest.mark.parametrize(
    ("line", "causes"),
    [
        ("", ["COMMAND"]),
        ("evaluate", ["FORECASTS", "tsfm-sql evaluate --help"]),
        ("evaluate f.csv gone.csv", ["gone.csv: no such file"]),
        ("evaluate f.csv empty.csv", ["empty.csv: the file is empty"]),
        ("check cut.parquet a.csv", ["cut.parquet: corrupt"]),
        ("evaluate f.csv f.csv", ["actuals (f.csv)", "--target-col", "found: unique_id, ds, good, bad"]),
        ("evaluate - -", ["only one of the files can be stdin"]),
        (f"{EVALUATE} --metrics mea", ["mea", "mae"]),
        (f"{EVALUATE} --season 0", ["--season"]),
        (f"{EVALUATE} --baseline arima", ["arima"]),
        (f"{EVALUATE} --options norm", ["KEY=VALUE"]),
        (f"{EVALUATE} --decimal x", ["--decimal must be"]),
        (f"{EVALUATE} --sheet a --sheet b --sheet c", ["--sheet is given 3 times"]),
        (f"{EVALUATE} --threads 0", ["--threads"]),
        (f"{EVALUATE} --memory-limit plenty", ["--memory-limit"]),
        (f"{EVALUATE} --fail-if 'mase >'", ["is not a condition"]),
        (f"{EVALUATE} --fail-if mase", ["is not true or false"]),
        (f"{EVALUATE} --fail-if 'mape > 5'", ["mape", "--metrics"]),
    ],
)
def test_bad_input_gives_one_line(run, folder, line, causes):
    (folder / "empty.csv").touch()
    (folder / "cut.parquet").write_bytes(b"PAR1\x15\x04 and no footer")
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert err.startswith("tsfm-sql: error: ")
    assert [cause for cause in causes if cause not in err] == []
