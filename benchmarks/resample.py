"""Synthetic order lines summed to weeks, with zeros for the weeks without an order."""

from datetime import timedelta
from functools import partial

import pyarrow as pa

from benchmarks.harness import Job, Work, connect
from benchmarks.sales import FOLDER

_LINES, _LINES_PER_ITEM, _DAYS = 20_000_000, 2_000, 730


def against_polars(stamped: bool) -> Job:
    """`stamped` lines have a time of day, to the second."""
    path = _lines(_LINES, stamped)
    contenders = {"polars": partial(_polars, path), "`tsfm_sql.resample`": partial(_ours, path)}
    return Job(f"20 million order lines, {'with times of day' if stamped else 'dated'}", contenders)


def growth() -> Job:
    sizes = {f"{n // 10**6} million": partial(_ours, _lines(n, True)) for n in (_LINES // 10, _LINES)}
    return Job("`tsfm_sql.resample`, order lines", sizes, same_result=False)


def _lines(n_lines: int, stamped: bool) -> str:
    """In order of time, from a Wednesday to a Thursday. A few items sell most, and some are returned."""
    path = FOLDER / f"orders-{n_lines}{'-stamped' * stamped}.parquet"
    query = f"""
        SELECT
            format('SKU_{{:06d}}', floor((hash(i) % 1000003 / 1000003) ** 3 * {n_lines // _LINES_PER_ITEM})::INTEGER) AS unique_id,
            (TIMESTAMP '2023-01-04' + to_seconds(i * {_DAYS * 86_400} // {n_lines} + hash(i, 1) % 3))::{"TIMESTAMP" if stamped else "DATE"} AS ds,
            (1 + hash(i, 2) % 9)::INTEGER * if(i % 50 = 0, -1, 1) AS y
        FROM range({n_lines}) AS _(i)"""  # noqa: E501
    if not path.exists():
        FOLDER.mkdir(exist_ok=True)
        with connect() as con:
            con.sql(query).write_parquet(str(path.with_suffix(".part")))
        path.with_suffix(".part").rename(path)
    return str(path)


def _ours(path: str) -> Work:
    import tsfm_sql

    return lambda: tsfm_sql.resample(path, "week", gaps="zero").to_arrow_table()


def _polars(path: str) -> Work:
    import polars as pl

    def work() -> pa.Table:
        lines, ds = pl.scan_parquet(path), pl.col("ds")
        first, last = lines.select(first=ds.min().dt.date(), last=ds.max().dt.date()).collect().row(0)
        weeks = lines.group_by("unique_id", ds.dt.truncate("1w")).agg(pl.col("y").sum().cast(pl.Float64))
        ranges = pl.date_ranges if lines.collect_schema()["ds"] == pl.Date else pl.datetime_ranges
        every_week = weeks.group_by("unique_id").agg(ds.min()).with_columns(ds=ranges(ds, last, "1w"))
        return (
            every_week.explode("ds")
            .filter(ds.dt.date().is_between(first, last - timedelta(days=6)))
            .join(weeks, on=["unique_id", "ds"], how="left")
            .with_columns(pl.col("y").fill_null(0))
            .sort("unique_id", "ds")
            .collect(engine="streaming")
            .to_arrow()
        )

    return work
