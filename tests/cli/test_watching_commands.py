"""profile, stability and monitor."""

import duckdb
import pytest


@pytest.fixture
def runs(folder):
    """Nine series sell 100 a step. For the last 8 steps, those up to 6 are forecast 20 too high."""
    duckdb.connect().execute("""
        CREATE VIEW a AS SELECT id, ds, 100 + ds % 2 AS y, 'r' || id % 2 AS region
            FROM range(9) s(id), range(40) t(ds);
        COPY a TO 'sales.csv';
        COPY (
            SELECT id, ds - ahead AS cutoff, ds,
                y + ahead + ds * 7 % 11 + 20 * (id <= 6 AND ds > 31)::INT AS M
            FROM a, range(1, 3) h(ahead) WHERE ds > 3
        ) TO 'runs.csv'""")


def test_profile(run, folder):
    (folder / "priced.csv").write_text("item,ds,y,price\n01,1,1,9\n01,3,1,9\n02,1,1,1\n02,2,1,1\n")
    status, out, err = run("profile priced.csv --id-col item --price-col price --gaps zero --format csv")
    header, *rows = (line.split(",") for line in out.splitlines())
    found = [[row[header.index(name)] for name in ("unique_id", "adi", "share", "abc")] for row in rows]
    assert (status, found, err) == (0, [["01", "1.5", "0.9", "A"], ["02", "1.5", "0.1", "B"]], "")
    assert "pass --gaps zero" in run("profile priced.csv --id-col item")[2]
    assert "--price-col names cost" in run("profile priced.csv --id-col item --price-col cost")[2]


@pytest.mark.usefixtures("runs")
def test_stability(run):
    status, out, err = run("stability runs.csv sales.csv --group-by region --format csv")
    assert (status, [line.split(",")[:4] for line in out.splitlines()[1:]], err) == (
        0,
        [["M", "r0", "180", "1.0"], ["M", "r1", "144", "1.0"]],
        "",
    )


@pytest.mark.usefixtures("runs")
def test_monitor_stops_a_job_on_an_alert(run, folder):
    assert run("points runs.csv sales.csv --keep region -o p.parquet")[0] == 0
    status, _, err = run("monitor p.parquet --keep region -o alerts.csv --fail-if", "alert IS NOT NULL")
    assert status == 1
    assert err.endswith("holds for 7 of 9 rows: M on 0, M on 1, M on 2, M on 3, M on 4, ...\n")
    assert (folder / "alerts.csv").read_text().splitlines()[1].startswith("M,0,r0,over,8,28,")
    # A healthy series' alert is NULL, which is no failure.
    assert run("monitor p.parquet --fail-if", "alert = 'under'")[::2] == (0, "")
    assert run("monitor runs.csv sales.csv --alpha 1e-9 --lead 2 --fail-if", "alert NOTNULL")[::2] == (0, "")


@pytest.mark.usefixtures("runs")
def test_monitor_speaks_of_flags(run):
    status, out, err = run("monitor runs.csv sales.csv --fail-if", "region = 'r0'")
    assert (status, out) == (2, "")
    assert err.endswith("add one with --keep\n")
    assert run("monitor runs.csv sales.csv --recent 40")[2].endswith("pass --recent\n")
    assert "--alpha must be" in run("monitor runs.csv sales.csv --alpha 5")[2]
