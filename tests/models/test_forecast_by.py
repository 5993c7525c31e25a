"""ts_forecast_by: its arguments, its names and its place on a connection."""

import duckdb
import pytest

import tsfm_sql


@pytest.fixture
def by(db):
    db.execute("""
        CREATE TABLE t AS
        SELECT shop, DATE '2024-01-01' + n::INTEGER AS "the day", shop * n AS sold FROM range(9) AS _(n), (VALUES (2), (1)) AS __(shop)
    """)  # noqa: E501
    return lambda rest, source="t": db.sql(
        f"""FROM ts_forecast_by('{source}', shop, "the day", sold, {rest})"""
    )


@pytest.mark.parametrize(
    "params",
    [
        "MAP {'seasonal_period': 3, 'confidence_level': 0.8}",
        "'1d', MAP {'seasonal_period': '3', 'confidence_level': '80'}",
        "INTERVAL 1 DAY, params := {seasonal_period: 3, confidence_level: 0.8, device: 'cpu'}",
        "params := MAP {'seasonal_period': 3, 'confidence_level': 0.8}",
    ],
)
def test_the_ways_to_pass_params(by, params):
    got = by(f"'seasonal_naive', 1, {params}")
    assert got.columns == [
        "shop",
        "the day",
        "forecast_step",
        "point_forecast",
        "lower",
        "upper",
        "model_name",
    ]
    assert list(map(str, got.types[:2])) == ["INTEGER", "DATE"]
    # Shop 1 rises by 3 a season, and 1.28155 is the normal 0.9 quantile.
    shop, day, step, *numbers, model = got.fetchall()[0]
    assert (shop, str(day), step, model) == (1, "2024-01-10", 1, "seasonal_naive")
    assert numbers == pytest.approx([6, 6 - 3 * 1.28155, 6 + 3 * 1.28155], rel=1e-5)


def test_other_params_go_to_the_model(by):
    assert by("'WindowAverage', 1, MAP {'window_size': 3}").select("point_forecast").fetchall() == [
        (7,),
        (14,),
    ]


@pytest.mark.parametrize(
    ("frequency", "day"),
    [("1d", "01-02"), ("2 weeks", "01-15"), ("1mo", "02-01"), ("MS", "02-01"), ("1q", "04-01")],
)
def test_a_frequency_states_the_step(db, by, frequency, day):
    db.execute("CREATE VIEW one AS FROM t WHERE shop = 1 AND sold = 0")
    assert by(f"'naive', 1, '{frequency}'", "one").select('"the day"::VARCHAR').fetchall() == [
        (f"2024-{day}",)
    ]


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ("'AutoEST', 1", r"unknown model 'AutoEST' \(near it: AutoETS"),
        ("NULL, 1", "method is NULL"),
        ("'naive', 0", "horizon must be a whole number"),
        ("'naive', 1, 'often'", "frequency must be like .* not 'often'"),
        ("'naive', 1, '1mo'", r"the times of \(series [12]\) are not steps of '1mo'"),
        (
            "'naive', 1, MAP {'seasonal_periods': 7}",
            r"params names 'seasonal_periods', .*near it: seasonal_period\)",
        ),
        ("'naive', 1, MAP {'seasonal_period': 0}", "season must be a whole number"),
        ("'naive', 1, MAP {'confidence_level': 100}", "confidence_level must be"),
        ("'naive', 1, '1d', 7", "params must be a map"),
    ],
)
def test_bad_arguments_fail_even_a_count(by, rest, message):
    with pytest.raises(
        duckdb.InvalidInputException, match=f"^Invalid Input Error: ts_forecast_by: {message}"
    ):
        by(rest).count("*").fetchall()


def test_quoted_column_names_are_explained(db, by):
    with pytest.raises(duckdb.InvalidInputException, match="without quotes"):
        db.sql("FROM ts_forecast_by('t', 'shop', \"the day\", sold, 'naive', 1)").fetchall()


def test_columns_may_have_the_names_of_ours(db):
    query = """
        WITH own AS (SELECT 'x' AS method, n AS horizon, 2 * n AS unique_id, 0 AS y FROM range(5) AS _(n))
        SELECT method, horizon, point_forecast
        FROM ts_forecast_by('own', method, horizon, unique_id, 'drift', 2)
    """
    assert db.sql(query).fetchall() == [("x", 5, 10), ("x", 6, 12)]


def test_no_rows_give_no_rows(db, by):
    db.execute("CREATE VIEW nothing AS FROM t WHERE sold < 0")
    assert by("'naive', 1", "nothing").fetchall() == []


def test_more_series_than_a_vector_get_one_counted_warning(db):
    db.execute(
        "CREATE TABLE t AS SELECT id, n, nullif(id % 1000, 0) AS y FROM range(5000) a(id), range(4) b(n)"
    )
    query = "SELECT count(*), sum(point_forecast) FROM ts_forecast_by('t', id, n, y, 'naive', 2)"
    with pytest.warns(UserWarning, match=r"naive could not forecast 5 of 5,000 .*\(series 0\)") as caught:
        got = db.execute(query).fetchall()
    assert (got, len(caught)) == ([(10_000, 2 * 5 * sum(range(1000)))], 1)


def test_a_view_over_it_goes_into_evaluate(db):
    db.execute("""
        CREATE TABLE sales AS SELECT 'a' AS product_id, n AS date, n * n AS y FROM range(6) AS _(n);
        CREATE VIEW train AS FROM sales WHERE date < 4;
        CREATE VIEW forecasts AS FROM ts_forecast_by('train', product_id, date, y, 'naive', 2)
    """)
    # 9 for 16 and 25. The steps 1, 3 and 5 give bounds of 9 ± 5.6 and 9 ± 7.9.
    assert db.sql("SELECT model, mae, coverage FROM ts_evaluate('forecasts', 'sales')").fetchall() == [
        ("naive", 11.5, 0)
    ]


@pytest.mark.parametrize("begin", ["", "BEGIN"])
def test_a_connection_keeps_its_own(begin):
    con = duckdb.connect().execute(f"CREATE MACRO TS_FORECAST_BY(x) AS TABLE SELECT x; {begin}")
    assert tsfm_sql.register(con).sql("FROM ts_forecast_by(7)").fetchall() == [(7,)]
