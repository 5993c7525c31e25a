"""What the store keeps, and what it survives.

sample_store_1 was written by format version 1, from SAMPLE. Never write it again: every release must read it.
"""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from suites import files, lines, task, without_seconds

import tsfm_sql
from tsfm_sql import InputError, Model
from tsfm_sql._api.workloads import backtest_workload, open_actuals
from tsfm_sql._benchmark import store as store_module
from tsfm_sql._benchmark.store import Pair, Store
from tsfm_sql._benchmark.task import data_digest

HERE = Path(__file__).parent
DAILY = (
    lines(2)
    .set_column(1, "ds", [[date(2024, 1, day) for day in range(1, 9)] * 2])
    .append_column("price", [[1.5, None] * 8])
    .append_column("event", [["none", "fair"] * 8])
)
SAMPLE = {
    "numbered": task(),
    "Daily/sales": task(actuals=DAILY, season=2, known="price", past="event", levels=80),
}
TASKS, MODELS = {"t": task()}, ["naive", "drift"]


def pair(task="t", model="m", made_from=1):
    return Pair(
        pa.table({"y_hat": [float(made_from)]}), {"task": task, "model": model, "made_from": made_from}
    )


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory, connections):
    """The store and the rows of a run of MODELS on TASKS."""
    folder = tmp_path_factory.mktemp("unbroken")
    scores = tsfm_sql.benchmark(TASKS, MODELS, folder, "mae", progress=False, con=connections["udf"])
    return folder, scores.to_arrow_table().to_pylist()


@pytest.fixture
def filled(unbroken, tmp_path):
    return shutil.copytree(unbroken[0], tmp_path / "store")


def test_the_sample_of_version_1_is_read(bench, forecast_pairs, tmp_path):
    shutil.copytree(HERE / "sample_store_1", tmp_path / "store")
    with pytest.warns(UserWarning, match="naive cannot use the covariates price, event"):
        rows = bench(SAMPLE, "naive", tmp_path / "store")
    assert ([row["mae"] for row in rows], forecast_pairs) == ([1.5, 3.0], [])
    assert files(tmp_path / "store") == files(HERE / "sample_store_1")


def test_a_rerun_with_other_metrics_loads_forecasts_and_writes_nothing(bench, unbroken, filled, monkeypatch):
    monkeypatch.delattr("tsfm_sql._models.spec.Spec.loaded")
    rows = bench(TASKS, MODELS, filled, ["mae", "mse"])
    assert [row.pop("mse") for row in rows] == [(1 + 4) / 2, 0]
    assert rows == unbroken[1]
    assert files(filled) == files(unbroken[0])


def test_the_files_are_plain_parquet_with_their_record(filled, connections):
    con, [folder] = connections["udf"], filled.glob("t-*")
    scores = tsfm_sql.evaluate(folder, lines(), "mae", con=con)
    assert scores.select("model, mae").fetchall() == [("drift", 0), ("naive", 1.5)]
    assert con.sql(f"SELECT task, count(*) FROM '{filled}/*/*.parquet' GROUP BY ALL").fetchall() == [("t", 8)]
    record = json.loads(pq.read_metadata(next(folder.glob("naive-*"))).metadata[b"tsfm_sql"])
    assert (record["format_version"], record["versions"]["pyarrow"]) == (1, pa.__version__)


def test_a_change_recomputes_just_its_pairs(bench, forecast_pairs, tmp_path):
    def forecast(tasks, models):
        return [row["mae"] for row in bench(tasks, models, tmp_path)], forecast_pairs

    tasks, models = {"s": task(), "t": task()}, {"m": "naive"}
    assert forecast(tasks, models) == ([1.5, 1.5], ["m", "m"])
    tasks["s"] = task(2)
    assert forecast(tasks, models) == ([3, 1.5], ["m"])
    tasks["t"] = task(horizon=3)
    assert forecast(tasks, models) == ([3, 2], ["m"])
    del tasks["s"]
    assert forecast(tasks, models | {"f": lambda history, horizon: np.full(horizon, 4)}) == ([2, 7], ["f"])
    assert forecast(tasks, models | {"f": lambda history, horizon: np.full(horizon, 5)}) == ([2, 6], ["f"])
    assert forecast(tasks, {"m": Model("naive", context=3)}) == ([2], ["m"])
    assert len(list(tmp_path.glob("*/*.parquet"))) == 3


