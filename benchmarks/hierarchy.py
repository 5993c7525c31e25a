"""M5's WRMSSE on synthetic sales of M5's size: 30,490 series of 1,969 days, in 12 tiers of 42,840 nodes."""

from functools import partial
from pathlib import Path

import pyarrow as pa

from benchmarks.harness import Job, Work, connect
from benchmarks.sales import FOLDER

TIERS = [
    [],
    ["state_id"],
    ["store_id"],
    ["cat_id"],
    ["dept_id"],
    ["state_id", "cat_id"],
    ["state_id", "dept_id"],
    ["store_id", "cat_id"],
    ["store_id", "dept_id"],
    ["item_id"],
    ["state_id", "item_id"],
    ["item_id", "store_id"],
]
_IDS = "item_id, dept_id, cat_id, store_id, state_id"
_DAYS, _HORIZON, _STORES = 1_969, 28, 10
_CUTOFF = _DAYS - _HORIZON
# As in M5, most days sell nothing, and many items go on sale late and have no price until then.
_SALES = f"""
    CREATE VIEW series AS
    SELECT
        i, ['FOODS', 'HOBBIES', 'HOUSEHOLD'][1 + i // {_STORES} % 7 % 3] AS cat_id,
        cat_id || '_' || i // {_STORES} % 7 AS dept_id, dept_id || '_' || i // {_STORES} AS item_id,
        ['CA', 'TX', 'WI'][1 + i % {_STORES} % 3] AS state_id, state_id || '_' || i % {_STORES} AS store_id
    FROM range(getvariable('n_items') * {_STORES}) AS _(i);
    CREATE MACRO on_sale(i, day) AS day > hash(i) % 2 * (hash(i, 0) % 1500);
    CREATE MACRO chance(i, day) AS (1 + hash(i * 2000 + day) % 9973) / 9974;
    CREATE MACRO sold(i, day) AS
        if(on_sale(i, day), floor(-ln(chance(i, day)) * (0.4 + i % 7 / 2)), 0)::INTEGER;
    CREATE MACRO price(i, day) AS if(on_sale(i, day), 1 + i // {_STORES} % 50 / 4 + day // 364 / 8, NULL);
    CREATE MACRO forecast(i, day) AS 0.2 + i % 7 / 2 + day % 3 / 16;
"""


def wrmsse(n_items: int = 3_049) -> Job:
    folder = _files(n_items)
    contenders = {
        "datasetsforecast's `M5Evaluation`, from M5's wide CSV files and given the weights": _m5_evaluation,
        "`tsfm_sql.evaluate_hierarchy`, from long parquet files": _ours,
    }
    return Job("WRMSSE", {name: partial(contender, folder) for name, contender in contenders.items()})


def _files(n_items: int) -> Path:
    """The same sales in each contender's own layout, written the first time."""
    folder = FOLDER / f"hierarchy-{n_items}"
    theirs = folder / "m5" / "datasets"
    queries = {
        folder / "actuals.parquet": _long(1, _DAYS, "sold(i, ds) AS y, price(i, ds) AS sell_price"),
        folder / "forecasts.parquet": _long(_CUTOFF + 1, _DAYS, "forecast(i, ds) AS y_hat"),
        folder / "forecasts.csv": _wide(_CUTOFF + 1, _DAYS, "forecast"),
        theirs / "sales_train_evaluation.csv": _wide(1, _CUTOFF, "sold"),
        theirs / "sales_test_evaluation.csv": _wide(_CUTOFF + 1, _DAYS, "sold"),
        theirs / "weights_evaluation.csv": " UNION ALL ".join(map(_weights, range(len(TIERS)))),
    }
    theirs.mkdir(parents=True, exist_ok=True)
    with connect() as con:
        con.execute(f"SET VARIABLE n_items = {n_items}; {_SALES}")
        for path, query in queries.items():
            if not path.exists():
                draft = path.with_stem("draft")
                con.execute(f"COPY ({query}) TO '{draft}'")
                draft.rename(path)
    return folder


def _long(first: int, last: int, columns: str) -> str:
    days = f"unnest(range({first}, {last + 1}))::INTEGER AS ds"
    return f"SELECT {_IDS}, ds, {columns} FROM (SELECT *, {days} FROM series)"


def _wide(first: int, last: int, value: str) -> str:
    days = ", ".join(f"days[{at}] AS d_{day}" for at, day in enumerate(range(first, last + 1), 1))
    values = f"[{value}(i, day) FOR day IN range({first}, {last + 1})]"
    return f"SELECT {_IDS}, {days} FROM (SELECT *, {values} AS days FROM series)"


def _weights(at: int) -> str:
    first, second = (*(TIERS[at] or ["'Total'"]), "'X'")[:2]
    return f"""
        SELECT
            'Level{at + 1}' AS Level_id, {first} AS Agg_Level_1, {second} AS Agg_Level_2,
            sum(takings) / sum(sum(takings)) OVER () AS weight
        FROM (
            SELECT *, sold(i, day) * price(i, day) AS takings
            FROM series, range({_CUTOFF - _HORIZON + 1}, {_CUTOFF + 1}) AS _(day)
        )
        GROUP BY 1, 2, 3"""


def _m5_evaluation(folder: Path) -> Work:
    import pandas as pd
    from datasetsforecast.m5 import M5Evaluation

    def work() -> pa.Table:
        scores = M5Evaluation.evaluate(str(folder), pd.read_csv(folder / "forecasts.csv"))
        tiers = ["overall", *("/".join(tier) or "total" for tier in TIERS)]
        return pa.table({"tier": tiers, "rmsse": scores["wrmsse"].to_numpy()})

    return work


def _ours(folder: Path) -> Work:
    import tsfm_sql

    def work() -> pa.Table:
        scores = tsfm_sql.evaluate_hierarchy(
            folder / "forecasts.parquet",
            folder / "actuals.parquet",
            TIERS,
            weighting="volume",
            price_col="sell_price",
            season=1,
            skip_leading_zeros=True,
        )
        return scores.to_arrow_table()

    return work
