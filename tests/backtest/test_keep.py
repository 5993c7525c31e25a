"""`keep` in a backtest, whatever makes the forecasts."""

import duckdb
import pytest

import tsfm_sql

SALES = """
    CREATE TABLE a AS SELECT item, shop, item || shop AS "Sold as", i AS ds, i * shop AS y
    FROM range(1, 6) t(i), range(1, 3) s(shop), unnest(['x', 'X']) u(item)"""


def last_value(train, horizon):
    return duckdb.connect().from_arrow(train).aggregate("item, shop, max(ds) + 1 AS ds, max(y) AS y_hat")


@pytest.mark.parametrize(
    "how", [{"models": "naive"}, {"models": "naive", "levels": [80]}, {"forecaster": last_value}]
)
def test_each_row_has_its_series_values(db, how):
    ids, con = ["item", "shop"], db.execute(SALES)
    made = tsfm_sql.backtest(
        "a", 1, n_windows=1, id_col=ids, keep=["sold as", *ids], **how, progress=False, con=con
    )
    assert "Sold as" in made.columns
    assert sorted(made.select('"Sold as", item, shop, y_hat').fetchall()) == [
        (f"{item}{shop}", item, shop, 4 * shop) for item in "Xx" for shop in (1, 2)
    ]


@pytest.mark.parametrize(
    ("keep", "message"),
    [("y", r".* within each series, but y is both \d and \d+ in \(series"), ("z", "keep names z, which the")],
)
def test_bad_columns_are_refused(db, keep, message):
    query = f"SELECT count(*) FROM ts_backtest('a', 1, id_col := ['item', 'shop'], keep := ['{keep}'])"
    with pytest.raises(duckdb.InvalidInputException, match=f"ts_backtest: {message}"):
        db.execute(SALES).execute(query).fetchall()
