"""Python's direct route gives the scores and the warnings of the stages, or leaves the input to them."""

import datetime as dt
import math
import random

import pyarrow as pa
import pytest

import tsfm_sql
from tsfm_sql._api import direct, scoring
from tsfm_sql._api.direct import grid

METRICS = [
    "mae",
    "mase",
    "rmsse",
    "smape",
    "wql",
    "coverage",
    "winkler",
    "msis",
    "mdae",
    "nrmse",
    "beats_naive",
]
CLOCKS = [
    lambda at: at,
    lambda at: 5 * at - 100,
    lambda at: dt.date(2024, 1, 1) + dt.timedelta(days=at),
    lambda at: dt.date(2024, 1, 1) + dt.timedelta(weeks=at),
    lambda at: dt.datetime(2024, 1, 1, 0, 30) + dt.timedelta(hours=at),
]


def tables(seed):
    """Series of different spans, one flat and one with no forecast. They may have holes and NULLs."""
    rng = random.Random(seed)
    time, is_long, has_cutoff = CLOCKS[seed % 5], seed % 3 == 0, seed % 4 > 0
    name = (lambda s: s) if seed % 2 else (lambda s: "aAbBcCd"[s])
    holes = rng.choice([0, 0.3])

    def value(odd=0.05):
        return rng.choices([rng.uniform(1, 9), None, math.nan, math.inf], [1, odd, odd, odd / 20])[0]

    actuals = [
        {"item_id": name(s), "ds": time(at), "y": 0.3 + at % 2 * 1e-15 if s == 3 else value()}
        for s in range(7)
        for at in range(9 * s, 120 + s)
        if s == 0 or at == 9 * s or rng.random() >= holes
    ]
    forecasts = []
    for s in range(6):
        for origin in [40 + 9 * s, 110, 117][0 if has_cutoff else 2 :]:
            for at in range(origin + 1, origin + 6):
                key = {"item_id": name(s), "ds": time(at)} | ({"cutoff": time(origin)} if has_cutoff else {})
                if is_long:
                    forecasts += [
                        key | {"model": m} | {c: value(0) for c in ("yhat", "0.1", "0.9")} for m in "mM"
                    ]
                else:
                    names = ["ets", "ets-lo-80", "ets-hi-80", "ets-lo-95", "ets-hi-95", "ets-q-30", "Big"]
                    forecasts.append(key | {c: value() for c in names} | {"Big": 100 * rng.random()})
    arguments = {
        "group_by": rng.choice(
            [[], ["unique_id"], ["cutoff", "unique_id"][not has_cutoff :], ["cutoff"] * has_cutoff]
        ),
        "season": rng.choice([None, 1, 3]),
        "level": rng.choice([None, 80]),
        "gaps": rng.choice(["missing", "missing", "zero" if holes else "rows"]),
    }
    return *(pa.Table.from_pylist(rng.sample(rows, len(rows))) for rows in (forecasts, actuals)), arguments


def evaluate(db, *tables, **arguments):
    with pytest.warns(UserWarning, match=".") as caught:
        scores = tsfm_sql.evaluate(*tables, **arguments, con=db).to_arrow_table()
    return scores, [str(each.message) for each in caught]


def refuse(*_):
    raise direct.Unusual


@pytest.mark.parametrize("seed", range(20))
def test_it_equals_the_stages(db, monkeypatch, seed):
    forecasts, actuals, arguments = tables(seed)
    with monkeypatch.context() as patch:
        patch.setattr(scoring, "pipeline", None)
        patch.setattr(grid, "_PART", 300)
        patch.setattr(grid, "_BLOCK", 150)
        ours, our_warnings = evaluate(db, forecasts, actuals, metrics=METRICS, **arguments)
    monkeypatch.setattr(direct, "scores_and_notes", refuse)
    theirs, their_warnings = evaluate(db, forecasts, actuals, metrics=METRICS, **arguments)
    assert ours.schema == theirs.schema
    assert ours.to_pylist() == [
        {name: pytest.approx(cell) if isinstance(cell, float) else cell for name, cell in row.items()}
        for row in theirs.to_pylist()
    ]
    assert our_warnings == their_warnings


@pytest.mark.parametrize(
    "change",
    [
        "INSERT INTO a FROM a WHERE y = 3",
        "INSERT INTO a FROM a WHERE y = 28",
        "INSERT INTO f FROM f LIMIT 1",
        "DELETE FROM f WHERE model = 'A' AND y_hat = 28",
        "UPDATE f SET cutoff = cutoff + 1",
        "UPDATE f SET ds = NULL WHERE y_hat = 28",
        "UPDATE f SET id = NULL",
        "UPDATE f SET y_hat = NULL WHERE model = 'A'",
        "DELETE FROM f WHERE y_hat = 28",
        "DELETE FROM a WHERE isodow(ds) = 7",
        "DELETE FROM a WHERE id = 2 AND y % 2 = 0",
        "ALTER TABLE f ADD price INT",
    ],
)
def test_it_leaves_the_unusual_to_the_stages(db, monkeypatch, change):
    db.execute(f"""
        CREATE TABLE a AS SELECT id, DATE '2024-01-01' + i::INT AS ds, i AS y
            FROM range(1, 3) s(id), range(30) t(i);
        CREATE TABLE f AS SELECT model, id, DATE '2024-01-27' AS cutoff, ds, y AS y_hat
            FROM a, unnest(['A', 'B']) m(model) WHERE y > 26;
        {change}""")
    monkeypatch.setattr(scoring, "pipeline", refuse)
    with pytest.raises(direct.Unusual):
        tsfm_sql.evaluate("f", "a", con=db)
