"""Node's client, which has no Python behind it. `make test-node` installs it, and runs these."""

import json
import subprocess

import duckdb
import pytest

from tsfm_sql._cli import main
from tsfm_sql._pack.scripts import loader_script

CLIENT = """
const { DuckDBInstance } = require("@duckdb/node-api");
(async () => {
    const instance = await DuckDBInstance.create(process.argv[1], { access_mode: "READ_ONLY" });
    const reader = await (await instance.connect()).runAndReadAll(require("fs").readFileSync(0, "utf8"));
    console.log(JSON.stringify(reader.getRowObjectsJson()));
})();
"""
# The sales rise by 2 a step, which is their naive error, and the plan is 3 too high.
TABLES = """
    CREATE TABLE sales AS SELECT 's' AS unique_id, ds, 2 * ds AS y FROM range(1, 9) t(ds);
    CREATE TABLE plan AS SELECT unique_id, ds, y + 3 AS y_hat FROM sales WHERE ds > 6;
"""
SCORES = "SELECT mae, mase FROM ts_evaluate('plan', 'sales')"


def node(database, script):
    done = subprocess.run(["node", "-e", CLIENT, database], input=script, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("storage", ["v1.0.0", "latest"])
def test_it_reads_a_stored_view_with_no_loader(tmp_path, storage):
    database = tmp_path / "shop.duckdb"
    duckdb.connect().execute(f"ATTACH '{database}' (STORAGE_VERSION '{storage}')").close()
    assert main(["install", str(database)]) == 0
    duckdb.connect(database).execute(f"{TABLES} CREATE VIEW accuracy AS {SCORES}").close()
    assert node(database, "FROM accuracy") == [{"mae": 3, "mase": 3 / 2}]


def test_it_runs_the_loader(tmp_path):
    database = tmp_path / "shop.duckdb"
    duckdb.connect(database).execute(TABLES).close()
    assert node(database, loader_script() + SCORES) == [{"mae": 3, "mase": 3 / 2}]
