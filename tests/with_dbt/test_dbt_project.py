"""The example project, built by dbt itself. `make test-dbt` runs these in an environment that has it."""

import os
import shutil
import subprocess
import sysconfig
from pathlib import Path

import duckdb
import pytest

import tsfm_sql

EXAMPLES = Path(__file__).parents[2] / "examples"
PYTHON_MODEL = """
import tsfm_sql


def model(dbt, session):
    return tsfm_sql.evaluate(dbt.ref("forecasts"), dbt.ref("actuals"), con=session)
"""


@pytest.fixture
def project(tmp_path):
    left_by_dbt = shutil.ignore_patterns("target", "logs", "*.duckdb")
    return shutil.copytree(EXAMPLES, tmp_path / "examples", ignore=left_by_dbt) / "dbt"


def build(project, *arguments):
    program = shutil.which("dbt", path=sysconfig.get_path("scripts"))
    offline = {"DBT_SEND_ANONYMOUS_USAGE_STATS": "false", "DBT_VERSION_CHECK": "false"}
    return subprocess.run(
        [program, "build", *arguments], cwd=project, env=os.environ | offline, capture_output=True, text=True
    )


def test_the_tables_hold_the_scores_and_need_no_functions_to_be_read(project):
    (project / "models" / "lists.sql").write_text("SELECT ts_mae([1, 2], [2, 4]) AS mae")
    (project / "models" / "in_python.py").write_text(PYTHON_MODEL)
    for name in ("forecasts", "actuals"):
        (project / "models" / f"{name}.sql").write_text(f"FROM {{{{ source('sales', '{name}') }}}}")
    done = build(project)
    assert done.returncode == 0, done.stdout

    expected = tsfm_sql.evaluate(
        EXAMPLES / "forecasts.parquet", EXAMPLES / "actuals.parquet", group_by="unique_id"
    ).select("mase")
    with duckdb.connect(project / "accuracy.duckdb") as plain:
        stored = plain.sql("SELECT mase FROM store_scores ORDER BY model, unique_id")
        assert stored.fetchnumpy()["mase"] == pytest.approx(expected.fetchnumpy()["mase"])
        assert plain.sql("SELECT model FROM leaderboard WHERE rank = 1").fetchall() == [("WeekdayMean",)]
        assert plain.sql("SELECT arg_min(model, mase) FROM in_python").fetchall() == [("WeekdayMean",)]
        assert plain.sql("FROM lists").fetchall() == [((1 + 2) / 2,)]
        assert plain.sql("FROM duckdb_functions() WHERE contains(function_name, 'ts_mae')").fetchall() == []


def test_the_build_fails_on_the_threshold(project):
    done = build(project, "--vars", "max_mase: 0.1")
    assert done.returncode == 1
    assert "FAIL 1 best_model_is_good_enough" in done.stdout
