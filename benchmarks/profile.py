"""From a parquet file of actuals to each series' statistics and classes."""

from functools import partial

import pyarrow as pa

from benchmarks.backtest import _query
from benchmarks.harness import Job, Work
from benchmarks.sales import Sales

_SEASON = 7


def against_polars() -> Job:
    actuals = Sales()._actuals()
    contenders = {
        "polars, with no checks": partial(_polars, actuals),
        "The same, trusting the order of the rows": partial(_polars, actuals, sorts=False),
        "`tsfm_sql.profile`": partial(_ours, actuals),
        "`ts_profile`": partial(_query, f"FROM ts_profile('{actuals}', season := {_SEASON})"),
    }
    return Job("Profiles", contenders)


def growth() -> Job:
    contenders = {f"{n:,} series": partial(_ours, Sales(n)._actuals()) for n in (3_049, 30_490)}
    return Job("Growth of profiles", contenders, same_result=False)


def _ours(actuals: str) -> Work:
    import tsfm_sql

    return lambda: tsfm_sql.profile(actuals, season=_SEASON).to_arrow_table()


def _polars(actuals: str, sorts: bool = True) -> Work:
    """It trusts that no row is absent or doubled."""
    import polars as pl

    y, share, cv = pl.col("y"), pl.col("share"), pl.col("cv").round(12)
    sizes, centred = y.filter(y != 0), (y.sort_by("ds") if sorts else y) - y.mean()
    is_sparse, is_uneven = pl.col("adi") >= 1.32, pl.col("cv2").round(12) >= 0.49

    def named(names: list[str], number: pl.Expr) -> pl.Expr:
        return number.replace_strict(dict(enumerate(names)), return_dtype=pl.String)

    def work() -> pa.Table:
        series = (
            pl.scan_parquet(actuals)
            .group_by("unique_id")
            .agg(
                n=y.count(),
                mean=y.mean(),
                zero_share=(y == 0).mean(),
                adi=y.count() / (y != 0).sum(),
                cv2=sizes.var() / sizes.mean() ** 2,
                cv=y.std(ddof=0) / y.mean(),
                share=y.sum(),
                seasonal_acf=(centred * centred.shift(_SEASON)).sum() / (y.var(ddof=0) * y.count()),
            )
            .with_columns(share / share.sum())
            .sort(share, descending=True)
            .with_columns(larger=share.cum_sum() - share)
        )
        larger = pl.col("larger").min().over(share)
        classes = series.with_columns(
            pattern=named(
                ["smooth", "intermittent", "erratic", "lumpy"], is_sparse.cast(int) + 2 * is_uneven
            ),
            xyz=named(list("XYZ"), (cv > 0.5).cast(int) + (cv > 1)),
            abc=named(list("ABC"), (larger >= 0.8).cast(int) + (larger >= 0.95)),
        )
        return classes.drop("larger").collect().to_arrow()

    return work
