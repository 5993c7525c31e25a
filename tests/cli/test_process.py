"""The command as a process of its own: signals, pipes, a terminal, and a wheel outside the checkout."""

import contextlib
import os
import shlex
import shutil
import signal
import subprocess
import sys
import time
from importlib.metadata import PathDistribution
from pathlib import Path

import duckdb
import pytest

ROOT = Path(__file__).parents[2]
COMMAND = [sys.executable, "-m", "tsfm_sql"]
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
ENDLESS = "SELECT sum(hash(i)) FROM range(10000000000000) t(i)"
# One call that DuckDB 1.5 cannot interrupt.
STUCK = "SELECT levenshtein(repeat('a', 999999 + i), repeat('b', 999999)) FROM range(1) t(i)"

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and terminals")


@contextlib.contextmanager
def started(folder, *arguments, until, ignoring=()):
    """The command, once it has made a file that matches `until`. It must leave nothing and print nothing."""

    def heed():  # A background job would inherit an ignored SIGINT.
        for stop in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(stop, signal.SIG_IGN if stop in ignoring else signal.SIG_DFL)

    (scratch := folder / "tmp").mkdir()
    before = set(folder.rglob("*"))
    settings = {"env": os.environ | {"TMPDIR": str(scratch)}, "preexec_fn": heed, "stdin": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, *arguments], **settings, **PIPES) as process:
        try:
            while process.poll() is None and not any(folder.glob(until)):
                time.sleep(0.01)
            yield process
            process.wait(timeout=60)
            assert (process.communicate(), set(folder.rglob("*"))) == (("", ""), before)
        finally:
            process.kill()


@posix_only
@pytest.mark.parametrize(
    ("stop", "query"), [("SIGINT", ENDLESS), ("SIGTERM", ENDLESS), ("SIGHUP", ENDLESS), ("SIGINT", STUCK)]
)
def test_a_signal_stops_an_endless_query_and_leaves_nothing(folder, stop, query):
    with started(folder, "sql", query, "-o", "out.parquet", until=".tsfm-sql-*") as process:
        time.sleep(0.5)  # For the query to get under way.
        process.send_signal(signal.Signals[stop])
    assert process.returncode == 128 + signal.Signals[stop]


@posix_only
def test_more_signals_do_not_break_into_the_cleaning_up(folder):
    with started(folder, "sql", ENDLESS, "-o", "out.parquet", until=".tsfm-sql-*") as process:
        while process.poll() is None:
            process.send_signal(signal.SIGINT)
            time.sleep(0.001)
    assert process.returncode == 130


@posix_only
def test_a_stop_while_connecting_leaves_nothing_and_nohup_is_respected(folder):
    with started(folder, "evaluate", "-", until="tmp/tsfm-sql-*", ignoring=[signal.SIGHUP]) as process:
        process.send_signal(signal.SIGHUP)
        process.send_signal(signal.SIGTERM)
    assert process.returncode == 143


@posix_only
def test_a_stop_of_the_shell_leaves_nothing(folder):
    with started(folder, "shell", until="tmp/tsfm-sql-*/load.sql") as process:
        process.send_signal(signal.SIGTERM)
    assert process.returncode == 143


@posix_only
def test_a_stop_of_a_running_shell_frees_its_database(folder):
    with subprocess.Popen([*COMMAND, "shell", "own.duckdb"], stdin=subprocess.PIPE, **PIPES) as process:
        print("COPY (SELECT 1) TO 'ready.csv';", file=process.stdin, flush=True)
        while process.poll() is None and not (folder / "ready.csv").exists():
            time.sleep(0.01)
        process.terminate()
        assert process.wait(timeout=60) == 143
        duckdb.connect("own.duckdb").close()  # A shell that lived on would hold the lock.


@posix_only
def test_a_stop_just_as_the_shell_starts_ends_it(run, monkeypatch):
    shells, start = [], subprocess.Popen

    def start_and_stop(command):
        shells.append(start(command, stdin=subprocess.PIPE))
        signal.raise_signal(signal.SIGTERM)
        return shells[0]

    monkeypatch.setattr(subprocess, "Popen", start_and_stop)
    status, _, _ = run("shell")
    with shells[0] as shell:
        assert (status, shell.poll()) == (143, -signal.SIGKILL)


@posix_only
@pytest.mark.parametrize(
    ("line", "ending"),
    [
        ("sql 'SELECT 1' >&-", (2, "", "tsfm-sql: error: stdout is closed\n")),
        ("sql 'SELECT 1' -o out.csv >&- 2>&- <&-", (0, "", "")),
        ("sql 'SELECT nothing' 2>&-", (2, "", "")),
    ],
)
def test_a_stream_that_is_closed_from_the_start(folder, line, ending):
    done = subprocess.run(f"{shlex.join(COMMAND)} {line}", shell=True, **PIPES)
    assert (done.returncode, done.stdout, done.stderr) == ending


@posix_only
def test_a_closed_pipe_is_no_error():
    with subprocess.Popen([*COMMAND, "sql", "FROM range(500000)", "--format", "csv"], **PIPES) as process:
        assert process.stdout.readline() == "range\n"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == ("", 141)


@posix_only
def test_the_progress_bar_goes_to_the_terminal_not_into_the_result():
    query = "SET progress_bar_time = 0; SELECT count(DISTINCT i % 7) AS n FROM range(20000000) t(i)"
    screen, terminal = os.openpty()
    command = [*COMMAND, "sql", query, "--format", "csv"]
    with subprocess.Popen(command, **PIPES | {"stderr": terminal}) as process:
        os.close(terminal)
        drawn = b""
        with contextlib.suppress(OSError):  # Linux's way to say that the terminal has closed.
            while chunk := os.read(screen, 4096):
                drawn += chunk
        os.close(screen)
        assert (process.stdout.read(), b"100%" in drawn) == ("n\n7\n", True)


def test_a_wheel_scores_outside_the_checkout(folder, without_extras):
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    [wheel] = folder.glob("*.whl")
    shutil.unpack_archive(wheel, site := folder / "site", "zip")
    [script] = PathDistribution(next(site.glob("*.dist-info"))).entry_points.select(name="tsfm-sql")
    program = f"""{without_extras}
sys.path.insert(0, {str(site)!r})
import {script.module} as module
assert module.__file__.startswith(sys.path[0])
sys.exit(module.{script.attr}())
"""
    arguments = ["evaluate", "f.csv", "a.csv", "--season", "1", "--metrics", "mase", "--format", "csv"]
    done = subprocess.run([sys.executable, "-c", program, *arguments], **PIPES)
    assert (done.stdout.splitlines()[1:], done.stderr) == (["bad,4,0,0,1,,,2.0", "good,4,0,0,1,,,0.5"], "")
    assert (site / "tsfm_sql" / "py.typed").exists()
