import shlex

import pytest

from tsfm_sql._cli import main

# Both series rise by 2 a day, which is their naive error. `good` is off by 1, and `bad` by 4.
ACTUALS = ["unique_id,ds,y", *(f"{id_},2024-01-0{day},{2 * day}" for id_ in "ab" for day in range(1, 7))]
FORECASTS = [
    "unique_id,ds,good,bad",
    *(f"{id_},2024-01-0{day},{2 * day + 1},{2 * day - 4}" for id_ in "ab" for day in (5, 6)),
]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working directory, which holds f.csv and a.csv."""
    monkeypatch.chdir(tmp_path)
    for name, lines in (("f.csv", FORECASTS), ("a.csv", ACTUALS)):
        (tmp_path / name).write_text("".join(f"{line}\n" for line in lines))
    return tmp_path


@pytest.fixture
def run(folder, capfd):
    """Run a command line in this process, and return its status, stdout and stderr."""

    def run(line, *arguments):
        return main([*shlex.split(line), *arguments]), *capfd.readouterr()

    return run
