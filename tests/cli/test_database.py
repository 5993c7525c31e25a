"""--database: a DuckDB file's tables and views in place of files."""

import duckdb
import pytest

from tsfm_sql._cli import _parser

ON = "--database shop.duckdb --format csv"


@pytest.fixture
def database(folder):
    """f.csv as the table mart.plan, and a.csv as the view `sales`."""
    with duckdb.connect("shop.duckdb") as con:
        con.execute("""
            CREATE SCHEMA mart; CREATE TABLE mart.plan AS FROM 'f.csv';
            CREATE TABLE sold AS FROM 'a.csv'; CREATE VIEW sales AS FROM shop.main.sold""")
    return folder / "shop.duckdb"


def test_every_subcommand_that_reads_files_takes_it():
    for name, command in _parser()._subparsers._group_actions[0].choices.items():
        flags = command._option_string_actions
        assert ("--database" in flags) == ("--sheet" in flags or name in ("sql", "benchmark")), name


@pytest.mark.parametrize(
    "line",
    [
        "evaluate {f} {a}",
        "points {f} {a}",
        "layout {f} {a}",
        "compare {f} {a}",
        "backtest {a} --horizon 1 --models naive",
    ],
)
def test_tables_give_what_their_files_do_and_stay_as_they_are(run, database, line):
    before = database.read_bytes()
    status, out, _ = run(f"{line.format(f='mart.plan', a='sales')} {ON}")
    assert (status, out) == (0, run(f"{line.format(f='f.csv', a='a.csv')} --format csv")[1])
    assert database.read_bytes() == before


def test_a_table_comes_before_a_file_and_may_stand_beside_one_with_options(run, database, folder):
    (folder / "sales").write_text("unique_id,ds,y\na,2024-01-05,99\n")
    (folder / "late.csv").write_text("unique_id,ds,y_hat\na,05/01/2024,13\n")
    status, out, _ = run(f"evaluate late.csv sales --date-order dmy --metrics mae {ON}")
    assert (status, out.split(",")[-1]) == (0, f"{13.0 - 10}\n")


def test_sql_writes_a_view_that_needs_no_install_to_be_ranked(run, database):
    view = "CREATE VIEW scores AS FROM ts_evaluate('mart.plan', 'sales', group_by := ['unique_id'])"
    assert run(f"sql {ON}", view) == (0, "", "")
    status, out, _ = run(f"leaderboard scores --metric mae {ON}")
    assert (status, [row.split(",")[1] for row in out.split()]) == (0, ["model", "good", "bad"])


def test_sql_runs_a_change_once(run, database):
    assert run(f"sql {ON}", "INSERT INTO sold FROM sold LIMIT 1")[0] == 0
    with duckdb.connect(database) as con:
        assert con.execute("SELECT count(*) FROM sold").fetchall() == [(12 + 1,)]


def test_sql_only_reads_a_read_only_file(run, database):
    database.chmod(0o444)
    assert run(f"sql {ON} 'SELECT count(*) AS n FROM sales'") == (0, "n\n12\n", "")
    status, _, err = run(f"sql {ON} 'DROP VIEW sales'")
    assert (status, "read-only" in err) == (2, True)


def test_refusals_write_nothing(run, database, folder):
    (folder / "link.html").symlink_to(database)
    before = database.read_bytes(), sorted(folder.iterdir())
    for line, cause in {
        f"evaluate mart.plan sale {ON}": "sale: no such file, and no such table or view in shop.duckdb",
        "evaluate plan sales --database shp.duckdb": "shp.duckdb: no such database",
        "evaluate plan sales --database a.csv": "a.csv is not a DuckDB database",
        f"evaluate mart.plan sales {ON} -o ./shop.duckdb": "would overwrite the database",
        f"sql 'FROM sales' {ON} -o shop.duckdb.wal": "would overwrite the database",
        "sql 'SELECT 1' --database new.csv -o new.csv": "would overwrite the database",
        "report mart.plan sales --database shop.duckdb -o link.html": "would overwrite the database",
    }.items():
        status, out, err = run(line)
        assert (status, out, cause in err) == (2, "", True), err
    assert (database.read_bytes(), sorted(folder.iterdir())) == before
