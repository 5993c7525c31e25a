"""Scores from two executor processes, against those of one machine."""

import datetime
import decimal
import os
import re
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pytest
from bucketed import (
    MERGEABLE,
    OPTIONS,
    assert_as_on_one_machine,
    calendars_that_need_each_other,
    messy_backtest,
)
from pyspark import TaskContext

import tsfm_sql
from tsfm_sql.spark import _shuffled, _table

ROOT = Path(__file__).parents[2]
FORECASTS, ACTUALS = messy_backtest()


@pytest.fixture
def compare(on_spark):
    def both_ways(*tables, buckets=3, **arguments):
        scores = on_spark(*tables, buckets=buckets, **arguments)
        assert_as_on_one_machine(scores, *tables, **arguments)
        return scores

    return both_ways


def test_every_metric_that_merges(compare):
    compare(FORECASTS, ACTUALS, metrics=MERGEABLE, baseline="naive2", weight_col="price", options=OPTIONS)


def test_groups_that_span_buckets_some_of_which_have_no_match(compare):
    metrics = ["mase", "nrmse", "r2", "winkler"]
    compare(FORECASTS, ACTUALS, metrics=metrics, group_by=["region", "step"], level=80, season=2, buckets=12)


@pytest.mark.parametrize("days", [[-1, 0], [1, 2], [9, 9]], ids=["before", "needed", "stamp"])
def test_a_column_that_stands_in_for_the_cutoff(compare, days):
    day = [datetime.date(2024, 1, 10 + at) for at in range(9)]
    actuals = pa.table({"id": ["a"] * 9 + ["b"] * 9, "ds": day * 2, "y": range(18)})
    keys = {"id": ["a", "a", "b"], "ds": [day[8], day[8 if days == [1, 2] else 7], day[8]]}
    made = [ds + datetime.timedelta(3 * later) for ds, later in zip(keys["ds"], days + days[1:], strict=True)]
    forecasts = pa.table({**keys, "Issue Date": made, "forecast_origin": ["by hand"] * 3, "A": [1.0, 2, 3]})
    compare(forecasts, actuals, metrics=["rmae"], baseline="naive", group_by="cutoff")


def test_by_series_a_median_needs_no_merge(compare):
    arguments = {"baseline": "A", "models": ["B", "rare"], "common_only": True, "season": 7}
    compare(FORECASTS, ACTUALS, metrics=["mdae", "rmae"], group_by=["cutoff", "unique_id"], **arguments)


def test_subtotals_by_fold(compare):
    compare(FORECASTS, ACTUALS, metrics=["mase", "dtw"], group_by=["region", "fold"], subtotals=True)


def test_metrics_of_ones_own_by_series(compare):
    def worst(actual, predicted):
        return abs(actual - predicted).max()

    compare(FORECASTS, ACTUALS, metrics=["paid = sum(price * y)", worst], group_by="unique_id")


def test_the_calendar_is_that_of_the_whole(compare):
    assert compare(*calendars_that_need_each_other(), buckets=9)["season"].to_pylist() == [6]


