"""List functions on a DuckDB table of synthetic values. Both sides start from that table."""

from collections.abc import Callable
from functools import partial

import duckdb
import numpy as np
import pyarrow as pa

from benchmarks.harness import Job, Work, connect

_PAIRS = 250_000, 28
_ENSEMBLES = 8_000, 25, 100
_GROUPS = 91_470, 28


def dtw() -> Job:
    ours = partial(_query, _pairs, "SELECT id, ts_dtw(y, f) AS score FROM t")
    contenders = {
        "dtaidistance's `distance_fast`, in C": partial(_dtaidistance, documented=True),
        "The C routine inside it, called directly": partial(_dtaidistance, documented=False),
        "`ts_dtw`": ours,
    }
    return Job("DTW, 250,000 pairs of 28", contenders)


def crps() -> Job:
    ours = partial(_query, _ensembles, "SELECT id, ts_crps(y, f) AS score FROM t")
    return Job(
        "CRPS, 8,000 rows of 25 points and 100 draws",
        {"scoringrules with numba": _scoringrules, "`ts_crps`": ours},
    )


def mae_forms() -> Job:
    on_lists = "SELECT id, ts_mae(LIST(y), LIST(f)) AS score FROM t GROUP BY id"
    return Job(
        "MAE, 2.6 million rows in 91,470 groups",
        {
            "`ts_mae(LIST(y), LIST(f))`, the UDF": partial(_query, _points, on_lists),
            "The same in plain SQL": partial(_query, _points, on_lists, plain=True),
            "`ts_mae_agg(y, f)`": partial(
                _query, _points, "SELECT id, ts_mae_agg(y, f) AS score FROM t GROUP BY id"
            ),
        },
    )


def _pairs() -> pa.Table:
    y, f = np.random.default_rng(0).normal(size=(2, *_PAIRS)).cumsum(axis=2)
    return pa.table({"id": np.arange(len(y)), "y": _lists(y), "f": _lists(f)})


def _ensembles() -> pa.Table:
    random = np.random.default_rng(0)
    y, f = random.normal(size=_ENSEMBLES[:2]), random.normal(size=_ENSEMBLES)
    return pa.table({"id": np.arange(len(y)), "y": _lists(y), "f": _lists(f)})


def _points() -> pa.Table:
    y, f = np.random.default_rng(0).normal(size=(2, *_GROUPS))
    return pa.table({"id": np.arange(len(y)).repeat(y.shape[1]), "y": y.ravel(), "f": f.ravel()})


def _lists(values: np.ndarray) -> pa.Array:
    lists = pa.array(values.ravel())
    for length in reversed(values.shape[1:]):
        lists = pa.ListArray.from_arrays(np.arange(0, len(lists) + 1, length), lists)
    return lists


def _dense(column: pa.ChunkedArray, shape: tuple[int, ...]) -> np.ndarray:
    values = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    for _ in shape[1:]:
        values = values.flatten()
    return values.to_numpy().reshape(shape)


def _holding(table: pa.Table) -> duckdb.DuckDBPyConnection:
    con = connect()
    con.from_arrow(table).create("t")
    return con


def _query(make: Callable[[], pa.Table], query: str, plain: bool = False) -> Work:
    import tsfm_sql
    from tsfm_sql._pack.scripts import loader_script

    con = _holding(make())
    con = con.execute(loader_script()) if plain else tsfm_sql.register(con)
    return lambda: con.sql(query).to_arrow_table()


def _dtaidistance(documented: bool) -> Work:
    from dtaidistance import dtw, dtw_cc

    # Its pruning gives infinity for some of these pairs.
    distance = partial(dtw.distance_fast, use_pruning=False) if documented else dtw_cc.distance
    con = _holding(_pairs())

    def work() -> pa.Table:
        table = con.table("t").to_arrow_table()
        y, f = (_dense(table[name], _PAIRS).copy() for name in "yf")  # It refuses read-only arrays.
        return pa.table({"id": table["id"], "score": list(map(distance, y, f))})

    return work


def _scoringrules() -> Work:
    from scoringrules import crps_ensemble

    con = _holding(_ensembles())
    score = partial(crps_ensemble, estimator="qd", backend="numba")
    score(np.zeros((2, 2)), np.ones((2, 2, 2)))  # Compiles it.

    def work() -> pa.Table:
        table = con.table("t").to_arrow_table()
        y, f = _dense(table["y"], _ENSEMBLES[:2]), _dense(table["f"], _ENSEMBLES)
        return pa.table({"id": table["id"], "score": score(y, f).mean(axis=1)})

    return work
