"""The scale, the baselines and the lead go by time: an absent row scores as a row whose actual is NULL."""

import pyarrow as pa
import pyarrow.compute as pc
import pytest
from calendars import KINDS, panel

import tsfm_sql

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BASELINES = ["seasonal_naive", "drift", "naive2", "naive"]


def scores(db, forecasts, actuals, **arguments):
    groups = [name for name in ("id", "cutoff", "lead") if name in [*forecasts.column_names, "lead"]]
    result = tsfm_sql.evaluate(forecasts, actuals, ["mae", "mase", "rmsse"], groups, **arguments, con=db)
    return result.project("* EXCLUDE (level, levels)").to_arrow_table().to_pylist()


def assert_equal(ours, theirs):
    assert sum(row["mase"] is not None for row in theirs) > len(theirs) / 2
    assert ours == [
        {name: pytest.approx(cell) if isinstance(cell, float) else cell for name, cell in row.items()}
        for row in theirs
    ]


@pytest.mark.parametrize(("seed", "kind"), list(enumerate(KINDS)), ids=KINDS)
def test_absent_rows_score_as_null_rows_and_those_as_counted_rows(db, seed, kind):
    """With no row absent, counting rows is what the first release did."""
    times, season = KINDS[kind]
    forecasts, _, as_null, absent = panel(times, seed)
    if seed % 3 == 0:
        forecasts = forecasts.filter(pc.field("cutoff") == pc.max(forecasts["cutoff"])).drop_columns("cutoff")
    baseline = BASELINES[seed % 4]
    by_time = scores(db, forecasts, absent, baseline=baseline)
    assert_equal(by_time, scores(db, forecasts, as_null, baseline=baseline, season=season, gaps="rows"))