def test_numbered_ids_meet_their_text_and_what_is_left_out_is_told(compare):
    forecasts = pa.table({"id": [1, 2, 3, 4], "ds": [3] * 4, "y_hat": [1.0] * 4})
    actuals = pa.table({"id": ["01", "2.0", "3"], "ds": [3] * 3, "y": [2, 3, 4], "w": [1, 2, 3]})
    with pytest.warns(UserWarning, match=r"no actual.*: 1, such as \(series 4") as caught:
        scores = compare(
            forecasts, actuals, metrics=["mae", "n_unmatched"], weight_by="w", season=1, buckets=7
        )
    assert scores["mae"].to_pylist() == [pytest.approx((1 + 2 * 2 + 3 * 3) / 6)]
    messages = [str(each.message) for each in caught if each.category is UserWarning]
    assert messages[: len(messages) // 2] == messages[len(messages) // 2 :]


def test_columns_of_other_names_and_types(compare):
    def hour(number):
        return datetime.datetime(2024, 3, 1, tzinfo=datetime.UTC) + datetime.timedelta(hours=number)

    keys = [(store, sku) for store in ("it's", "é", None) for sku in (1, 2, None)]
    actuals = [
        {
            "sku": sku,
            "Store": store,
            "at": hour(t),
            "sold.units": decimal.Decimal(t * at % 13),
            "season": t % 2,
        }
        for at, (store, sku) in enumerate(keys)
        for t in range(40)
    ]
    forecasts = [
        {"store": store, "sku": sku, "at": hour(t), "made": hour(36), "who`": "m", "y_hat": at, "note": None}
        for at, (store, sku) in enumerate(keys)
        for t in range(37, 40)
    ]
    scores = compare(
        pa.Table.from_pylist(forecasts),
        pa.Table.from_pylist(actuals),
        id_col=["store", "sku"],
        time_col="at",
        target_col="sold.units",
        cutoff_col="made",
        model_col="who`",
        group_by=["season", "ds", "store"],
    )
    assert pc.sum(scores["n"]).as_py() == 9 * 3


def test_a_struct_of_ids_meets_its_columns(compare):
    ids = [(store, sku) for store in ("a", "b", None) for sku in (0.5, 1e22, None)]
    rows = [{"store": store, "sku": sku, "ds": t, "y": t * t % 7} for store, sku in ids for t in range(9)]
    actuals = pa.Table.from_pylist(rows)
    forecasts = tsfm_sql.backtest(actuals, 2, id_col=["store", "sku"]).to_arrow_table()
    assert len(compare(forecasts, actuals, id_col=["store", "sku"], group_by="unique_id")) == len(ids)


def test_a_wide_table_with_its_own_actuals_and_no_cutoff(compare):
    rows = FORECASTS.filter((pc.field("model") == "A") & (pc.field("cutoff") == pc.min(FORECASTS["cutoff"])))
    wide = rows.select(["unique_id", "ds", "y_hat", "0.1", "0.9"]).rename_columns(
        ["id", "ds", "y", "M.1", "M.2"]
    )
    compare(wide, metrics=["mae", "pearson"], group_by="cutoff", buckets=None)


def test_large_arrow_types(spark, compare):
    spark.conf.set("spark.sql.execution.arrow.useLargeVarTypes", "true")
    try:
        forecasts, actuals = calendars_that_need_each_other()
        actuals = actuals.append_column("shop", actuals["unique_id"])
        compare(forecasts, actuals, group_by="shop")
    finally:
        spark.conf.unset("spark.sql.execution.arrow.useLargeVarTypes")


def test_actuals_without_ids_are_one_series(compare):
    forecasts = pa.table({"unique_id": ["a", "b", "c"], "ds": [3, 4, 5], "y_hat": [1.0, 2.0, 9.0]})
    actuals = pa.table({"ds": range(6), "y": [4, 1, 5, 2, 6, 3]})
    compare(forecasts, actuals, metrics=["mdae", "mase"])


def test_tasks_that_fail_once_on_both_executors_change_nothing(compare, monkeypatch, tmp_path):
    hand_over = _table.for_spark

    def fail_at_first(table, schema):
        task = TaskContext.get()
        if task and task.attemptNumber() == 0:
            # Each executor has its own parent of Python workers.
            (tmp_path / str(os.getppid())).touch()
            raise OSError("the work is done, but this attempt is lost")
        return hand_over(table, schema)

    for module in (_table, _shuffled):
        monkeypatch.setattr(module, "for_spark", fail_at_first)
    compare(FORECASTS, ACTUALS, group_by="step", buckets=6)
    assert len(list(tmp_path.iterdir())) == 2


def test_the_driver_collects_no_input_rows(spark, monkeypatch):
    frames = [spark.createDataFrame(table).coalesce(1) for table in (FORECASTS, ACTUALS)]
    frame_type, collected = type(frames[0]), []

    def counting(method):
        def collect(frame):
            collected.append(len(rows := method(frame)))
            return rows

        return collect

    for name in ("collect", "toArrow", "toPandas"):
        monkeypatch.setattr(frame_type, name, counting(getattr(frame_type, name)))
    tsfm_sql.spark.evaluate(*frames, group_by="unique_id", buckets=2).unpersist()
    assert max(collected) == 2  # A report from each bucket.


def test_the_page_prints_what_it_says(spark, capsys):
    page = (ROOT / "docs/spark.md").read_text("utf-8")
    examples, variables = re.findall(r"```py\n(.*?)```\s*```text\n(.*?)```", page, re.DOTALL), {}
    assert len(examples) == page.count("```py")
    for code, expected in examples:
        exec(code.replace('"examples/', f'"{ROOT}/examples/'), variables)
        assert capsys.readouterr().out.strip() == expected.strip()
