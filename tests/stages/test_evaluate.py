"""ts_evaluate's arguments, on tables small enough to score by eye."""

from pathlib import Path

import duckdb
import pandas as pd
import pytest
from utilsforecast import losses

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def db(db):
    """Series a rises by 1 and then jumps; b is flat until its forecast. The errors are 2, 0 and -4."""
    return db.execute("""
        CREATE TABLE act AS FROM (VALUES
            ('a', 1, 1.0, 'n', 1), ('a', 2, 2, 'n', 1), ('a', 3, 3, 'n', 1),
            ('a', 4, 13, 'n', 1), ('a', 5, 10, 'n', 3),
            ('b', 1, 5, 's', 1), ('b', 2, 5, 's', 1), ('b', 3, 5, 's', 1),
            ('b', 4, 6, NULL, 4), ('b', 5, NULL, 's', 1)
        ) v(unique_id, ds, y, region, price);
        CREATE TABLE fc AS FROM (VALUES
            ('a', 4, 11.0, 10.0, 12.0), ('a', 5, 10, 9, 11), ('a', 6, 9, 8, 10),
            ('b', 4, 10, 6, 12), ('b', 5, 7, 6, 8)
        ) v(unique_id, ds, M, "M-lo-80", "M-hi-80");
    """)


def select(db, columns, arguments="", sources="'fc', 'act'"):
    return db.execute(
        f"SELECT {columns} FROM ts_evaluate({sources}{arguments and ', '}{arguments})"
    ).fetchall()


def test_backtest_equals_utilsforecast(db):
    forecasts, actuals = (pd.read_parquet(EXAMPLES / f"{name}.parquet") for name in ("forecasts", "actuals"))
    cutoff = forecasts.cutoff.min()
    fold = forecasts[forecasts.cutoff == cutoff].drop(columns="cutoff").merge(actuals)
    train, model = actuals[actuals.ds <= cutoff], ["LastWeek"]
    expected = [
        losses.mae(fold, model).LastWeek,
        losses.smape(fold, model).LastWeek * 200,
        losses.mase(fold, model, 7, train).LastWeek,
        losses.rmsse(fold, model, 7, train).LastWeek,
        losses.coverage(fold, model, 80).LastWeek,
    ]
    ours = db.execute(f"""
        SELECT mae, smape, mase, rmsse, coverage
        FROM ts_evaluate('{EXAMPLES}/forecasts.parquet', '{EXAMPLES}/actuals.parquet', level := 80,
            metrics := ['mae', 'smape', 'mase', 'rmsse', 'coverage'], group_by := ['unique_id', 'cutoff'])
        WHERE model = 'LastWeek' AND cutoff = '{cutoff}'
    """).fetchall()
    assert ours == [pytest.approx(row) for row in zip(*expected, strict=True)]


def test_columns_come_in_the_order_asked(db):
    result = db.sql("FROM ts_evaluate('fc', 'act', ['rmse', 'MAE', 'rmse'], ['step', 'model', 'Region'])")
    assert result.columns == [
        *(
            "model",
            "step",
            "Region",
            "n",
            "n_missing",
            "n_unscaled",
            "season",
            "level",
            "levels",
            "rmse",
            "mae",
        )
    ]


def test_every_metric_can_be_asked_for_at_once(db):
    ((names,),) = db.execute("SELECT [m.name FOR m IN _ts_metrics()]").fetchall()
    result = db.sql(f"FROM ts_evaluate('fc', 'act', {names}, baseline := 'drift', weight_col := 'price')")
    row = dict(zip(result.columns, result.fetchall()[0], strict=True))
    lacking = ["crps", "dss", "energy_score", "variogram_score"]  # There are no draws,
    lacking += ["dispersion", "overprediction", "underprediction", "quantile_bias"]  # and there is no median.
    assert [name for name in names if row[name] is None] == [name for name in names if name in lacking]


def test_flat_history_is_counted_and_not_scaled(db):
    assert select(db, "n, n_unscaled, mae, mase") == [(3, 1, 2, (2 + 0) / 2 / 1)]


