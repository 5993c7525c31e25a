"""Forecast evaluation on Spark, for data that is past one machine. It needs the `spark` extra."""

import os
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING

from tsfm_sql._pipeline.options import Gaps, Metrics, Names, Options, Time, Transform, Unforecast

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

__all__ = ["evaluate"]


def evaluate(
    forecasts: "DataFrame | str | os.PathLike[str]",
    actuals: "DataFrame | str | os.PathLike[str] | None" = None,
    metrics: Metrics | None = None,
    group_by: Names | None = None,
    season: int | str | None = None,
    level: float | None = None,
    baseline: str | None = None,
    common_only: bool = False,
    weight_col: str | None = None,
    options: Mapping[str, object] | None = None,
    id_col: Names | None = None,
    time_col: str | None = None,
    target_col: str | None = None,
    cutoff_col: str | None = None,
    model_col: str | None = None,
    models: Names | None = None,
    gaps: Gaps = "missing",
    cutoff: Time | None = None,
    keep_fitted: bool = False,
    weight_by: str | Sequence[float] | None = None,
    skip_leading_zeros: bool = False,
    transform: Transform | None = None,
    subtotals: bool = False,
    unforecast: Unforecast = "ignore",
    *,
    buckets: int | None = None,
) -> "DataFrame":
    """`tsfm_sql.evaluate` on Spark, with the same arguments, columns, numbers and warnings.

    The work is done at the call, and the result is cached until its `unpersist()`.

    Args:
        forecasts, actuals: A DataFrame, or a file, folder or glob of parquet that every executor can read.
            Paths are several times as fast.
        buckets: Into how many parts the series are split. A task holds one part in memory at a time.
            Default: one for every ten million cells of the input.

    Raises:
        InputError: The data or the arguments are wrong, or a median or a metric of your own spans series.
    """
    if find_spec("pyspark") is None:
        raise ImportError("scoring on Spark needs pyspark: pip install 'tsfm-sql[spark]'", name="pyspark")
    # Only here, so that the modules that need no Spark can be imported without it.
    from tsfm_sql.spark._job import run_job

    given = Options(
        metrics=metrics, group_by=group_by, season=season, level=level, baseline=baseline,
        common_only=common_only, weight_col=weight_col, options=options,
        id_col=id_col, time_col=time_col, target_col=target_col, cutoff_col=cutoff_col, model_col=model_col,
        models=models, gaps=gaps, cutoff=cutoff, keep_fitted=keep_fitted, weight_by=weight_by,
        skip_leading_zeros=skip_leading_zeros, transform=transform, subtotals=subtotals,
        unforecast=unforecast,
    )  # fmt: skip
    return run_job(forecasts, actuals, given, buckets)
