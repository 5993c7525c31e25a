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
        ("evaluate f.csv a.csv -o scores.xls", "end the name in"),
        ("evaluate f.csv a.csv -o scores.xlsx --format csv", "contradicts"),
        ("sql 'FROM range(1048576)' -o new.xlsx", "over 1,048,575 rows"),
        ("sql \"SELECT repeat('x', 32768) AS note\" -o new.xlsx", "cell (column note, row 1)"),
        ("evaluate f.csv a.csv -o scores.csv.gz --format csv", "contradicts"),
        ("evaluate ~no-such-user/f.csv a.csv -o old.csv", "no such file"),
        ("evaluate f.csv a.csv -o scores.csv --format json", "contradicts"),
        ("sql 'SET threads = 1' -o old.csv", "gives no rows"),
        *(
            (f"sql \"SELECT if(i < 300000, i, error('late')) FROM range(300001) t(i)\" -o {name}", "late")
            for name in ("old.csv", "new.parquet", "new.xlsx")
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


@pytest.fixture
def on_terminal(run, monkeypatch):
    """The words of each line that a command shows on a terminal, without the rule below the header."""
    monkeypatch.setattr("tsfm_sql._cli.output.is_terminal", lambda _: True)
    return lambda line: [" ".join(each.split()) for each in run(line)[1].splitlines() if "--" not in each]


def test_a_terminal_gets_the_scores_first_and_shared_settings_below(on_terminal):
    assert on_terminal("evaluate f.csv a.csv --metrics mae,mase --season 1") == [
        "model mae mase n",
        "bad 4.000 2.000 4",
        "good 1.000 0.500 4",
        "",
        "season 1",
    ]


def test_a_terminal_keeps_groups_counts_above_0_and_settings_that_differ(on_terminal, folder):
    rows = ["ds,y,season,a,a-lo-80,a-hi-80,b", "1,10,0,11,9,12,", "2,10,0,11,9,12,13"]
    (folder / "f.csv").write_text("\n".join(rows))
    assert on_terminal("evaluate f.csv --metrics mae --group-by season --season 3") == [
        "model season mae n n_missing level levels",
        "a 0 1.000 2 0 0.800 [0.1, 0.9]",
        "b 0 3.000 1 1 NULL NULL",
        "",
        "season 3",
    ]


def test_a_terminal_changes_no_other_format_and_no_query(on_terminal):
    header = "model n n_missing n_unscaled season level levels mae"
    assert on_terminal("evaluate f.csv a.csv --metrics mae --format tsv")[0] == header
    assert on_terminal("sql \"FROM ts_evaluate('f.csv', 'a.csv', metrics := ['mae'])\"")[0] == header


def test_an_input_given_as_a_url_is_not_overwritten(run, folder):
    status, _, err = run("evaluate f.csv", (folder / "a.csv").as_uri(), "-o", "a.csv")
    assert (status, "would overwrite the input" in err) == (2, True)