def test_null_is_a_group_of_its_own(db):
    assert select(db, "region, mae", "group_by := ['region']") == [("n", 1), (None, 4)]


def test_group_column_of_the_actuals_wins(db):
    db.execute("ALTER TABLE fc ADD region INTEGER DEFAULT 9")
    assert select(db, "model, region", "group_by := 'region'") == [("M", "n"), ("M", None)]


@pytest.mark.parametrize("name", ["level", "y_hat", "t", "series", 'it\'s {keys} "x"; --', "a.*"])
def test_group_column_may_have_any_name(db, name):
    db.execute(f"""ALTER TABLE act RENAME region TO "{name.replace('"', '""')}" """)
    assert select(db, "#2, mae", f"group_by := [$${name}$$]") == [("n", 1), (None, 4)]


def test_weights(db):
    arguments = "['weighted_mae'], weight_col := 'price'"
    assert select(db, "weighted_mae", arguments) == [((1 * 2 + 3 * 0 + 4 * 4) / 8,)]


def test_options_reach_their_metrics(db):
    arguments = "['nrmse', 'asymmetric_error'], options := {norm: 'mean', over_penalty: 0.5}"
    assert select(db, "nrmse, asymmetric_error", arguments) == [
        pytest.approx(((20 / 3) ** 0.5 / (29 / 3), (2 * 2 + 0.5 * 4) / 3))
    ]


@pytest.mark.parametrize(
    ("q", "loss"), [(0.9, (0.9 * 1 + 0.1 * 1 + 0.1 * 6) / 3), (0.5, (2 + 0 + 4) / 2 / 3), (0.7, None)]
)
def test_q_picks_the_quantile(db, q, loss):
    assert select(db, "quantile_loss", f"['quantile_loss'], options := {{q: {q}}}") == [
        pytest.approx((loss,))
    ]


def test_alpha_picks_the_interval(db):
    db.execute("""ALTER TABLE fc ADD "M-lo-95" INT DEFAULT 0; ALTER TABLE fc ADD "M-hi-95" INT DEFAULT 99""")
    assert select(db, "level, winkler", "['winkler']") == [(0.95, 99)]
    assert select(db, "level, winkler", "['winkler'], options := {alpha: 0.2}") == [
        pytest.approx((0.8, (2 + 2 + 6 + 2 / 0.2 * 1) / 3))
    ]


def test_made_baseline_gets_a_row(db):
    # Naive forecasts 3, 3 and 5 for 13, 10 and 6.
    assert select(db, "model, mae, rmae", "['mae', 'rmae'], baseline := 'naive'") == [
        ("M", 2, 2 / 6),
        ("naive", 6, 1),
    ]


def test_model_in_the_file_is_the_baseline_of_its_name(db):
    db.execute("ALTER TABLE fc ADD naive INT DEFAULT 10")
    arguments = "['rmae'], baseline := 'naive', models := ['m']"
    assert select(db, "model, rmae", arguments) == [("M", pytest.approx(6 / 7)), ("naive", 1)]


def test_own_actuals_have_no_history(db):
    db.execute("CREATE VIEW joined AS FROM fc JOIN act USING (unique_id, ds)")
    assert select(db, "n, n_unscaled, mae, mase", "models := ['M']", "'joined'") == [(3, 3, 2, None)]


def test_sources_may_be_ctes_with_any_name(db):
    query = "WITH rows AS (FROM fc), history AS (FROM act) SELECT mae FROM ts_evaluate('rows', 'history')"
    assert db.execute(query).fetchall() == [(2,)]


