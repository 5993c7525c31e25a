"""Bad input on Spark: one InputError on the driver, in the words of one machine."""

import pyarrow as pa
import pytest
from bucketed import refusal

import tsfm_sql

FORECASTS = pa.table({"unique_id": list("abcd"), "ds": [3] * 4, "y_hat": [1.0, 2.0, 3.0, 4.0]})
ACTUALS = pa.table({"unique_id": sorted("abcd" * 3), "ds": [1, 2, 3] * 4, "y": range(12)})


def with_column(table, name, values):
    return table.select([each for each in table.column_names if each != name]).append_column(name, [values])


CASES = {
    "duplicate forecasts": (pa.concat_tables([FORECASTS, FORECASTS[1:]]), ACTUALS, {}),
    "duplicate actuals": (FORECASTS, pa.concat_tables([ACTUALS, ACTUALS[5:6]]), {}),
    "duplicate history": (FORECASTS, pa.concat_tables([ACTUALS, ACTUALS[3:4]]), {}),
    "no match": (with_column(FORECASTS[:1], "unique_id", ["z"]), ACTUALS[:1], {}),
    "no actuals": (FORECASTS[:1], ACTUALS[:0], {}),
    "no forecasts": (FORECASTS[:0], ACTUALS, {"season": None}),
    "unreadable time": (FORECASTS, with_column(ACTUALS, "ds", ["soon"] * 12), {"season": None}),
    "times of two kinds": (
        with_column(FORECASTS[:1], "unique_id", ["z"]),
        with_column(ACTUALS[:1], "ds", ["2024-01-01"]),
        {},
    ),
    "no time column": (FORECASTS.drop_columns("ds"), ACTUALS, {}),
    "unknown metric": (FORECASTS, ACTUALS, {"metrics": "nope"}),
    "unknown group": (FORECASTS, ACTUALS, {"group_by": "nope"}),
    "unknown model": (FORECASTS, ACTUALS, {"models": "nope"}),
    "unknown baseline": (FORECASTS, ACTUALS, {"baseline": "nope"}),
    "bad option": (FORECASTS, ACTUALS, {"metrics": "nrmse", "options": {"norm": "nope"}}),
    "unknown option": (FORECASTS, ACTUALS, {"options": {"nope": 1}}),
    "no aggregate": (FORECASTS, ACTUALS, {"metrics": "mine = y", "group_by": "unique_id"}),
    "season that varies": (FORECASTS, with_column(ACTUALS[:3], "m", [1, 1, 2]), {"season": "m"}),
    "bad season": (FORECASTS, ACTUALS, {"season": 0}),
    "absent level": (FORECASTS, ACTUALS, {"level": 80}),
}


@pytest.mark.parametrize(("forecasts", "actuals", "arguments"), CASES.values(), ids=CASES)
def test_errors_read_as_on_one_machine(on_spark, forecasts, actuals, arguments):
    arguments = {"season": 1} | arguments
    expected = refusal(tsfm_sql.evaluate, forecasts, actuals, **arguments)
    assert refusal(on_spark, forecasts, actuals, buckets=3, **arguments).split(". On Spark")[0] == expected


def test_a_median_across_series_is_refused(on_spark):
    assert "add unique_id to group_by" in refusal(on_spark, FORECASTS, ACTUALS, metrics=["mae", "mdae"])


@pytest.mark.parametrize("buckets", [0, 2.5, "3", True])
def test_buckets_are_a_count(on_spark, buckets):
    assert "buckets must be a whole number" in refusal(on_spark, FORECASTS, ACTUALS, buckets=buckets)


def test_only_spark_frames_and_paths_are_taken(spark):
    message = refusal(tsfm_sql.spark.evaluate, spark.createDataFrame(FORECASTS), ACTUALS)
    assert message.startswith("actuals: pass a Spark DataFrame or a path of parquet files, not a Table")


def test_a_stream_is_refused(spark):
    assert "foreachBatch" in refusal(tsfm_sql.spark.evaluate, spark.readStream.format("rate").load())


def test_two_columns_of_one_name_are_refused(spark):
    twice = spark.createDataFrame(FORECASTS).select("*", "y_hat")
    assert "two columns are called 'y_hat'" in refusal(tsfm_sql.spark.evaluate, twice)
