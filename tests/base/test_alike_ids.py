"""Ids that differ only in their eighth and sixteenth letters, many of which share DuckDB's `hash`."""

import pytest

import tsfm_sql


@pytest.fixture
def shops(db):
    """3,000 series. Each sells 1 a day for a week, and is forecast to sell 2 on the last."""
    db.execute("""
        CREATE TABLE a AS
            SELECT format('ITEM{:04d}_STORE{:02d}', i, j) AS unique_id,
                DATE '2024-01-01' + t::INT AS ds, 1 AS y
            FROM range(100) _(i), range(30) __(j), range(7) ___(t);
        CREATE TABLE f AS SELECT unique_id, ds, 2 AS y_hat FROM a WHERE ds = '2024-01-07'""")
    return db


def test_resampling_keeps_them_apart(shops):
    weeks = shops.sql("SELECT count(*), min(y), max(y) FROM ts_resample('a', 'week')")
    assert weeks.fetchall() == [(3000, 7, 7)]


def test_a_hierarchy_keeps_them_apart(shops):
    arguments = {"tiers": [[], ["unique_id"]], "metrics": ["mae"], "weighting": "volume"}
    in_python = tsfm_sql.evaluate_hierarchy("f", "a", **arguments, con=shops)
    in_sql = shops.sql("FROM ts_evaluate_hierarchy('f', 'a', [[], ['unique_id']], ['mae'], 'volume')")
    for scores in (in_python, in_sql):
        assert sorted(mae for (mae,) in scores.select("mae").fetchall()) == pytest.approx([1, 1500.5, 3000])
