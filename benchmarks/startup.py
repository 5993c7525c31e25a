"""What a call costs before there is any data to speak of."""

import subprocess
from functools import partial
from pathlib import Path

import duckdb
import pyarrow as pa

from benchmarks.harness import Job, Work


def startup() -> Job:
    contenders = {
        "`register`, the first in a process": _register,
        "Executing `sql/load.sql`": _load,
        "`ts_evaluate` on 40 rows, by `con.execute`": partial(_evaluate, "execute"),
        "The same by `con.sql`, which binds it twice": partial(_evaluate, "sql"),
    }
    return Job("Start-up", contenders, same_result=False)


def under_the_loader() -> Job:
    """On the files in examples/, where nearly all the time goes to planning."""
    files = "'examples/forecasts.parquet', 'examples/actuals.parquet'"
    earlier = subprocess.check_output(["git", "show", "6e91cd4:sql/load.sql"], encoding="utf-8")
    now = Path("sql/load.sql").read_text(encoding="utf-8")
    contenders = {
        "`ts_evaluate` of release 6e91cd4": partial(_loaded, earlier, f"ts_evaluate({files})"),
        "`ts_evaluate`": partial(_loaded, now, f"ts_evaluate({files})"),
        "`ts_score` of stored points": partial(
            _loaded, f"{now}; CREATE TABLE p AS FROM ts_points({files})", "ts_score('p')"
        ),
    }
    return Job("Under the loader", contenders, calls=9)


def _loaded(script: str, call: str) -> Work:
    from tsfm_sql._pack.running import run

    con = duckdb.connect().execute(script)
    return lambda: run(con, f"SELECT * EXCLUDE (levels) FROM {call}")


def _register() -> Work:
    import tsfm_sql

    con = duckdb.connect()
    return lambda: tsfm_sql.register(con).sql("SELECT 1").to_arrow_table()


def _load() -> Work:
    from tsfm_sql._pack.scripts import loader_script

    con, script = duckdb.connect(), loader_script()
    return lambda: con.execute(script).sql("SELECT 1").to_arrow_table()


def _evaluate(method: str) -> Work:
    """The first call, with the default metrics and the season inferred."""
    import tsfm_sql

    con = tsfm_sql.connect()
    con.execute("""
        CREATE TABLE a AS
        SELECT 's' AS unique_id, DATE '2024-01-01' + n::INTEGER AS ds, sin(n) AS y FROM range(40) _(n);
        CREATE TABLE f AS SELECT unique_id, ds, y + 1 AS y_hat FROM a WHERE ds > '2024-02-01'""")

    def work() -> pa.Table:
        getattr(con, method)("FROM ts_evaluate('f', 'a')").fetchall()
        return pa.table({})

    return work