def test_the_data_is_known_by_what_the_models_get(connections, tmp_path):
    def digest(actuals):
        with open_actuals(actuals, SAMPLE["Daily/sales"], connections["udf"]) as opened:
            return data_digest(backtest_workload(opened, timed=True))

    def changed(name, value, at=0):
        values = DAILY[name].to_pylist()
        values[at] = value
        return DAILY.set_column(DAILY.column_names.index(name), name, [values])

    connections["udf"].from_arrow(DAILY[::-1].append_column("note", [["x"] * 16])).write_csv(
        str(tmp_path / "a.csv")
    )
    later = DAILY.set_column(1, "ds", [[date(2025, 1, day) for day in range(1, 9)] * 2])
    renamed = DAILY.set_column(0, "unique_id", [["a"] * 8 + ["c"] * 8])
    others = [
        changed("y", 1e-300),
        changed("y", None),
        changed("price", 2, 7),
        changed("event", "None"),
        later,
        renamed,
    ]
    assert digest(tmp_path / "a.csv") == digest(DAILY)
    assert len(set(map(digest, [DAILY, *others]))) == 7


def test_a_failed_pair_is_tried_again(bench, tmp_path, monkeypatch):
    def flaky(history, horizon):
        return np.full(horizon, float(os.environ["FORECAST"]))

    with pytest.warns(UserWarning, match="KeyError"):
        bench(TASKS, flaky, tmp_path)
    monkeypatch.setenv("FORECAST", "0")
    assert [(row["mae"], row["error"]) for row in bench(TASKS, flaky, tmp_path)] == [(11.5, None)]


def test_a_kill_at_any_moment_loses_only_the_pair_in_hand(bench, forecast_pairs, unbroken, tmp_path):
    """A kill leaves the folder as it is at that moment, so each of its states is copied and run again."""
    live, states = tmp_path / "live", []

    def watch(frame, *_):
        if frame.f_code.co_filename != store_module.__file__:
            return None
        if (state := files(live)) not in states:
            states.append(state)
        return watch

    sys.settrace(watch)
    try:
        bench(TASKS, MODELS, live)
    finally:
        sys.settrace(None)
    n_kept = []
    for at, state in enumerate(states):
        # A draft that is empty stands for one of any length short of the whole.
        for path, content in state.items():
            (tmp_path / str(at) / path).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / str(at) / path).write_bytes(content or b"PAR1")
        n_kept.append(len([pq.read_table(path) for path in (tmp_path / str(at)).rglob("*.parquet")]))
        if b"" in state.values():
            assert without_seconds(bench(TASKS, MODELS, tmp_path / str(at))) == without_seconds(unbroken[1])
            assert forecast_pairs == MODELS[n_kept[-1] :]
    # Before anything; then the marker and each pair as an empty draft, a full one and in place.
    assert n_kept == [0, 0, 0, 0, 0, 0, 1, 1, 1, 2]


@pytest.mark.skipif(sys.platform == "win32", reason="no SIGKILL")
def test_another_process_goes_on_after_sigkill(bench, forecast_pairs, unbroken, tmp_path):
    script = f"""
import os, sys, tsfm_sql
sys.path.append({str(HERE)!r})
from suites import task
models = {{"naive": "naive", "drift": lambda history, horizon: os.kill(os.getpid(), 9)}}
tsfm_sql.benchmark({{"t": task()}}, models, sys.argv[1])"""
    assert subprocess.run([sys.executable, "-c", script, tmp_path]).returncode == -signal.SIGKILL
    assert without_seconds(bench(TASKS, MODELS, tmp_path)) == without_seconds(unbroken[1])
    assert forecast_pairs == ["drift"]


