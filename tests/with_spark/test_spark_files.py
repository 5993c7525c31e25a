"""Paths, which the workers read as `evaluate` does, and DataFrames over files, whose rows come from Spark."""

from contextlib import ExitStack
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from bucketed import assert_as_on_one_machine, refusal

import tsfm_sql
from tsfm_sql._pipeline import Options
from tsfm_sql.spark._files import Files
from tsfm_sql.spark._parcels import pack, unpack
from tsfm_sql.spark._ranges import Ranges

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
def saved(tmp_path):
    def save(table, name="actuals", **options):
        folder = tmp_path / f"{name} é%20#[1]"
        folder.mkdir()
        for at, part in enumerate([table[:60], table[60:]]):
            pq.write_table(part, folder / f"{at}.parquet", row_group_size=25, **options)
        return folder

    return save


@pytest.fixture
def files_at(spark):
    with ExitStack() as cleanup:
        yield lambda path: Files.at(path, "actuals", Options(), spark, cleanup)


def assert_scores(sources, expected=None, **arguments):
    scores = tsfm_sql.spark.evaluate(*sources, buckets=3, **arguments)
    found = scores.toArrow()
    scores.unpersist()
    assert_as_on_one_machine(found, *(expected or sources), **arguments)


@pytest.mark.parametrize(
    ("ids", "order", "arguments"),
    [
        (TEXTS, "id", {}),
        (range(-12, 12), "id", {"group_by": "step"}),
        (TEXTS, "ds", {"group_by": "unique_id"}),
    ],
    ids=["ranges of text", "ranges of numbers", "in order of time"],
)
def test_paths_give_the_scores_of_one_machine(spark, saved, ids, order, arguments):
    forecasts, actuals = tables(ids)
    assert_scores([saved(forecasts, "forecasts"), str(saved(actuals.sort_by(order)))], **arguments)


def test_a_path_goes_with_a_dataframe(spark, saved):
    forecasts, actuals = tables(TEXTS)
    assert_scores([spark.createDataFrame(forecasts), saved(actuals)], [forecasts, actuals])


def test_workers_get_the_rows_that_one_machine_reads(files_at, tmp_path):
    """Folders' keys, a column that one file lacks, types that differ, INT96 and pandas' periods."""
    times = [datetime(2024, 1, 1), datetime(2024, 2, 1)]
    parts = {
        "shop=007/0": pa.table({"ds": times, "y": pa.array([1, 2], pa.uint8()), "note": ["a", "b"]}),
        "shop=8/0": pa.table({"DS": [date(2024, 3, 1)], "y": [float("nan")]}),
        "shop=8/1": pa.table(pd.DataFrame({"ds": pd.PeriodIndex(["2024-04"], freq="M"), "y": [4.5]})),
        "shop=8/2": pa.table({"ds": times, "y": [1, 2]})[:0],
        "_temporary/0": pa.table({"ds": times, "y": [9, 9]}),
    }
    for name, part in parts.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        pq.write_table(part, tmp_path / f"{name}.parquet", use_deprecated_int96_timestamps=True)
    rows = files_at(tmp_path).select(["shop", "ds", "y", "note"]).as_table().frame.toArrow()
    np.testing.assert_equal(
        [column.to_pylist() for column in rows.sort_by("c1").columns],
        [
            ["007", "007", "8", "8"],
            [datetime(2024, month, 1) for month in (1, 2, 3, 4)],
            [1, 2, np.nan, 4.5],
            ["a", "b", None, None],
        ],
    )


def test_types_that_spark_lacks_and_an_origin_column(spark, saved):
    forecasts, actuals = tables(range(8))

    def retyped(table):
        days = [datetime(2024, 1, 1) + timedelta(days=t) for t in table["ds"].to_pylist()]
        table = table.set_column(0, "id", table["id"].cast(pa.uint32()))
        return table.set_column(1, "ds", pa.array(days, pa.timestamp("ns")))

    origins = pa.array([datetime(2024, 1, 20)] * len(forecasts), pa.timestamp("ns"))
    paths = saved(retyped(forecasts).append_column("forecast_date", origins), "f"), saved(retyped(actuals))
    assert_scores(paths, group_by=["unique_id", "cutoff"])


