"""The text of the calls to sql/hierarchy/.

`given` has all the arguments of ts_evaluate_hierarchy, with names from `open_sources` for its sources.
"""

from collections.abc import Mapping
from typing import Any

from tsfm_sql._base.quoting import literal, named_arguments

CALLER = "ts_evaluate_hierarchy"
_OWN = ("forecasts", "actuals", "tiers", "weighting", "price_col", "has_id_col", "group_by")
_FOR_READING = ("id_col", "time_col", "target_col", "cutoff_col", "model_col", "models")
_FOR_BOTH = ("baseline", "gaps", "cutoff")


def hierarchy(wanted: str, given: Mapping[str, Any]) -> str:
    """The query for one table of `_ts_hierarchy`."""
    forecasts, actuals, tiers, weighting, price_col, has_id_col, _ = (literal(given[name]) for name in _OWN)
    reading = named_arguments({name: given[name] for name in (*_FOR_READING, *_FOR_BOTH) if name in given})
    return f"""
        WITH _ts_forecast_source AS NOT MATERIALIZED (FROM query(_ts_open({forecasts}))),
        _ts_actual_source AS NOT MATERIALIZED (FROM query(_ts_open({actuals})))
        FROM _ts_hierarchy(
            '{wanted}', '_ts_forecast_source', '_ts_actual_source',
            {tiers}, {weighting}, {price_col}, {has_id_col},
            _ts_settings(
                '{CALLER}', {actuals} IS NOT NULL, carried := _ts_carried_for({tiers}, {price_col}), {reading}
            ),
            {scoring(given)}
        )"""


def scoring(given: Mapping[str, Any]) -> str:
    """The settings by which the nodes are scored."""
    settings = {name: value for name, value in given.items() if name not in (*_OWN, *_FOR_READING)}
    return f"""_ts_settings(
        '{CALLER}', {given["actuals"] is not None}, group_by := _ts_node_groups({literal(given["group_by"])}),
        {named_arguments(settings)}
    )"""
