"""Every model on every task, and the result in the verbs that rank."""

import warnings
import weakref
from contextlib import contextmanager

import numpy as np
import pyarrow as pa
import pytest
from suites import lines, task

import tsfm_sql
from tsfm_sql import InputError, Task
from tsfm_sql._benchmark import run
from tsfm_sql._models.baselines import Baseline
from tsfm_sql._models.spec import Spec


def only_gentle(history, horizon):
    """Off by half a step throughout, where the slope is 1."""
    if history[1] - history[0] > 1:
        raise ZeroDivisionError("too steep")
    return history[-1] + np.arange(horizon) + 1.5


@pytest.fixture(scope="module")
def result(connections):
    tasks, models = {"steep": task(2), "gentle": task(1)}, {"naive": "naive", "mine": only_gentle}
    with pytest.warns(
        UserWarning, match="task 'steep': mine failed: .*ZeroDivisionError: too steep"
    ) as heard:
        scores = tsfm_sql.benchmark(tasks, models, progress=False, con=connections["udf"])
    assert len(heard) == 1
    return scores.to_arrow_table()


def test_a_row_for_each_pair_and_the_run_goes_on_after_a_failure(result):
    assert " ".join(result.column_names) == (
        "task model n n_missing n_unscaled season level levels "
        "mae rmse smape wape bias mase wql coverage seconds n_failed error"
    )
    assert [
        tuple(row.values())
        for row in result.select(["task", "model", "n", "mae", "mase", "n_failed", "error"]).to_pylist()
    ] == [
        ("steep", "naive", 4, 3.0, 1.5, 0, None),
        ("steep", "mine", None, None, None, 2, "(series a): ZeroDivisionError: too steep"),
        ("gentle", "naive", 4, 1.5, 1.5, 0, None),
        ("gentle", "mine", 4, 0.5, 0.5, 0, None),
    ]
    assert result["seconds"].is_valid().to_pylist() == [True, False, True, True]
    assert result["wql"].is_valid().to_pylist() == [True, False, True, False]


def test_the_result_is_ranked_as_it_is(result, connections):
    con = connections["udf"]
    with pytest.raises(InputError, match=r"model mine on task \{'task': steep\}; pass missing"):
        tsfm_sql.leaderboard(result, "mae", con=con)
    board = tsfm_sql.leaderboard(result, "mae", "naive", missing="impute", n_resamples=0, con=con)
    # mine wins one task, and ties the other with the baseline's score.
    assert board.select("model, n_missing, win_rate").fetchall() == [("mine", 1, 0.75), ("naive", 0, 0.25)]
    pairs = tsfm_sql.pairwise(result, "mae", missing="pairwise", con=con)
    assert pairs.filter("model_1 = 'mine' AND model_2 = 'naive'").select("n_tasks, win_rate").fetchall() == [
        (1, 1.0)
    ]
    tested = tsfm_sql.rank_test(result, "mae", missing="impute", baseline="naive", con=con)
    assert tested.select("model, mean_rank").fetchall() == [("mine", 1.25), ("naive", 1.75)]


def test_seconds_never_tell_tasks_apart(result, connections):
    con = connections["sql"]
    twice = "FROM result UNION ALL SELECT * REPLACE (seconds + 1 AS seconds) FROM result WHERE error IS NULL"
    with pytest.raises(Exception, match=r"duplicate scores for model mine on task \{'task': gentle\}"):
        con.sql(f"WITH twice AS ({twice}) FROM ts_leaderboard('twice', 'mae', missing := 'drop')").fetchall()


def test_a_task_is_a_backtest_and_its_evaluation(bench, connections):
    days = np.datetime64("2024-01-01") + np.arange(30)[np.arange(30) != 9]
    sold = np.random.default_rng(0).poisson(20, 58)
    actuals = pa.table(
        {"shop": [1] * 29 + [2] * 29, "item": ["x"] * 58, "on": np.tile(days, 2), "sold": sold}
    )
    reading = {
        "id_col": ["shop", "item"],
        "time_col": "on",
        "target_col": "sold",
        "season": 3,
        "gaps": "zero",
    }
    folds = {"n_windows": 2, "step_size": 1, "window_size": 9, "gap": 1, "levels": [50]}
    metrics, con = ["mase", "wql", "most = max(y)"], connections["udf"]
    [row] = bench({"t": Task(actuals.to_reader(), 3, **reading, **folds)}, "seasonal_naive", None, metrics)
    forecasts = tsfm_sql.backtest(actuals, 3, **reading, **folds, con=con)
    [expected] = (
        tsfm_sql.evaluate(forecasts, actuals, metrics, **reading, con=con).to_arrow_table().to_pylist()
    )
    assert {name: row[name] for name in expected} == expected
    assert (row["n"], row["levels"]) == (12, [0.25, 0.75])


