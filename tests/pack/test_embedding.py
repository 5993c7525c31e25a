"""The nightly job and the shell session under examples/, run as their users run them."""

import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import duckdb
import pytest

ROOT = Path(__file__).parents[2]
FORECASTS, ACTUALS = (ROOT / "examples" / f"{name}.parquet" for name in ("forecasts", "actuals"))
CUTOFFS = ["2024-11-17", "2024-12-01", "2024-12-15"]
JOINED = f"'{FORECASTS}' JOIN '{ACTUALS}' USING (unique_id, ds)"


def deliver(folder, cutoffs):
    (folder / "runs").mkdir(exist_ok=True)
    for cutoff in cutoffs:
        rows = duckdb.sql(f"FROM '{FORECASTS}' WHERE cutoff = '{cutoff}'")
        rows.write_parquet(str(folder / "runs" / f"{cutoff}.parquet"))


def nightly(folder, max_mase=9, actuals=ACTUALS):
    command = [ROOT / "examples" / "nightly.py", "runs", actuals, "kept.duckdb", f"--max-mase={max_mase}"]
    return subprocess.run([sys.executable, *command], cwd=folder, capture_output=True, text=True)


def stored(folder):
    with duckdb.connect(folder / "kept.duckdb") as con:
        return con.sql("SELECT n, mae FROM scores WHERE model = 'LastWeek' ORDER BY cutoff").fetchall()


def test_a_rerun_adds_new_cutoffs_and_corrects_old_ones_without_doubling_them(tmp_path):
    early = tmp_path / "early.parquet"
    duckdb.sql(f"FROM '{ACTUALS}' WHERE ds <= '2024-12-03'").write_parquet(str(early))
    deliver(tmp_path, CUTOFFS)
    assert nightly(tmp_path, actuals=early).returncode == 0
    assert [n for n, _ in stored(tmp_path)] == [12 * 14, 12 * 2]

    (tmp_path / "runs" / f"{CUTOFFS[0]}.parquet").unlink()
    assert nightly(tmp_path).stdout == "kept.duckdb holds 9 scores\n"
    expected = duckdb.sql(
        f"SELECT count(*), avg(abs(y - LastWeek)) FROM {JOINED} GROUP BY cutoff ORDER BY cutoff"
    )
    assert stored(tmp_path) == [pytest.approx(row) for row in expected.fetchall()]


def test_the_job_fails_on_the_threshold_and_keeps_the_scores(tmp_path):
    deliver(tmp_path, CUTOFFS)
    done = nightly(tmp_path, max_mase=1.2)
    assert done.returncode == 1
    assert [line.split(":")[0] for line in done.stderr.splitlines()] == ["MovingAverage"]
    assert len(stored(tmp_path)) == 3


def test_a_file_delivered_twice_stops_the_job_and_changes_nothing(tmp_path):
    deliver(tmp_path, CUTOFFS[:1])
    nightly(tmp_path)
    before = stored(tmp_path)
    shutil.copy(FORECASTS, tmp_path / "runs")
    done = nightly(tmp_path)
    assert done.returncode == 2
    assert "duplicate forecasts" in done.stderr
    assert stored(tmp_path) == before


def test_the_shell_session_finds_the_worst_store():
    shell = shutil.which("duckdb", path=sysconfig.get_path("scripts"))
    script = (ROOT / "examples" / "session.sql").read_text()
    done = subprocess.run([shell], input=script, cwd=ROOT, capture_output=True, text=True, check=True)
    store, wape = duckdb.sql(f"""
        SELECT unique_id, round(100 * sum(abs(y - WeekdayMean)) / sum(y), 1) AS wape
        FROM {JOINED} GROUP BY ALL ORDER BY wape DESC
    """).fetchall()[0]
    assert f"|{store}|{wape}|" in done.stdout.replace(" ", "")
