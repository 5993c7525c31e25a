import duckdb
import numpy as np
import pandas as pd
import pytest

import tsfm_sql


def test_draws_match_numpy_with_bins_closed_on_the_right(con):
    rng = np.random.default_rng(0)
    draws, y = rng.poisson(5, (300, 20)), rng.poisson(6, 300)
    forecasts = pd.DataFrame({"ds": range(300), "y": y, "samples": list(draws)})
    below = (draws <= y[:, None]).sum(axis=1)
    for bins in (4, 10):
        counts, _ = np.histogram(np.maximum(below - 0.5, 0), bins, (0, 20))
        want = [("forecast", at / bins, (at + 1) / bins, n / 300) for at, n in enumerate(counts)]
        assert tsfm_sql.pit(forecasts, bins=bins, con=con).fetchall() == [pytest.approx(row) for row in want]


def test_missing_draws_are_dropped(con):
    con.execute("CREATE TABLE f AS SELECT 1 AS ds, 2 AS y, [1, NULL, 'nan'::DOUBLE, 1, 3] AS samples")
    assert con.execute("SELECT share FROM ts_pit('f', bins := 3)").fetchall() == [(0,), (1,), (0,)]


def test_quantiles_give_the_steps_of_the_reliability_curve(con):
    # 1 and 2 are at or below the lower bound, 3 to 7 within the bounds, and 8 above. 9 has no bounds.
    con.execute("""CREATE TABLE f AS
        SELECT ds, ds AS y, 5 AS M, if(ds < 9, 2, NULL) AS "M-lo-80", if(ds < 9, 7, NULL) AS "M-hi-80", 4 AS N
        FROM range(1, 10) AS t(ds)""")
    want = [("M", 0, 0.1, 2 / 8), ("M", 0.1, 0.9, 5 / 8), ("M", 0.9, 1, 1 / 8)]
    assert con.execute("FROM ts_pit('f')").fetchall() == [pytest.approx(row) for row in want]


def test_a_point_with_fewer_levels_is_spread_over_the_bins_between_them(con):
    con.execute("""CREATE TABLE f AS
        FROM (VALUES (1, 0, [0.5], [1]), (2, 2, [0.1, 0.5], [1, 3])) AS v(ds, y, levels, quantiles)""")
    want = [(0.1, (0.1 / 0.5) / 2), (0.5, (0.4 / 0.5 + 1) / 2), (1, 0)]
    assert con.execute("SELECT upper, share FROM ts_pit('f')").fetchall() == [
        pytest.approx(row) for row in want
    ]


def czado(below, up_to, edges):
    """Czado, Gneiting and Held (2009): the steps of the mean of F(u | y), which rises evenly from P(y - 1)
    to P(y). Where those are equal it jumps, and 0 belongs to the first bin."""
    u = np.array(edges)[:, None]
    with np.errstate(all="ignore"):
        rising = np.clip((u - below) / (up_to - below), 0, 1)
    return np.diff(np.where(up_to > below, rising, (u >= up_to) & (u > 0)).mean(axis=1))


@pytest.mark.parametrize("bins", [1, 7, 10])
def test_tied_draws_are_spread_as_published(con, bins):
    rng = np.random.default_rng(1)
    rates = rng.gamma(0.5, 4, 300)
    draws, y = [rng.poisson(rate, rng.integers(1, 30)) for rate in rates], rng.poisson(rates)
    below, up_to = np.array([[np.mean(x < at), np.mean(x <= at)] for x, at in zip(draws, y, strict=True)]).T
    con.from_df(pd.DataFrame({"ds": range(300), "y": y, "samples": draws})).create("f")
    want = pytest.approx(czado(below, up_to, np.arange(bins + 1) / bins))
    assert tsfm_sql.pit("f", bins=bins, ties="spread", con=con).df().share.tolist() == want
    assert con.sql(f"FROM ts_pit('f', bins := {bins}, ties := 'spread')").df().share.tolist() == want


def test_tied_quantiles_are_spread_between_the_levels_on_either_side(con):
    con.execute("""CREATE TABLE f AS
        SELECT ds, y, [0.1, 0.5, 0.75, 0.9] AS levels, [0, 0, 2, 4] AS quantiles
        FROM unnest([0, 0, 1, 2, 4, 5]) WITH ORDINALITY AS t(y, ds)""")
    below, up_to = np.array([(0, 0.75), (0, 0.75), (0.5, 0.75), (0.5, 0.9), (0.75, 1), (0.9, 1)]).T
    want = pytest.approx(czado(below, up_to, [0, 0.1, 0.5, 0.75, 0.9, 1]))
    assert con.sql("FROM ts_pit('f', ties := 'spread')").df().share.tolist() == want
    assert tsfm_sql.pit("f", ties="spread", con=con).df().share.tolist() == want


@pytest.mark.parametrize(
    ("columns", "bins", "message"),
    [
        ("1 AS y_hat", 10, "no model has quantiles, samples"),
        ("[1, 2] AS samples", "10, ties := 'random'", "ties must be 'spread', or left out, not random"),
        *[
            ("[1, 2] AS samples", bad, "bins must be a whole number from 1 to 1,000")
            for bad in ("NULL", 1001)
        ],
    ],
)
def test_errors(con, columns, bins, message):
    con.execute(f"CREATE TABLE f AS SELECT 1 AS ds, 2 AS y, {columns}")
    with pytest.raises(duckdb.Error, match=f"ts_pit: {message}"):
        con.execute(f"SELECT count(*) FROM ts_pit('f', bins := {bins})").fetchall()
