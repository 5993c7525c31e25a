"""ts_evaluate_hierarchy against datasetsforecast and arithmetic, and numpy's shortcut against the SQL."""

import warnings

import duckdb
import numpy as np
import pandas as pd
import pytest
from datasetsforecast.m5 import M5Evaluation

import tsfm_sql
from tsfm_sql._cli import main
from tsfm_sql._hierarchy import nodes, shortcut

IDS = ["item_id", "dept_id", "cat_id", "store_id", "state_id"]
TIERS = [[] if columns == ["total"] else columns for columns in M5Evaluation.levels.values()]
N_DAYS, HORIZON = 40, 4

rng = np.random.default_rng(5)
series = pd.DataFrame(
    [(f"i{i}", f"d{i % 3}", f"c{i % 3 % 2}", f"s{s}", f"t{s % 2}") for i in range(5) for s in range(3)],
    columns=IDS,
)
sold = rng.poisson(1.5, (len(series), N_DAYS)) * (np.arange(N_DAYS) >= rng.integers(0, 15, (len(series), 1)))
price, predicted = rng.uniform(1, 9, sold.shape), rng.uniform(0, 3, (len(series), HORIZON))


def long(first_day=0, **matrices):
    n_days = next(iter(matrices.values())).shape[1]
    days = np.tile(np.arange(first_day, first_day + n_days), len(series))
    rows = series.loc[series.index.repeat(n_days)]
    return rows.assign(ds=days, **{name: matrix.ravel() for name, matrix in matrices.items()})


def wide(matrix):
    return series.join(pd.DataFrame(matrix).add_prefix("d_"))


actuals, forecasts = long(y=sold, price=price), long(N_DAYS - HORIZON, y_hat=predicted)


def test_wrmsse_is_datasetsforecasts(db, tmp_path):
    folder = tmp_path / "m5" / "datasets"
    folder.mkdir(parents=True)
    wide(sold[:, :-HORIZON]).to_csv(folder / "sales_train_evaluation.csv", index=False)
    wide(sold[:, -HORIZON:]).to_csv(folder / "sales_test_evaluation.csv", index=False)
    takings = M5Evaluation.aggregate_levels(wide((sold * price)[:, -2 * HORIZON : -HORIZON])).sum(axis=1)
    (takings / takings["Level1"].sum()).rename("weight").to_csv(folder / "weights_evaluation.csv")
    overall, *by_tier = M5Evaluation.evaluate(str(tmp_path), wide(predicted)).wrmsse

    # The forecasts lack two of the tiers' columns, and have the others in another case.
    db.from_df(
        forecasts[["item_id", "store_id", "state_id", "ds", "y_hat"]].rename(columns=str.upper)
    ).create("f")
    db.from_df(actuals).create("a")
    scores = db.execute(f"""
        FROM ts_evaluate_hierarchy(
            'f', 'a', {TIERS}, weighting := 'volume', price_col := 'price',
            season := 1, skip_leading_zeros := true
        )""").fetchall()
    assert [row[3] for row in scores] == pytest.approx([*by_tier, overall], rel=1e-12)
    assert [row[1:3] for row in scores[-3:]] == [
        ("state_id/item_id", 10),
        ("item_id/store_id", 15),
        ("overall", 66),
    ]


# Two shops, two cutoffs. The errors are 1 and 3 from the first cutoff, and 2 and 6 from the second.
SHOPS = """
    CREATE TABLE a AS FROM (VALUES
        ('01', 'N', 1, 3, 1), ('01', 'N', 2, 10, 1), ('01', 'N', 3, 0, NULL),
        ('02', 'N', 1, 1, 1), ('02', 'N', 2, 30, 1), ('02', 'N', 3, 0, NULL)
    ) v(unique_id, region, ds, y, price);
    CREATE TABLE f AS FROM (VALUES (1, 1, 2, 11), (2, 1, 2, 27), (1, 2, 3, 2), (2, 2, 3, 6))
    v(unique_id, cutoff, ds, y_hat);"""


def test_each_cutoff_has_weights_of_its_own_past(db):
    query = "FROM ts_evaluate_hierarchy('f', 'a', [['unique_id']], ['mae'], 'volume', 'price')"
    mean = ((3 * 1 + 1 * 3) / 4 + (10 * 2 + 30 * 6) / 40) / 2
    assert db.execute(SHOPS + query).fetchall() == [
        ("forecast", "unique_id", 2, mean),
        ("forecast", "overall", 2, mean),
    ]


