import warnings

import pytest
from made import backtest, store

import tsfm_sql


@pytest.fixture
def make_points(db):
    """Store the points of some rows of forecasts and actuals as the table `p`."""

    def make(forecasts, actuals):
        store(db, f=forecasts, a=actuals)
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            made = tsfm_sql.points("f", "a", season=1, con=db)
        db.execute("DROP TABLE IF EXISTS p")
        made.create("p")
        return db.table("p")

    return make


@pytest.fixture
def p(make_points):
    return make_points(*backtest(0))


@pytest.fixture
def by_hand(db):
    """Make the table `p` from a query for some of the points' columns. The others get plain values."""

    def make(query):
        plain = """
            'A' AS model, 's' AS unique_id, NULL::INT AS cutoff, 1 AS ds, 1 AS step, 1 AS lead, NULL AS y,
            NULL AS y_hat, NULL AS y_hat_lower, NULL AS y_hat_upper, NULL AS level, NULL::DOUBLE[] AS levels,
            NULL::DOUBLE[] AS quantiles, NULL::DOUBLE[] AS samples, 1 AS season,
            1 AS naive_mae, 1 AS naive_mse"""
        lacking = f"COLUMNS(lambda name: name NOT IN {db.sql(query).columns})"
        db.execute(f"CREATE OR REPLACE TABLE p AS FROM ({query}), (SELECT {lacking} FROM (SELECT {plain}))")

    return make
