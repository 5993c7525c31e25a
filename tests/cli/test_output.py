"""Each format, and files that are written whole or not at all."""

import csv
import errno
import io
import json

import pyarrow.parquet as pq
import pytest

from tsfm_sql._cli.formats import FORMATS

QUERY = "FROM (VALUES ('a|b, \"c\"', 1234.56789::DOUBLE), ('日本', -0.0012345), (NULL, NULL)) AS t(name, x)"
ROWS = [{"name": 'a|b, "c"', "x": 1234.56789}, {"name": "日本", "x": -0.0012345}, {"name": None, "x": None}]
TEXTS = {
    "txt": [
        "name               x",
        "--------  ----------",
        'a|b, "c"  1234.568',
        "日本        -0.00123",
        "NULL            NULL",
    ],
    "md": [
        "| name      |          x |",
        "| --------- | ---------: |",
        '| a\\|b, "c" | 1234.568   |',
        "| 日本      |   -0.00123 |",
        "| NULL      |       NULL |",
    ],
    "csv": ["name,x", '"a|b, ""c""",1234.56789', "日本,-0.0012345", ","],
    "tsv": ["name\tx", '"a|b, ""c"""\t1234.56789', "日本\t-0.0012345", "\t"],
}
READERS = {
    "json": lambda path: json.loads(path.read_bytes()),
    "jsonl": lambda path: [json.loads(line) for line in path.read_bytes().splitlines()],
    "parquet": lambda path: pq.read_table(path).to_pylist(),
}


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize("extension", [*TEXTS, *READERS])
def test_the_extension_picks_the_format(run, folder, extension):
    target = folder / f"it's out.{extension}"
    assert run("sql", QUERY, "-o", target.name) == (0, "", "")
    if extension in TEXTS:
        assert target.read_text("utf-8").splitlines() == TEXTS[extension]
    else:
        assert READERS[extension](target) == ROWS


def test_json_is_strict(run):
    _, out, _ = run("sql --format json", "SELECT 'nan'::DOUBLE AS a, ['-inf'::DOUBLE] AS b, 'NaN' AS c")
    assert json.loads(out, parse_constant=pytest.fail) == [{"a": None, "b": ["-Infinity"], "c": "NaN"}]
    assert run("sql --format json", "SELECT 1 WHERE false")[1] == "[]\n"


@pytest.mark.parametrize(("format_", "delimiter"), [("csv", ","), ("tsv", "\t")])
def test_no_name_becomes_a_formula(run, format_, delimiter):
    query = """SELECT unnest(['=1+1', '+A1', '-A1', '@A1', '-5', 'a=b']) AS "=name", -1.5 AS x"""
    rows = list(csv.reader(io.StringIO(run("sql --format", format_, query)[1]), delimiter=delimiter))
    assert [name for name, _ in rows] == ["'=name", "'=1+1", "'+A1", "'-A1", "'@A1", "-5", "a=b"]
    assert {x for _, x in rows[1:]} == {"-1.5"}


def test_terminal_codes_are_shown_not_obeyed(run):
    assert run("sql", "SELECT chr(27) || '[2J' || chr(10) AS x")[1].splitlines()[2:] == ["\\x1b[2J\\n"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("evaluate f.csv a.csv -o a.csv", "would overwrite the input a.csv"),
        ("check f.csv a.csv -o runs/../f.csv", "would overwrite the input f.csv"),
        ("evaluate f.csv a.csv -o link.csv", "would overwrite the input a.csv"),
        ("evaluate 'f*.csv' a.csv -o f.csv", "would overwrite the input f*.csv"),
        ("evaluate runs a.csv -o runs/scores.csv", "is inside the input runs"),
        ("backtest a.csv --horizon 1 -o a.csv", "would overwrite"),
        ("leaderboard a.csv --metric y -o a.csv", "would overwrite"),
        ("sql \"FROM 'a.csv' LIMIT 1\" -o a.csv", "would overwrite"),
        ("evaluate f.csv a.csv -o runs", "is a folder"),
        ("evaluate f.csv a.csv -o gone/scores.csv", "there is no folder gone"),
        ("evaluate f.csv a.csv -o scores.xlsx", "end the name in"),
        ("evaluate f.csv a.csv -o scores.csv.gz --format csv", "contradicts"),
        ("evaluate ~no-such-user/f.csv a.csv -o old.csv", "no such file"),
        ("evaluate f.csv a.csv -o scores.csv --format json", "contradicts"),
        ("sql 'SET threads = 1' -o old.csv", "gives no rows"),
        *(
            (f"sql \"SELECT if(i < 300000, i, error('late')) FROM range(300001) t(i)\" -o {name}", "late")
            for name in ("old.csv", "new.parquet")
        ),
    ],
)
def test_a_refusal_or_failure_changes_no_file(run, folder, line, cause):
    (folder / "runs").mkdir()
    (folder / "link.csv").symlink_to("a.csv")
    (folder / "old.csv").write_text("old")
    before = contents(folder)
    status, out, err = run(line)
    assert (status, out, contents(folder)) == (2, "", before)
    assert cause in err


def test_a_full_disk_leaves_the_old_file(run, folder, monkeypatch):
    def half(_):
        yield "x\n"
        raise OSError(errno.ENOSPC, "full")

    monkeypatch.setitem(FORMATS, "csv", half)
    (folder / "old.csv").write_text("old")
    before = contents(folder)
    status, _, err = run("sql 'SELECT 1' -o old.csv")
    assert (status, err) == (2, "tsfm-sql: error: cannot write old.csv: No space left on device\n")
    assert contents(folder) == before


def test_a_replaced_file_keeps_its_mode_and_its_links(run, folder):
    (folder / "old.csv").touch(0o600)
    (folder / "link.csv").symlink_to("old.csv")
    run("sql 'SELECT 1 AS x' -o link.csv")
    assert (folder / "old.csv").read_text() == "x\n1\n"
    assert (folder / "old.csv").stat().st_mode & 0o777 == 0o600


def test_a_file_on_stdin_is_an_input_too(run, folder, monkeypatch):
    with (folder / "f.csv").open() as file:
        monkeypatch.setattr("sys.stdin", file)
        assert "would overwrite the input" in run("evaluate - a.csv -o f.csv")[2]
