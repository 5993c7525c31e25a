"""From parquet files to scores per model, series and cutoff."""

import warnings
from functools import partial, reduce
from typing import Any

import numpy as np
import pyarrow as pa

from benchmarks.harness import Job, Work, connect
from benchmarks.sales import MODELS, Sales

_KEYS = ["unique_id", "cutoff"]
_METRICS = ["mae", "rmse", "smape", "bias", "mqloss", "coverage"]
_SEASON = 7
_LEVELS = {"lo-95": 0.025, "lo-80": 0.1, "hi-80": 0.9, "hi-95": 0.975}


def against_the_peer(scaled: bool) -> Job:
    contenders = {
        "utilsforecast on polars": _utilsforecast,
        "`tsfm_sql.evaluate`": _ours,
        "`ts_evaluate` on a Python connection": _our_macro,
    }
    if scaled:
        contenders["`ts_evaluate` under `sql/load.sql`"] = partial(_our_macro, is_plain=True)
    else:
        contenders["SQL written for this file, with no checks"] = _by_hand
    return Job(
        "Backtest" if scaled else "Backtest without MASE",
        {name: partial(contender, *Sales().files(), scaled) for name, contender in contenders.items()},
    )


def by_time() -> Job:
    """The history in the order in which a warehouse stores it."""
    contenders = {
        "utilsforecast on polars": _utilsforecast,
        "`tsfm_sql.evaluate`": _ours,
        "`ts_evaluate`": _our_macro,
    }
    files = Sales(by_time=True).files()
    return Job(
        "History ordered by time", {name: partial(each, *files, True) for name, each in contenders.items()}
    )


def shapes() -> Job:
    """Every variant has about as many forecast points as the first."""
    variants = {
        "As above": Sales(),
        "Long layout": Sales(long=True),
        "Nine quantiles in place of four": Sales(deciles=True),
        "Both files shuffled": Sales(shuffled=True),
        "Series that end on different days": Sales(staggered=True),
        "Series of 130 to 730 days": Sales(uneven=True),
        "A third of the history's rows absent": Sales(holed=True),
        "50 cutoffs a week apart, 1,830 series": Sales(n_series=1_830, n_cutoffs=50, days_apart=7),
    }
    contenders = {name: partial(_ours, *sales.files(), True) for name, sales in variants.items()}
    contenders["The absent rows taken as 0"] = partial(_ours, *Sales(holed=True).files(), True, gaps="zero")
    contenders["Season inferred"] = partial(_ours, *Sales().files(), True, season=None)
    return Job("Other inputs", contenders, same_result=False)


def with_options() -> Job:
    plain = partial(_ours, *Sales().files(), True)
    contenders = {
        "`tsfm_sql.evaluate`": plain,
        "By `lead`": partial(plain, group_by=["lead"]),
        "With a baseline, and `rmae`": partial(plain, baseline="seasonal_naive"),
    }
    return Job("The backtest with an option", contenders, same_result=False)


def others() -> Job:
    forecasts, actuals = Sales().files()
    queries = {
        "`ts_evaluate`": f"ts_evaluate('{forecasts}', '{actuals}')",
        "`ts_evaluate`, with a third of the history's rows absent": "ts_evaluate('{}', '{}')".format(
            *Sales(holed=True).files()
        ),
        "`ts_check`": f"ts_check('{forecasts}', '{actuals}')",
        "`ts_backtest`": f"ts_backtest('{actuals}', 28)",
    }
    contenders = {name: partial(_query, f"FROM {query}") for name, query in queries.items()}
    return Job("Other calls", contenders, same_result=False)


def growth() -> Job:
    tenfold = partial(_ours, *Sales(304_900).files(), True)
    contenders = {
        "30,490 series": partial(_ours, *Sales().files(), True),
        "304,900 series": tenfold,
        "The same with `memory_limit` at 2 GB": partial(tenfold, memory_limit="2GB"),
    }
    return Job("Growth", contenders, same_result=False)


def _ours(
    forecasts: str,
    actuals: str,
    scaled: bool,
    memory_limit: str | None = None,
    **given: Any,
) -> Work:
    import tsfm_sql

    metrics = _METRICS + ["mase"] * scaled + ["rmae"] * ("baseline" in given)
    arguments = {"group_by": _KEYS, "season": _SEASON, **given}
    warnings.simplefilter("ignore")

    def work() -> pa.Table:
        con = connect(memory_limit=memory_limit) if memory_limit else None
        return tsfm_sql.evaluate(forecasts, actuals, metrics, **arguments, con=con).to_arrow_table()

    return work


def _our_macro(forecasts: str, actuals: str, scaled: bool, is_plain: bool = False) -> Work:
    metrics = _METRICS + ["mase"] * scaled
    return _query(f"FROM ts_evaluate('{forecasts}', '{actuals}', {metrics}, {_KEYS}, {_SEASON})", is_plain)


def _query(query: str, is_plain: bool = False) -> Work:
    import tsfm_sql
    from tsfm_sql._pack.scripts import loader_script

    con = connect().execute(loader_script()) if is_plain else tsfm_sql.register(connect())
    return lambda: con.sql(query).to_arrow_table()


def _utilsforecast(forecasts: str, actuals: str, scaled: bool) -> Work:
    """Calls each loss directly, which asks less of the peer than its `evaluate` would."""
    import polars as pl
    from utilsforecast import losses

    models = list(MODELS)
    quantiles = {model: [f"{model}-{suffix}" for suffix in _LEVELS] for model in models}

    def work() -> pa.Table:
        history = pl.read_parquet(actuals)
        joined = pl.read_parquet(forecasts).join(history, on=["unique_id", "ds"])
        scores = {
            "mae": losses.mae(joined, models),
            "rmse": losses.rmse(joined, models),
            "smape": losses.smape(joined, models).with_columns(pl.col(models) * 200),
            "bias": losses.bias(joined, models),
            "mqloss": losses.mqloss(joined, quantiles, np.array(list(_LEVELS.values()))),
            "coverage": losses.coverage(joined, models, 95),
        }
        if scaled:
            scores["mase"] = losses.mase(joined, models, _SEASON, history)
        long = [
            each.unpivot(index=_KEYS, variable_name="model", value_name=name) for name, each in scores.items()
        ]
        return reduce(lambda left, right: left.join(right, on=[*_KEYS, "model"]), long).to_arrow()

    return work


def _by_hand(forecasts: str, actuals: str, scaled: bool) -> Work:
    """The practical limit: it knows the columns, and trusts that no key is doubled and no value missing."""

    def scores_of(model: str) -> str:
        errors = {level: f'(y - "{model}-{suffix}")' for suffix, level in _LEVELS.items()}
        pinball = " + ".join(f"greatest({q}e0 * {e}, ({q}e0 - 1) * {e})" for q, e in errors.items())
        return f"""{{
            model: '{model}',
            mae: avg(abs(y - {model})),
            rmse: sqrt(avg((y - {model}) * (y - {model}))),
            smape: 200 * avg(abs(y - {model}) / (abs(y) + abs({model}))),
            bias: avg({model} - y),
            mqloss: avg({pinball}) / {len(errors)},
            coverage: avg((y BETWEEN "{model}-lo-95" AND "{model}-hi-95")::DOUBLE)
        }}"""

    query = f"""
        SELECT unique_id, cutoff, unnest([{", ".join(map(scores_of, MODELS))}], recursive := true)
        FROM '{forecasts}' JOIN '{actuals}' USING (unique_id, ds)
        GROUP BY unique_id, cutoff"""
    return lambda: connect().sql(query).to_arrow_table()
