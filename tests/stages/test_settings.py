"""No result depends on a setting of the connection."""

import pytest

import tsfm_sql

QUERIES = [
    "ts_evaluate('f', 'a', ['mase', 'wql', 'coverage', 'dtw', 'rmae'], ['id', 'lead'], baseline := 'drift')",
    "ts_evaluate('f', 'a', group_by := ['step', 'region'], gaps := 'zero')",
    "ts_evaluate('f', 'more', ['wape', 'n_unforecast'], ['id'], unforecast := 'zero')",
    "ts_check('f', 'a')",
    "ts_reliability('f', 'a', ['region'])",
    "ts_calendar('a')",
    "ts_complete('a')",
    "ts_split('a', 2)",
    "ts_folds('a', 2)",
    "ts_backtest('a', 2, ['seasonal_naive', 'drift'])",
]
SETTINGS = """
    SET default_order = 'desc'; SET default_null_order = 'nulls_first'; SET integer_division = true;
    SET ieee_floating_point_ops = false; SET default_collation = 'nocase'; SET TimeZone = 'Asia/Kathmandu';
    SET preserve_insertion_order = false; SET scalar_subquery_error_on_multiple_rows = false"""
TABLES = """
    CREATE TABLE a AS
        SELECT id, DATE '2024-01-01' + i::INT AS ds, (hash(id, i) % 19)::INT AS y, nullif(id, 'b') AS region
        FROM unnest(['a', 'A', 'b']) s(id), range(30) t(i)
        WHERE i % 7 < 6 AND (id, i) <> ('a', 9) ORDER BY hash(id, i);
    CREATE TABLE f AS
        SELECT model, id, ds, y + ascii(model) // 9 AS y_hat, 3 AS "0.25", 12 AS "0.75"
        FROM a, unnest(['m', 'M']) m(model) WHERE ds > '2024-01-26';
    CREATE TABLE more AS FROM a UNION ALL SELECT * REPLACE ('B' AS id) FROM a WHERE id = 'b'"""


@pytest.fixture(scope="module")
def both():
    with (
        tsfm_sql.connect().execute(TABLES) as usual,
        tsfm_sql.connect().execute(TABLES).execute(SETTINGS) as other,
    ):
        yield usual, other


@pytest.mark.parametrize("query", QUERIES)
def test_result_is_the_same(both, query):
    """A collation may put rows whose keys differ only by case in another order."""
    usual, other = (
        sorted(con.execute(f"FROM {query}").fetchall(), key=lambda row: str(row[:3])) for con in both
    )
    assert other == [tuple(pytest.approx(x) if isinstance(x, float) else x for x in row) for row in usual]


def test_rows_come_in_rising_order(both):
    assert both[1].execute(
        "SELECT step FROM ts_evaluate('f', 'a', [], ['step'], 1, models := ['m'])"
    ).fetchall() == [
        (1,),
        (2,),
        (3,),
    ]
