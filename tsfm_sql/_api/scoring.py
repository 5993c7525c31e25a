"""Run the pipeline's scores, with the notes that the same pass gives."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import duckdb
import pyarrow as pa
import pyarrow.compute as pc

from tsfm_sql._api import direct, notes
from tsfm_sql._api.call import run
from tsfm_sql._base.quoting import literal, named_arguments
from tsfm_sql._inputs.layouts import Layout
from tsfm_sql._pack.register import register


def pipeline(wanted: str, given: Mapping[str, Any], caller: str = "ts_evaluate") -> str:
    """The query for one table of sql/stages/pipeline.sql.

    `given` has `forecasts` and `actuals`, as names from `open_sources`, and any arguments of `_ts_settings`.
    """
    settings = dict(given)
    forecasts, actuals = settings.pop("forecasts"), settings.pop("actuals")
    return f"""
        WITH _ts_forecast_source AS NOT MATERIALIZED (FROM query(_ts_open({literal(forecasts)}))),
        _ts_actual_source AS NOT MATERIALIZED (FROM query(_ts_open({literal(actuals)})))
        FROM _ts_pipeline({literal(wanted)}, '_ts_forecast_source', '_ts_actual_source', _ts_settings(
            {literal(caller)}, {named_arguments({"has_actuals": actuals is not None, **settings})}
        ))"""


def score(
    con: duckdb.DuckDBPyConnection, given: Mapping[str, Any], layout: Layout | None = None
) -> tuple[pa.Table, list[str]]:
    """The result of ts_evaluate with these arguments, and its warnings.

    Given the `layout`, plain input takes the direct route.
    """
    tallied = None
    found: list[notes.Note] = []
    if layout:
        with suppress(direct.Unusual):
            tallied, found = direct.scores_and_notes(con, layout, given)
    if tallied is None:
        tallied = run(register(con), pipeline("_ts_scores", {**given, "more": notes.more(given)}))
        found = notes.gather(con, tallied)
    scores = shown_rows(tallied, given)
    scores = scores.drop_columns([name for name in scores.column_names if name.startswith("_ts_")])
    return scores, notes.warnings(con, found)


def shown_rows(tallied: pa.Table, given: Mapping[str, Any]) -> pa.Table:
    """A group with no actual is tallied, but it is shown only where its points are counted."""
    is_shown = tallied["_ts_matched"].cast(pa.bool_())
    if {"n_unmatched", "n_fitted"} & set(notes.metric_names(given)):
        return tallied
    n_shown = pc.sum(is_shown).as_py() or 0
    # Where those come last, as the direct route's tallies do, nothing need be copied.
    return tallied[:n_shown] if pc.all(is_shown[:n_shown]).as_py() else tallied.filter(is_shown)