def test_a_sum_is_compared_only_with_that_of_the_same_series(db):
    db.execute(SHOPS + "DELETE FROM f WHERE unique_id = 2 AND cutoff = 2")
    with pytest.warns(
        UserWarning, match="not of the same series are not scored: 1 for forecast, such as in total"
    ):
        scores = tsfm_sql.evaluate_hierarchy("f", "a", [[], ["unique_id"]], "mae", group_by="cutoff", con=db)
    assert scores.project("cutoff, tier, n_series, mae").fetchall() == [
        *[(1, "total", 1, 2), (1, "unique_id", 2, 2), (1, "overall", 3, 2)],
        *[(2, "total", 0, None), (2, "unique_id", 1, 2), (2, "overall", 1, None)],
    ]


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        ("", "[['regoin']]", "neither table has a column regoin. Columns found: .*region"),
        (
            "UPDATE a SET region = 'S' WHERE ds = 1;",
            "[['region']]",
            "series 01 is in two nodes of one tier: its region is both N and S",
        ),
        (
            "UPDATE a SET price = NULL WHERE y = 30;",
            "[[]], ['mae'], 'volume', 'price'",
            r"the price is missing on a day with sales .*series 02, time 2",
        ),
        ("INSERT INTO a FROM a WHERE y = 3;", "[[]]", "duplicate actuals: series 01, time 1"),
        ("INSERT INTO f FROM f WHERE y_hat = 6;", "[[]]", "duplicate forecasts: series 02, cutoff 2, time 3"),
        ("", "[[]], weight_by := 'price'", "a column of weights does not add up"),
    ],
)
def test_bad_input_is_refused(db, change, arguments, message):
    with pytest.raises(duckdb.InvalidInputException, match=f"ts_evaluate_hierarchy: {message}"):
        db.execute(
            f"{SHOPS} {change} SELECT tier FROM ts_evaluate_hierarchy('f', 'a', {arguments})"
        ).fetchall()


def backtest():
    """Two models from two cutoffs. The second's last day is yet to come."""
    paths = [
        long(at + 1, A=predicted + at / 9, B=predicted**2).assign(cutoff=at) for at in (30, N_DAYS - HORIZON)
    ]
    return pd.concat(paths).drop(columns="dept_id")


def dated(frame):
    months = pd.date_range("2020-01-01", periods=N_DAYS + 1, freq="MS")
    return frame.assign(**{name: months[frame[name]] for name in ("ds", "cutoff") if name in frame})


unopened = (actuals.item_id == "i1") & (actuals.ds < 9)
holed = actuals.assign(y=actuals.y.mask((actuals.ds % 11 == 10) & (actuals.store_id == "s0")))


@pytest.mark.parametrize(
    ("made", "known", "arguments"),
    [
        (
            backtest(),
            holed[~unopened],
            {"weighting": "volume", "season": 2, "baseline": "B", "group_by": "step"},
        ),
        (dated(backtest()), dated(actuals[actuals.y > 0]), {"gaps": "zero", "weight_by": [4, 3, 2, 1]}),
        (
            forecasts,
            holed.dropna(),
            {"weighting": "volume", "price_col": "price", "skip_leading_zeros": True},
        ),
    ],
    ids=["missing values", "sparse months", "absent rows"],
)
def test_the_shortcut_gives_what_the_sql_does(db, monkeypatch, made, known, arguments):
    def scores():
        with warnings.catch_warnings(record=True, action="always") as caught:
            metrics = ["rmsse", "mase", "wape", "rmae"]
            found = tsfm_sql.evaluate_hierarchy(
                made, known, TIERS[::4] + TIERS[-1:], metrics, **arguments, con=db
            ).df()
        return found, [str(each.message).split(", such as")[0] for each in caught]

    expected, expected_warnings = scores()
    monkeypatch.setattr(shortcut, "LEAST_TERMS", 0)
    monkeypatch.setattr(nodes, "_by_sql", None)  # It may not fall back.
    found, found_warnings = scores()
    pd.testing.assert_frame_equal(found, expected, rtol=1e-12)
    assert found_warnings == expected_warnings
    assert expected.rmsse.notna().any()


def test_the_shortcut_leaves_errors_to_the_sql(db, monkeypatch):
    monkeypatch.setattr(shortcut, "LEAST_TERMS", 0)
    with pytest.raises(tsfm_sql.InputError, match="duplicate actuals"):
        tsfm_sql.evaluate_hierarchy(forecasts, pd.concat([actuals, actuals[:1]]), TIERS, con=db)


def test_the_command(tmp_path, capsys):
    (tmp_path / "f.csv").write_text("region,shop,ds,y,y_hat\nN,01,1,5,6\nN,1,1,5,4\nS,2,1,5,9\n")
    argv = [
        "evaluate",
        str(tmp_path / "f.csv"),
        "--tiers",
        "total,region/shop",
        "--metrics",
        "mae",
        "--format",
        "csv",
    ]
    assert main(argv) == 0
    assert capsys.readouterr().out.split() == [
        "model,tier,n_series,mae",
        "forecast,total,1,4.0",
        "forecast,region/shop,3,2.0",
        "forecast,overall,4,3.0",
    ]