@pytest.mark.parametrize("kind", ["days", "days over a clock change", "weekdays", "month ends"])
def test_absent_rows_score_as_zeros_on_request(db, kind):
    forecasts, _, as_null, absent = panel(KINDS[kind][0], seed=2)
    zeros = as_null.set_column(2, "y", as_null["y"].fill_null(0))
    arguments = {"baseline": "seasonal_naive"}
    assert_equal(
        scores(db, forecasts, absent, gaps="zero", **arguments), scores(db, forecasts, zeros, **arguments)
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_scale_equals_its_plain_form(db, seed):
    """Dense, holed and very sparse series, some flat but for rounding, at many cutoffs."""
    db.execute(f"""
        CREATE TABLE a AS
            SELECT id, ds, if(id % 4 = 3, 1e6 + hash(ds) % 2 * 1e-7, hash(id, ds, {seed}) % 50) AS y
            FROM range(12) s(id), range(900) t(ds)
            WHERE ds >= 880 OR [true, hash(id, ds, {seed}) % 3 > 0, ds % 200 < 9][id % 3 + 1]
            ORDER BY if({seed} = 0, 0, hash(id, ds));
        CREATE TABLE f AS SELECT id, cutoff, ds, y + 1 AS y_hat
            FROM a, range(3, 890, 67) c(cutoff) WHERE ds = 899""")
    plain = db.execute(f"""
        SELECT if(id % 4 = 3, NULL, 1 / nullif(avg(change), 0))
        FROM f LEFT JOIN (
            SELECT id, later.ds, abs(later.y - earlier.y) AS change
            FROM a AS later JOIN a AS earlier USING (id)
            WHERE earlier.ds = later.ds - {seed + 2}
        ) AS changes USING (id)
        WHERE changes.ds <= cutoff OR changes.ds IS NULL
        GROUP BY id, cutoff HAVING cutoff > 9 ORDER BY id, cutoff""").fetchall()
    staged = db.sql(
        f"SELECT mase FROM ts_evaluate('f', 'a', ['mase'], ['id', 'cutoff'], {seed + 2}) WHERE cutoff > 9"
    )
    assert staged.fetchall() == [pytest.approx(row) for row in plain]


@pytest.mark.parametrize(("season", "mase"), [(None, 1), (24, 1), (168, 1 / 7), (50, 1 / 7)])
def test_whole_days_or_weeks_of_opening_hours_are_a_span_of_time(db, season, mase):
    """Open from 8 to 18 on weekdays. The actual rises by 1 a day, and the error is 1."""
    db.execute("""
        CREATE TABLE a AS SELECT TIMESTAMP '2024-01-01' + to_hours(i) AS ds, i % 24 + i // 24 AS y
            FROM range(24 * 26) t(i) WHERE i % 24 BETWEEN 8 AND 17 AND i // 24 % 7 < 5 AND i <> 33;
        CREATE TABLE f AS SELECT ds, y + 1 AS y_hat FROM a ORDER BY ds DESC LIMIT 1""")
    assert tsfm_sql.evaluate("f", "a", ["mase"], season=season, con=db).select("mase").fetchall() == [
        pytest.approx((mase,))
    ]


def test_lead_skips_closed_days_and_yields_to_a_column_of_that_name(db):
    db.execute("""
        CREATE TABLE a AS SELECT DATE '2024-01-01' + i::INT AS ds, i AS y FROM range(26) t(i) WHERE i % 7 < 5;
        CREATE TABLE f AS SELECT DATE '2024-01-20' AS cutoff, ds, y AS y_hat FROM a WHERE y IN (21, 24)""")
    query = "SELECT lead FROM ts_evaluate('f', 'a', ['mae'], ['lead'])"
    assert db.execute(query).fetchall() == [(1,), (4,)]
    db.execute("ALTER TABLE f ADD lead VARCHAR DEFAULT 'soon'")
    assert db.execute(query).fetchall() == [("soon",)]


def test_a_cutoff_late_in_the_day_leaks_nothing_of_the_next(db):
    db.execute("""
        CREATE TABLE a AS SELECT DATE '2024-01-01' + i::INT AS ds, i * i AS y FROM range(9) t(i);
        CREATE TABLE f AS SELECT TIMESTAMP '2024-01-05 23:59:59' AS cutoff, ds, 0 AS y_hat
            FROM a WHERE y = 64""")
    result = db.sql(
        "SELECT lead, mae, mase FROM ts_evaluate('f', 'a', NULL, ['lead'], 1, baseline := 'naive')"
    )
    assert result.fetchall()[1] == (4, 64 - 16, (64 - 16) / (16 / 4))


def test_leading_zeros_can_be_skipped(db):
    actuals = pa.table({"ds": [1, 2, 4, 5, 7, 8], "y": [0, 0, 4, 6, 4, 5]})
    forecasts = pa.table({"ds": [8], "y_hat": [9]})
    result = tsfm_sql.evaluate(forecasts, actuals, ["mase"], gaps="zero", skip_leading_zeros=True, con=db)
    assert result.select("mase").fetchall() == [(4 / ((2 + 6 + 4) / 3),)]


def test_a_backtests_baselines_skip_absent_rows_as_null_ones(db):
    _, _, as_null, absent = panel(KINDS["weekdays"][0], seed=3)
    ours = tsfm_sql.backtest(absent, 1, BASELINES, n_windows=9, con=db).to_arrow_table()
    theirs = tsfm_sql.backtest(as_null, 1, BASELINES, n_windows=9, gaps="rows", con=db).to_arrow_table()
    both = ours.join(theirs, ["model", "unique_id", "cutoff", "ds"], join_type="inner", right_suffix="_rows")
    assert len(both) > len(ours) / 2
    assert both["y_hat"].to_pylist() == pytest.approx(both["y_hat_rows"].to_pylist())


def test_the_search_for_an_origin_holds_over_lists_of_many_lengths(db):
    lists = (
        "SELECT range(n) AS times, i % n AS t FROM (SELECT i, 5 + i * 37 % 100 AS n FROM range(3000) t(i))"
    )
    assert db.execute(f"SELECT count_if(_ts_count_up_to(times, t) <> t + 1) FROM ({lists})").fetchall() == [
        (0,)
    ]