def test_a_rewritten_file_is_scored_anew_while_its_earlier_scores_are_cached(spark, tmp_path):
    scores = []
    for y_hat in (3.0, 5.0):
        pq.write_table(
            pa.table({"id": ["a"], "ds": [1], "y": [1.0], "y_hat": [y_hat]}), tmp_path / "0.parquet"
        )
        scores.append(tsfm_sql.spark.evaluate(tmp_path, metrics="mae", group_by="unique_id", season=1))
    assert [each.first()["mae"] for each in scores] == [2, 4]
    for each in scores:
        each.unpersist()


@pytest.mark.parametrize("count", [1, 2, 7])
def test_ranges_hold_each_row_once_and_each_series_whole(files_at, saved, count):
    ranges = Ranges.of([files_at(saved(tables(TEXTS)[1]))], ["id"], count)
    parcels = ranges.map(lambda rows: pack(rows, np.zeros(len(rows), int))).toArrow()["rows"]
    buckets = [unpack(parcels[at : at + 1]) for at in range(len(parcels))]
    counts = pa.concat_tables(rows.group_by("id").aggregate([([], "count_all")]) for rows in buckets)
    assert len(ranges.bounds) == count - 1
    assert counts.sort_by("id").to_pydict() == {"id": TEXTS, "count_all": [30] * len(TEXTS)}


def test_there_are_no_ranges_without_bounds_in_the_order_of_the_ids(files_at, saved):
    mixed = saved(tables(TEXTS)[1], "text and numbers")
    pq.write_table(tables([9, 10])[1], mixed / "2.parquet")
    without = [saved(tables([*TEXTS, None])[1], "with NULL"), saved(tables(TEXTS)[1], write_statistics=False)]
    assert [Ranges.of([files_at(path)], ["id"], 1) for path in [mixed, *without]] == [None] * 3


def test_a_file_that_changes_during_the_call_is_an_error(spark, saved, monkeypatch):
    forecasts, actuals = tables(TEXTS)
    paths, split = [saved(forecasts, "forecasts"), saved(actuals)], Ranges.of

    def replace_and_split(*arguments):
        doubled = actuals.set_column(2, "y", pc.multiply(actuals["y"], 2))
        pq.write_table(doubled[:60], paths[1] / "new", row_group_size=25)
        (paths[1] / "new").replace(paths[1] / "0.parquet")
        return split(*arguments)

    monkeypatch.setattr(Ranges, "of", replace_and_split)
    assert "changed" in refusal(tsfm_sql.spark.evaluate, *paths)


def test_paths_that_cannot_be_read_are_refused(spark, saved, tmp_path):
    forecasts, actuals = tables(TEXTS)
    (tmp_path / "a.csv").write_text("id,ds,y\na,1,1\n")
    (tmp_path / "cut.parquet").write_bytes(b"PAR1" + bytes(40))
    with ((torn := saved(actuals)) / "1.parquet").open("r+b") as file:
        file.write(b"PAR1" + b"\xff" * 56)
    causes = {
        tmp_path / "a.csv": "a.csv: the workers read only parquet files",
        tmp_path / "cut.parquet": "cut.parquet: corrupt or incomplete parquet",
        tmp_path / "absent.parquet": "no such file",
        "s3://bucket/sales": "pass spark.read.parquet(...)",
        torn: "1.parquet: ",
        saved(actuals[:0], "empty"): "no forecast has an actual",
    }
    path = saved(forecasts, "forecasts")
    for source, cause in causes.items():
        assert cause in refusal(tsfm_sql.spark.evaluate, path, source)


def test_a_dataframe_is_scored_on_its_rows_and_not_on_the_files_behind_it(spark, tmp_path):
    """Spark passes over a file beside the partitions, and here one that is corrupt."""
    forecasts, actuals = tables(TEXTS[:12])
    (tmp_path / "year=1").mkdir()
    for name in ("year=1/0", "year=1/torn", "stray"):
        pq.write_table(actuals, tmp_path / f"{name}.parquet")
    with (tmp_path / "year=1/torn.parquet").open("r+b") as file:
        file.write(b"PAR1" + b"\xff" * 56)
    frame = spark.read.option("ignoreCorruptFiles", "true").parquet(str(tmp_path))
    assert_scores([spark.createDataFrame(forecasts), frame], [forecasts, actuals])
