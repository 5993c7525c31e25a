"""ts_evaluate takes shortcuts on regular input. These inputs lie just past the edge of each."""

import duckdb
import pytest

import tsfm_sql

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_later_rows_that_come_first_stay_out_of_the_history(db):
    db.execute("""
        CREATE TABLE fc AS SELECT 5 AS ds, 4 AS cutoff, 990 AS y_hat;
        CREATE TABLE act AS FROM (VALUES (5, 1000), (6, 2000), (1, 1), (2, 2), (3, 4), (4, 8)) v(ds, y)
    """)
    scale = ((4 - 1) + (8 - 2)) / 2
    assert db.execute("SELECT mase FROM ts_evaluate('fc', 'act', season := 2)").fetchall() == [(10 / scale,)]


@pytest.mark.parametrize("time", ["n", "n * 127", "n / 1000", "n - 150", "n * 1e300"])
def test_times_that_share_a_bit_are_told_from_duplicates(db, time):
    db.execute(f"""
        CREATE TABLE act AS SELECT {time} AS ds, 3 AS y FROM range(300) t(n);
        CREATE TABLE fc AS SELECT ds, 1 AS y_hat FROM act
    """)
    query = "SELECT n, mae FROM ts_evaluate('fc', 'act', metrics := ['mae'])"
    assert db.execute(query).fetchall() == [(300, 2)]
    db.execute("INSERT INTO fc FROM fc LIMIT 1 OFFSET 7")
    with pytest.raises(duckdb.InvalidInputException, match="duplicate forecasts"):
        db.execute(query).fetchall()


def test_models_with_as_many_rows_but_other_times_miss_each_others(db):
    db.execute("""
        CREATE TABLE act AS SELECT ds, 3 AS y FROM range(200) t(ds);
        CREATE TABLE fc AS FROM (VALUES ('A', 1, 0), ('B', 128, 0)) v(model, ds, y_hat)
    """)
    assert db.execute("SELECT n, n_missing FROM ts_evaluate('fc', 'act')").fetchall() == [(1, 1), (1, 1)]


@pytest.mark.parametrize("n_levels", [1, 8, 9, 10, 19])
def test_pinball_loss_over_any_number_of_levels(db, n_levels):
    """Quantile i is i, at level i / 20. The second point lacks its last quantile, and is skipped."""
    steps = range(1, n_levels + 1)
    columns = ", ".join(f'CASE WHEN ds = 0 OR {i} < {n_levels} THEN {i} END AS "{i / 20}"' for i in steps)
    db.execute(f"CREATE TABLE fc AS SELECT ds, 6 + ds AS y, 0 AS y_hat, {columns} FROM range(2) t(ds)")
    losses = [i / 20 * (6 - i) if i <= 6 else (1 - i / 20) * (i - 6) for i in steps]
    [(mqloss,)] = db.execute("SELECT mqloss FROM ts_evaluate('fc', metrics := ['mqloss'])").fetchall()
    assert mqloss == pytest.approx(sum(losses) / n_levels)


@pytest.mark.parametrize(
    "cutoffs", ["[87]", "range(3, 88)", "range(id % 30, 88, 7 + id % 30)", "[20, 50, 87]"]
)
def test_scales_at_any_cutoffs_equal_their_plain_form(db, cutoffs):
    """Thirty series each are even, of uneven lengths, gapped late, under a week, or two days apart."""
    db.execute(f"""
        CREATE TABLE act AS
            SELECT id, DATE '2024-01-01' + i::INT AS ds,
                nullif(hash(id, i) % 23, 0)::INT * (id <> 3)::INT AS y
            FROM range(150) s(id), range(90) t(i)
            WHERE [true, i >= id % 30 * 2, i <> 70, i > 84, i % 2 = 0][id // 30 + 1] ORDER BY id, i;
        CREATE TABLE fc AS
            SELECT id, DATE '2024-01-01' + i::INT AS cutoff, DATE '2024-03-29' AS ds, 0 AS y_hat
            FROM range(150) s(id), LATERAL (SELECT unnest({cutoffs})) t(i)""")
    # A step of two days has no season, so its lag is that step.
    plain = db.execute("""
        SELECT nullif(avg(abs(change)), 0), nullif(avg(change * change), 0)
        FROM fc LEFT JOIN (
            SELECT later.id, later.ds, later.y - earlier.y AS change
            FROM act AS later JOIN act AS earlier
                ON earlier.id = later.id AND earlier.ds = later.ds - if(later.id < 120, 7, 2)
        ) AS changes ON changes.id = fc.id AND changes.ds <= cutoff
        GROUP BY fc.id, cutoff ORDER BY fc.id, cutoff""").fetchall()
    for points in (db.sql("CALL ts_points('fc', 'act')"), tsfm_sql.points("fc", "act", con=db)):
        scales = points.order("unique_id, cutoff").select("naive_mae, naive_mse").fetchall()
        assert scales == [pytest.approx(row) for row in plain]
