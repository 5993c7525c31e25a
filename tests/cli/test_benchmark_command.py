"""`tsfm-sql benchmark`, and the suite's file."""

import csv
from pathlib import Path

import duckdb
import pytest

from tsfm_sql import File, Model
from tsfm_sql._cli import suite

TASK = '[tasks.t]\nactuals = "a.csv"\nhorizon = 2\n'
NAIVE = 'models = ["naive"]\n'


def test_a_failure_gives_a_row_and_status_1_and_the_file_is_ranked(run, folder):
    (folder / "in").mkdir()
    (folder / "in" / "own_models.py").write_text(
        "def broken(history, horizon):\n    print('oh')\n    1 / 0\n"
    )
    (folder / "in" / "suite.toml").write_text("""
        store = "kept"
        metrics = ["mae"]
        models = { last = "naive", drift = "drift", mine = "own_models.py:broken" }
        tasks."a/b" = { actuals = "../a.csv", horizon = 2, n_windows = 1 }""")
    status, out, err = run("benchmark in/suite.toml --format csv")
    rows = [(row["task"], row["model"], row["mae"], row["error"]) for row in csv.DictReader(out.splitlines())]
    # The series rise by 2 a day, so naive is off by 2 and 4.
    assert rows == [
        ("a/b", "last", "3.0", ""),
        ("a/b", "drift", "0.0", ""),
        ("a/b", "mine", "", "(series a): ZeroDivisionError: division by zero"),
    ]
    assert (status, err.splitlines()[-1]) == (1, "tsfm-sql: failed: 1 of 3 pairs have an error: mine on a/b")
    assert "[#############.......] 2 of 3: 'drift' on 'a/b'\n" in err
    assert len(list(folder.glob("in/kept/*/*.parquet"))) == 2
    (folder / "scores.csv").write_text(out)
    status, out, _ = run("leaderboard scores.csv --metric mae --baseline last --missing impute --format csv")
    assert [(row["model"], row["n_missing"]) for row in csv.DictReader(out.splitlines())] == [
        ("drift", "0"),
        ("last", "0"),
        ("mine", "1"),
    ]


def test_actuals_may_be_a_table_of_the_database(run, folder):
    with duckdb.connect("shop.duckdb") as con:
        con.execute("CREATE TABLE sales AS FROM 'a.csv'")
    (folder / "suite.toml").write_text(NAIVE + TASK.replace("a.csv", "sales") + "n_windows = 1")
    status, out, _ = run("benchmark suite.toml --database shop.duckdb --metrics mse --format csv")
    assert (status, [row["mse"] for row in csv.DictReader(out.splitlines())]) == (0, [str((4 + 16) / 2)])


def test_keys_become_arguments_and_paths_start_from_the_suite(tmp_path):
    (tmp_path / "tuned").mkdir()
    (tmp_path / "suite.toml").write_text("""
        [models]
        arima = { name = "ARIMA", order = [0, 1, 1], context = 9 }
        tuned = "./tuned"
        hub = "amazon/chronos-2"
        [tasks.t]
        actuals = ["a.csv", "~/b.csv"]
        horizon = 2
        n_windows = "all"
        decimal = ","
        known = ["price"]""")
    read = suite.read(tmp_path / "suite.toml")
    assert read["models"] == {
        "arima": Model("ARIMA", context=9, order=[0, 1, 1]),
        "tuned": Model(tmp_path / "tuned"),
        "hub": Model("amazon/chronos-2"),
    }
    task = read["tasks"]["t"]
    assert task.actuals == [File(str(tmp_path / "a.csv"), decimal=","), File("~/b.csv", decimal=",")]
    assert (task.n_windows, task.known, read["store"]) == (None, ["price"], None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "suite.toml: No such file"),
        ("models = [", "suite.toml: it is not TOML"),
        (TASK, "it lacks models"),
        ("models = []\n" + TASK, "models must be a list of names"),
        ("stor = 'x'\n" + NAIVE + TASK, "unknown key 'stor' (near it: store)"),
        ("store = 1\n" + NAIVE + TASK, "store must be text"),
        (NAIVE + TASK + "seasn = 7", "task 't': unknown key 'seasn' (near it: season)"),
        (NAIVE + TASK.replace("horizon = 2", ""), "task 't': it lacks horizon"),
        (
            NAIVE + TASK.replace("tasks.t", "tasks.v1.2"),
            "task 'v1': it holds a table '2'; if the name has a dot",
        ),
        (NAIVE + TASK.replace("[tasks.t]", "[[tasks]]"), "headed [tasks.NAME]"),
        (NAIVE + TASK.replace("a.csv", "b.csv"), "task 't': b.csv: no such file"),
        (NAIVE + TASK.replace("a.csv", "days.csv"), "date_order = 'dmy'"),
        ("models.m = { context = 2 }\n" + TASK, "model 'm': it lacks name"),
        ("models.m = 'absent.py:f'\n" + TASK, "model 'm': cannot load the model absent.py:f"),
    ],
)
def test_a_wrong_suite_is_refused(run, text, message):
    Path("days.csv").write_text("ds,y\n01/02/2024,1\n03/04/2024,2\n02/07/2024,3\n")
    if text:
        Path("suite.toml").write_text(text)
    status, out, err = run("benchmark suite.toml --store kept")
    assert (status, out, Path("kept").exists()) == (2, "", False)
    assert message in err
