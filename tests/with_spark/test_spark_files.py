"""Parquet files that the workers read for themselves, and those that they must leave to Spark."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from bucketed import assert_as_on_one_machine

import tsfm_sql
from tsfm_sql.spark._files import Files
from tsfm_sql.spark._parcels import pack, unpack
from tsfm_sql.spark._ranges import Ranges
from tsfm_sql.spark._table import Table

TEXTS = sorted(f"{letter}{at}" for letter in "Zaé" for at in range(8))


def tables(ids):
    """Row groups of 25 rows will end in the middle of a series."""
    actuals = [{"id": id_, "ds": t, "y": (t * t + at) % 11} for at, id_ in enumerate(ids) for t in range(30)]
    forecasts = [
        {"id": id_, "ds": t, "y_hat": at / 3, "0.1": 1.0, "0.9": 7.0}
        for at, id_ in enumerate(ids)
        for t in range(26, 30)
    ]
    return pa.Table.from_pylist(forecasts), pa.Table.from_pylist(actuals)


@pytest.fixture
def saved(spark, tmp_path):
    def save(table, name="actuals", **options):
        folder = tmp_path / f"{name} é%20#"
        folder.mkdir()
        for at, part in enumerate([table[:60], table[60:]]):
            pq.write_table(part, folder / f"{at}.parquet", row_group_size=25, **options)
        return spark.read.parquet(str(folder))

    return save


def files_under(frame):
    return Files.under(frame, Table.of(frame, "actuals").schema, "id")


@pytest.mark.parametrize(
    ("ids", "order", "arguments"),
    [
        (TEXTS, "id", {}),
        (range(-12, 12), "id", {"group_by": "step"}),
        (TEXTS, "ds", {"group_by": "unique_id"}),
    ],
    ids=["ranges of text", "ranges of numbers", "in order of time"],
)
def test_files_give_the_scores_of_one_machine(saved, ids, order, arguments):
    forecasts, actuals = tables(ids)
    frames = saved(forecasts, "forecasts"), saved(actuals.sort_by(order))
    scores = tsfm_sql.spark.evaluate(*frames, buckets=3, **arguments)
    assert_as_on_one_machine(scores.toArrow(), forecasts, actuals, **arguments)
    scores.unpersist()


def test_a_rewritten_file_is_scored_anew_while_its_earlier_scores_are_cached(spark, tmp_path):
    scores = []
    for y_hat in (3.0, 5.0):
        pq.write_table(
            pa.table({"id": ["a"], "ds": [1], "y": [1.0], "y_hat": [y_hat]}), tmp_path / "0.parquet"
        )
        frame = spark.read.parquet(str(tmp_path))
        scores.append(tsfm_sql.spark.evaluate(frame, metrics="mae", group_by="unique_id", season=1))
    assert [each.first()["mae"] for each in scores] == [2, 4]
    for each in scores:
        each.unpersist()


@pytest.mark.parametrize("count", [1, 2, 7])
def test_ranges_hold_each_row_once_and_each_series_whole(saved, count):
    ranges = Ranges.of([files_under(saved(tables(TEXTS)[1]))], count)
    parcels = ranges.map(lambda rows: pack(rows, np.zeros(len(rows), int))).toArrow()["rows"]
    buckets = [unpack(parcels[at : at + 1]) for at in range(len(parcels))]
    counts = pa.concat_tables(rows.group_by("id").aggregate([([], "count_all")]) for rows in buckets)
    assert len(ranges.bounds) == count - 1
    assert counts.sort_by("id").to_pydict() == {"id": TEXTS, "count_all": [30] * len(TEXTS)}


def test_there_are_no_ranges_without_bounds_on_the_ids(saved):
    assert not Ranges.of([files_under(saved(tables([*TEXTS, None])[1], "with NULL"))], 1)
    assert not Ranges.of([files_under(saved(tables(TEXTS)[1], write_statistics=False))], 1)


def test_a_file_that_changes_under_the_ranges_is_an_error(saved):
    files = files_under(saved(tables(TEXTS)[1]))
    pq.write_table(tables(["z", "zz"])[1], files.row_groups[0].path, row_group_size=25)
    with pytest.raises(Exception, match=r"0\.parquet has changed"):
        Ranges.of([files], 1).map(lambda rows: rows).collect()


def test_what_is_more_than_a_read_is_left_to_spark(spark, saved, tmp_path):
    actuals = tables(TEXTS)[1]
    frame = saved(actuals)
    assert files_under(frame).n_rows == len(actuals)
    narrow = actuals.set_column(2, "y", pc.cast(actuals["y"], pa.int32()))
    (tmp_path / "parts/y=1").mkdir(parents=True)
    pq.write_table(actuals, tmp_path / "parts/y=1/0.parquet")
    pq.write_table(narrow, tmp_path / "narrow.parquet")
    old = actuals.replace_schema_metadata({"org.apache.spark.legacyDateTime": ""})
    others = {
        "filtered": frame.where("ds > 3"),
        "changed": frame.withColumn("y", frame.y + 1),
        "renamed": frame.toDF("id", "y", "ds"),
        "a column from the folder": spark.read.parquet(str(tmp_path / "parts")),
        "another type": spark.read.schema(frame.schema).parquet(str(tmp_path / "narrow.parquet")),
        "the old calendar": saved(old, "old"),
    }
    assert [name for name, other in others.items() if files_under(other)] == []
    assert not files_under(frame.persist())
    frame.unpersist()
