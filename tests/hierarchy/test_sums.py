"""The nodes' histories in numpy, against a sum for each time in plain Python."""

import random

import duckdb
import numpy as np
import pyarrow as pa
import pytest

from tsfm_sql._hierarchy.sums import Nodes
from tsfm_sql._pipeline import Options, actuals

# Of 30 parts: nodes of more than five are summed from bundles, and the last two are parts alone.
MEMBERS = [range(30), range(0, 30, 2), range(0, 30, 3), range(20, 27), [1, 2], [2, 9, 28], [4], [4]]


def history(rng):
    times = rng.choice([range(12), range(12), range(rng.randrange(8), 15), rng.sample(range(20), 6)])
    return {t: rng.choice([None, *range(30)]) if t > min(times) else 1 for t in times}


def expected(histories, absent_is_zero):
    known = [[t for t, y in each.items() if y is not None] for each in histories]
    sums = {}
    for t in sorted(set().union(*histories)):
        terms = [each[t] for each in histories if each.get(t) is not None]
        n_due = 0 if absent_is_zero else sum(min(times) <= t <= max(times) for times in known)
        sums[t] = sum(terms) if len(terms) >= max(n_due, 1) else None
    return sums


@pytest.mark.parametrize("gaps", ["missing", "zero"])
@pytest.mark.parametrize("seed", range(5))
def test_a_node_sums_its_parts_whatever_their_times(monkeypatch, seed, gaps):
    monkeypatch.setattr(actuals, "_BLOCK", 50)
    rng, con = random.Random(seed), duckdb.connect()
    histories = [history(rng) for _ in range(30)]
    rows = [{"key": key, "t": t, "y": y} for key, each in enumerate(histories) for t, y in each.items()]
    con.register("given", pa.Table.from_pylist(rng.sample(rows, len(rows))))
    table = con.sql("""
        SELECT key, count(*) AS n,
            min(t) FILTER (y IS NOT NULL) AS first_actual, max(t) FILTER (y IS NOT NULL) AS last_actual
        FROM given GROUP BY key ORDER BY key""")
    parts = actuals.Rows(con, "FROM given", table.to_arrow_table())
    named = [
        {"name": at, "parts": list(own), "alone": -1 if own[1:] else own[0]} for at, own in enumerate(MEMBERS)
    ]
    found = [
        {t: None if np.isnan(y) else y for t, y in zip(times, ys, strict=True)}
        for block in Nodes(pa.Table.from_pylist(named), parts, Options(gaps=gaps)).blocks(np.ones(8, bool))
        for times, ys in zip(
            *(np.split(each.values, each.starts[1:]) for each in (block.times, block.ys)), strict=True
        )
    ]
    assert found == [expected([histories[part] for part in own], gaps == "zero") for own in MEMBERS]
