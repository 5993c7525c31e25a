"""Every example in the README and the docs runs, and prints what the page says it prints.

A page's `sql`, `python` and `console` blocks run in order in a scratch copy of examples/ and sql/.
A `text` block right after a `sql` or `python` block is its output. `sh` blocks are set-up and are not run.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import tsfm_sql
from tsfm_sql._cli.formats import FORMATS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```\n(?:\s*^```text\n(.*?)^```$)?", re.MULTILINE | re.DOTALL)
RUNNABLE = [page for page in PAGES if re.search(r"^```(sql|python|console)$", page.read_text("utf-8"), re.M)]


def lines(text):
    return [line.rstrip() for line in text.strip("\n").splitlines()]


def run_console(session):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for command, expected in re.findall(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", session, re.MULTILINE):
        done = subprocess.run(
            command,
            shell=True,
            env=os.environ | {"PATH": path},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
        )
        assert lines(done.stdout) == lines(expected), command
        assert done.returncode == 0 or expected, command


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_examples_print_what_the_page_says(page, tmp_path, monkeypatch, capsys):
    for folder in ("examples", "sql"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    con, variables = tsfm_sql.connect(), {"__name__": "__main__"}
    for language, code, expected in BLOCK.findall(page.read_text("utf-8")):
        if language == "console":
            run_console(code)
        elif language == "sql":
            result = con.sql(code)
            printed = "" if result is None else "".join(FORMATS["table"](result))
            assert not expected or lines(printed) == lines(expected), code
        elif language == "python":
            exec(code, variables)
            printed = capsys.readouterr().out
            assert not expected or lines(printed) == lines(expected), code


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text("utf-8"))
    links = re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)", prose)
    targets = [(page.parent / name if name else page, anchor) for name, anchor in links]
    assert [path for path, _ in targets if not path.exists()] == []
    assert [(path.name, anchor) for path, anchor in targets if anchor and anchor not in anchors(path)] == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text("utf-8")), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
