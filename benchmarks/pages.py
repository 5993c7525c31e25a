"""The report's pages on the large backtest, beside the scores alone."""

from functools import partial
from typing import Any

import pyarrow as pa

from benchmarks.harness import Job, Work
from benchmarks.sales import FOLDER, MODELS, Sales


def report() -> Job:
    files = Sales().files()
    review = {"every": "week", "group_by": "unique_id", "rank_by": "wape"}
    contenders = {
        "`tsfm_sql.evaluate`": partial(_evaluate, *files),
        "`tsfm_sql.report`: which model is best": partial(_page, *files),
        "`tsfm_sql.report`: a review by week and series": partial(_page, *files, **review),
        "The same, with all three models as `steps`": partial(_page, *files, **review, steps=MODELS),
    }
    return Job("The report", contenders, same_result=False)


def _evaluate(forecasts: str, actuals: str) -> Work:
    import tsfm_sql

    return lambda: tsfm_sql.evaluate(forecasts, actuals, group_by=["unique_id", "cutoff"]).to_arrow_table()


def _page(forecasts: str, actuals: str, **arguments: Any) -> Work:
    import tsfm_sql

    def work() -> pa.Table:
        tsfm_sql.report(forecasts, actuals, output=FOLDER / "report.html", **arguments)
        return pa.table({})

    return work