def test_a_full_disk_stops_the_run_and_spoils_nothing(bench, forecast_pairs, unbroken, filled, monkeypatch):
    def no_space(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", no_space)
        with pytest.raises(
            InputError, match=r"cannot write .*drift.*: No space left on device. The store keeps"
        ):
            bench(TASKS, {"naive": "naive", "drift": Model("drift", context=4)}, filled)
    assert files(filled) == files(unbroken[0])
    assert (bench(TASKS, MODELS, filled), forecast_pairs) == (unbroken[1], [])


def test_a_damaged_file_is_made_again_and_nothing_is_deleted(bench, forecast_pairs, unbroken, filled):
    [path] = filled.glob("*/drift-*")
    path.write_bytes(b"not ours")
    (filled / "_tsfm_sql_store.json").write_bytes(b"nor this")
    for name in ("notes.txt", "mine.parquet", ".mine.tmp"):
        (path.parent / name).write_text(name)
    before = files(filled)
    with pytest.warns(UserWarning, match="is damaged or was changed") as heard:
        rows = bench(TASKS, MODELS, filled)
    assert (without_seconds(rows), forecast_pairs, len(heard)) == (without_seconds(unbroken[1]), ["drift"], 2)
    assert set(before.values()) < set(files(filled).values())


def test_any_damage_is_found(tmp_path):
    store = Store(tmp_path)
    store.write(pair(model="other"))
    [other] = tmp_path.glob("*/other-*")
    store.write(pair())
    [path] = tmp_path.glob("*/m-*")
    whole = path.read_bytes()
    flipped = [whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in range(len(whole))]
    pq.write_table(pq.read_table(path).set_column(0, "y_hat", [[2.0]]), tmp_path / "edited")
    for content in (
        *flipped,
        b"",
        whole[:-1],
        whole * 2,
        other.read_bytes(),
        (tmp_path / "edited").read_bytes(),
    ):
        path.write_bytes(content)
        with pytest.warns(UserWarning, match="damaged or was changed, so m is run again"):
            assert store.read("t", "m", 1) is None


def test_two_runs_at_once_never_see_half_a_file(tmp_path):
    start = threading.Barrier(4)

    def work(number):
        start.wait()
        store = Store(tmp_path / "store")
        store.create()
        for _ in range(30):
            store.write(pair(made_from=number % 2))
            if found := store.read("t", "m", number % 2):
                assert found.forecasts["y_hat"].to_pylist() == [number % 2]

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(4)))
    assert sorted(path.suffix for path in files(tmp_path)) == [".json", ".parquet"]


def test_a_run_is_scored_by_its_own_forecasts_while_another_writes(bench, tmp_path, monkeypatch):
    write = Store.write

    def then_the_other_run(store, made):
        monkeypatch.setattr(Store, "write", write)
        write(store, made)
        assert bench({"t": task(2)}, "naive", tmp_path)[0]["mae"] == 3

    monkeypatch.setattr(Store, "write", then_the_other_run)
    assert [bench(TASKS, "naive", tmp_path)[0]["mae"] for _ in range(2)] == [1.5, 1.5]


def test_awkward_names_stay_inside_and_apart(tmp_path):
    names = ["a", "A", "a.", "a/b", "a\\b", "a-b", "..", "../../x", "/x", ".", "_a", "CON", "k=1", "*", "\0"]
    names += ["é", "e\u0301", "売上", "x" * 300, "x" * 301]
    store = Store(tmp_path / "in" / "store")
    for at, name in enumerate(names):
        store.write(pair(name, "m", at))
        store.write(pair("t", name, at))
    assert all(store.read(name, "m", at) and store.read("t", name, at) for at, name in enumerate(names))
    paths = {path.as_posix().lower() for path in files(tmp_path)}
    assert len(paths) == 2 * len(names) == len(list(store.folder.glob("[a-z0-9]*/[a-z0-9]*.parquet")))


@pytest.mark.parametrize("has_marker", [True, False])
def test_a_later_version_is_refused_untouched(bench, tmp_path, monkeypatch, has_marker):
    with monkeypatch.context() as patch:
        patch.setattr(store_module, "FORMAT_VERSION", 2)
        Store(tmp_path).create() if has_marker else Store(tmp_path).write(pair())
    before = files(tmp_path)
    with pytest.raises(InputError, match="has format version 2, and this tsfm-sql knows only 1"):
        bench(TASKS, MODELS, tmp_path)
    assert files(tmp_path) == before


def test_a_store_is_a_folder_outside_the_actuals(bench, tmp_path):
    pq.write_table(lines(), tmp_path / "a.parquet")
    with pytest.raises(InputError, match="is a file: name a folder"):
        bench(TASKS, MODELS, tmp_path / "a.parquet")
    with pytest.raises(InputError, match=r"task 't': the store .* is inside its actuals"):
        bench({"t": task(actuals=tmp_path)}, MODELS, tmp_path / "store")
    assert list(tmp_path.iterdir()) == [tmp_path / "a.parquet"]