def test_the_whole_suite_is_checked_before_any_model_runs(bench, forecast_pairs, tmp_path):
    good, store = task(), tmp_path / "store"
    for bad, message in [
        (task(actuals="absent.csv"), "absent.csv: no such file"),
        (task(target_col="sold"), "sold"),
        (task(known=["price"]), "known names 'price'"),
        (task(horizon=20), "rows"),
        (task(actuals=lines().set_column(2, "y", [([1.0] * 6 + [np.nan, None]) * 2])), "no test row"),
        (task(horizon={}), "horizon cannot be"),
        (task(levels="many"), "levels must be"),
    ]:
        with pytest.raises(InputError, match=f"^task 'last': .*{message}"):
            bench({"first": good, "last": bad}, "naive", store)
        assert not forecast_pairs
    priced = task(actuals=lines().append_column("price", [[2.0] * 16]))
    for tasks, models, metrics, message in [
        ({"t": good}, ["naive", 7], "mae", "models must be"),
        ({"t": good}, "naive", "maee", "maee"),
        ({"t": good}, "naive", "error = max(y)", "a column error of its own"),
        ({"t": good}, "naive", "weighted_mae", "scores each model alone"),
        ({"first": priced, "last": good}, "naive", "value = sum(price)", "^task 'last': .*price"),
        ({"t": lines()}, "naive", "mae", "task 't' must be a Task"),
        ([good], "naive", "mae", "tasks must map names"),
    ]:
        with pytest.raises(InputError, match=message):
            bench(tasks, models, store, metrics)
        assert not forecast_pairs
    assert not store.exists()


def test_a_model_is_loaded_once_and_one_task_is_held_at_a_time(bench, monkeypatch):
    events, held, read = [], weakref.WeakSet(), run.backtest_workload

    @contextmanager
    def loaded(spec):
        events.append(f"load {spec.name}")
        if spec.name == "naive2":
            raise OSError("no network")
        yield
        events.append(f"free {spec.name}")

    def reading(*arguments, **more):
        assert not held
        held.add(work := read(*arguments, **more))
        return work

    monkeypatch.setattr(Spec, "loaded", loaded)
    monkeypatch.setattr(run, "backtest_workload", reading)
    with pytest.warns(UserWarning, match="naive2 failed: OSError: no network"):
        rows = bench({"s": task(), "t": task(2)}, ["naive", "naive2", "drift"])
    assert events == ["load naive", "free naive", "load naive2", "load drift", "free drift"]
    assert [row["error"] for row in rows] == [None, "OSError: no network", None] * 2


def test_a_partial_failure_is_scored_counted_and_told_again_from_the_store(bench, forecast_pairs, tmp_path):
    def only_from_zero(history, horizon):
        return np.full(horizon, 1 / (history[0] == 0).item())

    for _ in range(2):
        with pytest.warns(UserWarning, match=r"task 't': mine could not forecast 1 of 2 .*series b"):
            [row] = bench({"t": task()}, {"mine": only_from_zero}, tmp_path)
        # It gives 1 where the actuals are 6 and 7.
        assert (row["n"], row["n_missing"], row["mae"], row["n_failed"], row["error"]) == (2, 2, 5.5, 1, None)
    assert forecast_pairs == []


def test_a_warning_about_the_data_comes_once_and_names_its_task(bench):
    # The first test row has no actual, and an earlier row is absent.
    holed = lines().set_column(2, "y", [[None if at == 6 else at for at in range(16)]])
    holed = holed.take([at for at in range(16) if at != 2])
    with warnings.catch_warnings(record=True, action="always") as heard:
        bench({"holed": task(actuals=holed)}, ["naive", "drift"])
    assert [str(each.message)[:37] for each in heard].count("task 'holed': 1 of 2 series lack rows") == 1


def test_a_transaction_is_seen_and_outlives_a_refusal(bench):
    with tsfm_sql.connect() as con:
        con.execute("BEGIN; CREATE TABLE sales AS SELECT range AS ds, range AS y FROM range(8)")
        with pytest.raises(InputError, match="task 't'"):
            bench({"t": task(actuals="sales", horizon=20)}, "naive", con=con)
        assert bench({"t": task(actuals="sales")}, "naive", con=con)[0]["mae"] == 1.5


def test_ctrl_c_is_no_failure_of_the_model(bench, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Baseline, "forecast", interrupt)
    with pytest.raises(KeyboardInterrupt):
        bench({"t": task()}, "naive")
