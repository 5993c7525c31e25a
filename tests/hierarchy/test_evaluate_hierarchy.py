"""ts_evaluate_hierarchy against datasetsforecast and arithmetic, and Python against the macro."""

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from datasetsforecast.m5 import M5Evaluation

import tsfm_sql
from tsfm_sql._base.quoting import named_arguments
from tsfm_sql._cli import main
from tsfm_sql._hierarchy import sums
from tsfm_sql._pipeline import actuals as ragged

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
    made = forecasts[["item_id", "store_id", "state_id", "ds", "y_hat"]].rename(columns=str.upper)
    scores = tsfm_sql.evaluate_hierarchy(
        made, actuals, TIERS, "rmsse", "volume", "price", season=1, skip_leading_zeros=True, con=db
    ).fetchall()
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
    def largest(actual, predicted):
        return abs(actual - predicted).max()

    metrics = ["mae", "miss = avg(abs(y - y_hat))", largest]
    db.execute(SHOPS + "ALTER TABLE a RENAME TO parts; ALTER TABLE f ADD spare INT DEFAULT 1")
    with pytest.warns(UserWarning, match="numeric columns are not scored: 1, such as spare"):
        scores = tsfm_sql.evaluate_hierarchy(
            "f", "parts", [["unique_id"]], metrics, "volume", "price", con=db
        )
    means = [((3 * 1 + 1 * 3) / 4 + (10 * 2 + 30 * 6) / 40) / 2] * 3
    assert scores.fetchall() == [("forecast", "unique_id", 2, *means), ("forecast", "overall", 2, *means)]


def test_a_column_gives_each_node_its_season_and_the_users_fold_wins(db):
    db.execute("""
        CREATE TABLE a AS SELECT m AS unique_id, m, ds, 5 * ds AS y FROM range(1, 3) s(m), range(6) t(ds);
        CREATE TABLE f AS SELECT unique_id, 'last' AS fold, ds, y + 10 AS y_hat FROM a WHERE ds = 5""")
    scores = tsfm_sql.evaluate_hierarchy("f", "a", [["m"]], "mase", group_by="fold", season="m", con=db)
    assert scores.fetchall()[0] == ("forecast", "last", "m", 2, (10 / 5 + 10 / 10) / 2)


def test_a_sum_is_compared_only_with_that_of_the_same_series(db):
    db.execute(SHOPS + "DELETE FROM f WHERE unique_id = 2 AND cutoff = 2")
    with pytest.warns(
        UserWarning, match="not of the same series are not scored: 1 for forecast, such as in total"
    ):
        scores = tsfm_sql.evaluate_hierarchy("f", "a", [[], ["unique_id"]], "mae", group_by="fold", con=db)
    assert scores.project("fold, tier, n_series, mae").fetchall() == [
        *[(1, "total", 1, 2), (1, "unique_id", 2, 2), (1, "overall", 3, 2)],
        *[(2, "total", 0, None), (2, "unique_id", 1, 2), (2, "overall", 1, None)],
    ]


TWICE = "INSERT INTO a FROM a WHERE y = 3", {}, "duplicate actuals: series 01, time 1"
STRAY = (
    "INSERT INTO a VALUES ('01', 'N', 30000002, 1, 1)",
    {"gaps": "zero"},
    "filling the absent rows would add 59,999,997 steps.* series 02, which would run from 1 to 30000002",
)


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        TWICE,
        STRAY,
        ("", {"tiers": [["regoin"]]}, "neither table has a column regoin. Columns found: .*region"),
        (
            "UPDATE a SET region = 'S' WHERE ds = 1",
            {"tiers": [["region"]]},
            "series 01 is in two nodes of one tier: its region is both N and S",
        ),
        ("INSERT INTO f FROM f WHERE y_hat = 6", {}, "duplicate forecasts: series 02, cutoff 2, time 3"),
        ("", {"weight_by": "price"}, "a column of weights does not add up"),
        (
            "UPDATE a SET price = unique_id::INT",
            {"season": "price"},
            "the season must be the same .* price is both 1 and 2 in series total",
        ),
    ],
)
def test_bad_input_is_refused(db, change, arguments, message):
    with pytest.raises(tsfm_sql.InputError, match=f"ts_evaluate_hierarchy: {message}"):
        tsfm_sql.evaluate_hierarchy("f", "a", **{"tiers": [[]]} | arguments, con=db.execute(SHOPS + change))


@pytest.mark.parametrize(("change", "arguments", "message"), [TWICE, STRAY])
def test_the_macro_judges_the_history_too(db, change, arguments, message):
    given = named_arguments({"metrics": ["mae"], "season": 1, **arguments})
    with pytest.raises(duckdb.InvalidInputException, match=f"ts_evaluate_hierarchy: {message}"):
        db.execute(
            f"{SHOPS} {change}; SELECT tier FROM ts_evaluate_hierarchy('f', 'a', [[]], {given})"
        ).fetchall()


def test_a_price_that_is_nan_in_parquet_is_missing(db, tmp_path):
    pq.write_table(pa.table({"ds": [1, 2], "y": [3, 4], "price": [np.nan, 1]}), tmp_path / "a.parquet")
    made = pa.table({"ds": [2], "y_hat": [5]})
    with pytest.raises(tsfm_sql.InputError, match=r"the price is missing on a day with sales .*time 1"):
        tsfm_sql.evaluate_hierarchy(made, tmp_path / "a.parquet", [[]], "mae", "volume", "price", con=db)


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
        (
            dated(backtest()),
            dated(actuals[actuals.y > 0]),
            {"gaps": "zero", "weight_by": [4, 3, 2, 1], "transform": "sqrt", "group_by": "fold"},
        ),
        (
            forecasts,
            holed.dropna(),
            {"weighting": "volume", "price_col": "price", "skip_leading_zeros": True},
        ),
    ],
    ids=["missing values", "sparse months", "absent rows"],
)
def test_python_gives_what_the_macro_does(db, monkeypatch, recwarn, made, known, arguments):
    monkeypatch.setattr(ragged, "_BLOCK", 100)
    monkeypatch.setattr(sums, "_BLOCK", 100)
    db.from_df(made).create("f")
    db.from_df(known).create("a")
    given = {"tiers": TIERS[::4] + TIERS[-1:], "metrics": ["rmsse", "mase", "wape", "rmae"], **arguments}
    expected = db.execute(f"FROM ts_evaluate_hierarchy('f', 'a', {named_arguments(given)})").df()
    pd.testing.assert_frame_equal(
        tsfm_sql.evaluate_hierarchy("f", "a", **given, con=db).df(), expected, rtol=1e-12
    )
    assert expected.rmsse.notna().any()
    of_gaps = [str(each.message) for each in recwarn if "the history has gaps" in str(each.message)]
    assert [": 5, such as in series i0/" in line for line in of_gaps] == [True] * (made is forecasts)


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
