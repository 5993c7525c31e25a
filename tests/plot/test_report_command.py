"""The `report` command, its output file and the missing extra."""

import importlib
import shutil
import sys
from pathlib import Path

import pytest

import tsfm_sql
from tsfm_sql._cli import main


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working folder, with a small input and an earlier report."""
    monkeypatch.chdir(tmp_path)
    Path("f.csv").write_text("day,y,A,B\n1,10,11,14\n2,20,22,26\n")
    Path("old.html").write_text("earlier")
    return tmp_path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_command_writes_the_same_page_as_the_function(folder, capsys):
    flags = ["--time-col", "day", "--metrics", "mae,nrmse", "--rank-by", "rmse", "--options", "norm=mean"]
    assert main(["report", "f.csv", "--output", "old.html", "--title", "Sales", *flags]) == 0
    assert capsys.readouterr() == ("", "")
    options = {"time_col": "day", "metrics": ["mae", "nrmse"], "rank_by": "rmse", "options": {"norm": "mean"}}
    page = tsfm_sql.report("f.csv", output="new.html", title="Sales", **options).read_text("utf-8")
    assert "A is best on RMSE" in page
    assert Path("old.html").read_text("utf-8") == page
    assert sorted(contents(folder)) == ["f.csv", "new.html", "old.html"]


def test_the_command_takes_a_metric_of_your_own(folder, without_images):
    flags = ["--metrics", "top = max(greatest(y, y_hat))", "--better", "higher"]
    assert main(["report", "f.csv", "-o", "new.html", "--time-col", "day", *flags]) == 0
    assert "B is best on top" in Path("new.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("f.csv -o f.csv", "--output f.csv would overwrite the input f.csv"),
        ("f.csv -o link.html", "would overwrite the input f.csv"),
        ("f.csv . -o new.html", "is inside the input"),
        ("f.csv -o nowhere/new.html", "there is no folder nowhere"),
        ("f.csv -o new.pdf", "--output must end in .html"),
        ("f.csv", "required: -o/--output"),
        ("f.csv -o old.html --time-col day --weighting volume", "pass --tiers too"),
        ("f.csv -o old.html --time-col day --rank-by bias", "--rank-by needs a metric such as mase or mae"),
        (
            "f.csv -o old.html --time-col day --focus C",
            "--focus names C, which is none of the forecasts' models: A, B",
        ),
        (
            "f.csv -o old.html --time-col day --steps A,C",
            "--steps names C, which is none of the forecasts' models: A, B",
        ),
        ("f.csv -o old.html --time-col day --group-by shop", "shop. Columns found: day, y, A, B"),
        ("f.csv -o old.html --time-col day --every week", "every must be how many make a period"),
        ("f.csv -o old.html --time-col day --every 1 --rank-by inventory_cost", "inventory_cost is a total"),
        ("f.csv -o old.html --time-col day --task-cols day", "--task-cols is for a table of scores"),
        ("f.csv -o old.html --time-col day --metrics nope", "unknown metric nope"),
        ("f.csv -o old.html --time-col day --better higher", "--better needs a metric"),
    ],
)
def test_bad_usage_changes_no_file(folder, capsys, arguments, message):
    Path("link.html").symlink_to("f.csv")
    before = contents(folder)
    assert main(["report", *arguments.split()]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert message in line
    assert contents(folder) == before


def test_the_function_spares_its_inputs_too(folder):
    shutil.copy("f.csv", "f.html")
    with pytest.raises(tsfm_sql.InputError, match=r"^output f\.html would overwrite the input"):
        tsfm_sql.report([Path("f.csv"), tsfm_sql.File("f.html")], output="f.html")


def test_a_failed_write_leaves_the_earlier_report(folder, monkeypatch, without_images):
    def half_written(path, text, **_):
        path.write_bytes(text[:100].encode())
        raise OSError(28, "full")

    before = contents(folder)
    monkeypatch.setattr(Path, "write_text", half_written)
    with pytest.raises(tsfm_sql.InputError, match=r"cannot write old\.html: No space left"):
        tsfm_sql.report("f.csv", output="old.html", time_col="day")
    assert contents(folder) == before


@pytest.mark.parametrize("module", ["matplotlib", "jinja2"])
def test_the_command_says_what_to_install(folder, capsys, monkeypatch, module):
    monkeypatch.setitem(sys.modules, module, None)
    assert main(["report", "f.csv", "-o", "new.html"]) == 2
    assert f"need {module}: pip install 'tsfm-sql[plot]'" in capsys.readouterr().err


def test_the_import_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.delitem(sys.modules, "tsfm_sql.plot", raising=False)
    with pytest.raises(ImportError, match=r"pip install 'tsfm-sql\[plot\]'"):
        importlib.import_module("tsfm_sql.plot")
