"""Python's direct route gives the scores and the warnings of the stages, or leaves the input to them."""

import pytest
from plain_input import plain_input

import tsfm_sql
from tsfm_sql._api import direct, scoring
from tsfm_sql._api.direct import grid, parts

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


def evaluate(db, *tables, **arguments):
    with pytest.warns(UserWarning, match=".") as caught:
        scores = tsfm_sql.evaluate(*tables, **arguments, con=db).to_arrow_table()
    return scores, [str(each.message) for each in caught]


def refuse(*_):
    raise direct.Unusual


@pytest.mark.parametrize("seed", range(21))
def test_it_equals_the_stages(db, monkeypatch, seed):
    forecasts, actuals, arguments = plain_input(seed)
    with monkeypatch.context() as patch:
        patch.setattr(scoring, "pipeline", None)
        patch.setattr(grid, "_PART", 300)
        patch.setattr(grid, "_BLOCK", 150)
        patch.setattr(parts, "_PART_ROWS", 20 if seed < 14 else 1000)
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