@pytest.mark.parametrize(
    ("times", "season"),
    [
        ("range(TIMESTAMP '2024-01-01', TIMESTAMP '2024-01-05', INTERVAL 15 MINUTE)", 96),
        ("range(TIMESTAMP '2024-01-01', TIMESTAMP '2024-01-05', INTERVAL 1 HOUR)", 24),
        ("range(TIMESTAMP '2024-01-01', TIMESTAMP '2024-03-01', INTERVAL 1 DAY)", 7),
        ("range(TIMESTAMP '2024-01-01', TIMESTAMP '2024-03-01', INTERVAL 1 DAY) WHERE isodow(range) < 6", 5),
        ("range(TIMESTAMP '2020-01-01', TIMESTAMP '2024-01-01', INTERVAL 1 WEEK)", 52),
        ("range(TIMESTAMP '2020-01-01', TIMESTAMP '2024-01-01', INTERVAL 1 MONTH)", 12),
        ("range(TIMESTAMP '2020-01-01', TIMESTAMP '2024-01-01', INTERVAL 3 MONTH)", 4),
        ("range(TIMESTAMP '2000-01-01', TIMESTAMP '2024-01-01', INTERVAL 1 YEAR)", 1),
        ("range(50)", 1),
    ],
)
def test_season_follows_the_spacing(db, times, season):
    # On a line of slope 1 the naive error is the lag itself.
    db.execute(f"""
        CREATE TABLE line AS SELECT range AS ds, row_number() OVER (ORDER BY range) AS y FROM {times};
        CREATE TABLE latest AS SELECT ds, y + 1 AS y_hat FROM line ORDER BY ds DESC LIMIT 1
    """)
    assert select(db, "season, mase", sources="'latest', 'line'") == [(season, pytest.approx(1 / season))]


@pytest.mark.parametrize("season", [7, 3000])
def test_long_history_across_row_groups(db, season):
    db.execute("""
        CREATE TABLE line AS SELECT id, ds, id * ds AS y
            FROM range(1, 4) a(id), range(100000) b(ds) ORDER BY ALL;
        CREATE TABLE latest AS SELECT id, ds, y + id AS y_hat FROM line WHERE ds = 99999
    """)
    assert select(db, "mase", f"season := {season}", "'latest', 'line'") == [(pytest.approx(1 / season),)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("metrics := ['mea']", "unknown metric mea. The metrics are mae"),
        ("options := {nrom: 'mean'}", "unknown option nrom.*norm"),
        ("options := 'norm'", "options must be a struct"),
        ("metrics := ['nrmse'], options := {norm: 'x''{q}'}", "norm must be"),
        ("group_by := ['regoin']", "neither table has a column regoin.*region"),
        ("weight_col := 'cost'", "neither table has a column cost"),
        ("metrics := ['weighted_mae'], weight_col := 'unique_id'", 'the weight "a" is not a number'),
        ("season := 0", "season must be a whole number"),
        ("season := 1.5", "season must be a whole number"),
        ("level := 100", "level must be"),
        ("level := 'wide'", "level must be"),
        ("level := 95", "no model has an interval of level 0.95. Quantile levels found: 0.1, 0.9"),
        ("baseline := 'snaive'", "unknown baseline snaive.*: M"),
        ("models := ['N']", "there is no model N. Models found: M"),
        ("time_col := 'day'", "time_col names day, which the forecasts lack. Columns found: unique_id, ds"),
        ("cutoff_col := 'region'", "cutoff_col names region, which the forecasts lack"),
    ],
)
def test_bad_argument(db, arguments, message):
    with pytest.raises(duckdb.InvalidInputException, match=message):
        select(db, "count(*)", arguments)


def test_made_baseline_needs_a_history(db):
    db.execute("CREATE VIEW joined AS FROM fc JOIN act USING (unique_id, ds)")
    with pytest.raises(duckdb.InvalidInputException, match="needs the actuals"):
        select(db, "mae", "baseline := 'naive'", "'joined'")


def test_made_baseline_takes_no_draws_of_another_model(db):
    db.execute("CREATE TABLE drawn AS SELECT 'a' AS unique_id, 4 AS ds, 13 AS y_hat, [12, 14] AS samples")
    # The mean distance to the actual is 1, and half that between the draws is 0.5.
    assert select(db, "model, crps", "['crps'], baseline := 'naive'", "'drawn', 'act'") == [
        ("forecast", 0.5),
        ("naive", None),
    ]
