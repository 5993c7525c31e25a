"""Score a folder of forecasts, keep the scores in a DuckDB file, and fail if the latest are too poor.

Exit status: 0 if they pass, 1 if they do not, 2 for bad input.
"""

import argparse
import sys
from pathlib import Path

import duckdb

import tsfm_sql


def store(con: duckdb.DuckDBPyConnection, folder: Path, actuals: Path) -> None:
    """One row per model and cutoff. A rerun replaces rows, so late actuals correct earlier scores."""
    scores = tsfm_sql.evaluate(folder, actuals, metrics=["mae", "mase"], group_by="cutoff", con=con)
    con.register("tonight", scores)
    con.execute("""
        CREATE TABLE IF NOT EXISTS scores (
            model VARCHAR, cutoff TIMESTAMP, n BIGINT, mae DOUBLE, mase DOUBLE, PRIMARY KEY (model, cutoff)
        )
    """)
    con.execute("INSERT OR REPLACE INTO scores SELECT model, cutoff, n, mae, mase FROM tonight")


def failures(con: duckdb.DuckDBPyConnection, max_mase: float) -> list[tuple[str, float | None]]:
    """The models over the limit at the latest cutoff. A NULL score proves nothing, so it fails too."""
    query = """
        SELECT model, round(mase, 3)
        FROM scores
        WHERE cutoff = (SELECT max(cutoff) FROM scores) AND (mase > ? OR mase IS NULL)
        ORDER BY model
    """
    return con.execute(query, [max_mase]).fetchall()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="parquet files of forecasts, with a cutoff column")
    parser.add_argument("actuals", type=Path)
    parser.add_argument("database", type=Path, help="the DuckDB file that keeps the scores")
    parser.add_argument("--max-mase", type=float, default=1.0)
    args = parser.parse_args()

    try:
        with tsfm_sql.connect(args.database) as con:
            store(con, args.folder, args.actuals)
            print(f"{args.database} holds {len(con.table('scores'))} scores")
            failed = failures(con, args.max_mase)
    except (tsfm_sql.InputError, duckdb.Error) as error:
        print(error, file=sys.stderr)
        return 2
    for model, mase in failed:
        print(f"{model}: MASE is {mase}, and the limit is {args.max_mase}", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
