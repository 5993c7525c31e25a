"""Run the stages in turn, and end in the points: a view with the columns of sql/stages/points.sql."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import duckdb
import numpy as np
import pyarrow as pa

from tsfm_sql._base.constants import POINT_COLUMNS
from tsfm_sql._base.findings import Finding
from tsfm_sql._pack.running import Scratch, run
from tsfm_sql._pipeline import problems, rows, values
from tsfm_sql._pipeline.actuals import Actuals, Series
from tsfm_sql._pipeline.facts import Facts
from tsfm_sql._pipeline.match import Match
from tsfm_sql._pipeline.options import Options
from tsfm_sql._pipeline.paths import Paths
from tsfm_sql._pipeline.read import Reading
from tsfm_sql._pipeline.unforecast import Added, series_findings

_COLUMNS = f"""model COLLATE C AS model, {", ".join(POINT_COLUMNS[1:])},
    path, sid, c, t, fold, fold_cutoff, is_fitted, is_given, is_made, n_changes,
    main, y_hat_q, y_copy, pinball, lacks_quantile, lacks_bound, lacks_q, is_crossing, COLUMNS('^by ')"""
_OF_MODELS = ["model", "label", "is_long", "is_made", "level", "levels", "copy_name"]
_SLOTS = ["point_slot", "q_slot", "lower_slot", "upper_slot", "sample_levels"]


@dataclass(frozen=True)
class Points:
    """`points` and `models` are queries, and `findings` what the stages found on the way.

    has_copy: Whether the forecasts have a column that should repeat the actual, which is `y_copy`.
    """

    reading: Reading
    points: str
    models: str
    findings: list[Finding]
    has_copy: bool

    @property
    def con(self) -> duckdb.DuckDBPyConnection:
        return self.reading.con

    @property
    def options(self) -> Options:
        return self.reading.options

    def query(self, verb: str) -> str:
        """A verb is a query on `_ts_points` and `_ts_models`."""
        tables = f"_ts_models AS ({self.models}), _ts_points AS NOT MATERIALIZED ({self.points})"
        return f"WITH {tables} FROM ({verb})"

    def run(self, verb: str) -> pa.Table:
        return run(self.con, self.query(verb))


@contextmanager
def open_points(
    con: duckdb.DuckDBPyConnection,
    forecasts: str,
    actuals: str | None,
    options: Options,
    series: Series | None = None,
    part: Facts | None = None,
    is_kept: bool = False,
) -> Iterator[Points]:
    """The points of two tables or views, for as long as the block lasts.

    A caller that has the rows of the actuals as arrays passes them as `series`.
    One that has only some of a table's series passes `part` to be filled in. Then no match is no error.
    For one that will read the points often, each row `is_kept` beside its actual. A row of several models
    takes far less memory than their points would.
    """
    with Scratch(con) as scratch:
        with np.errstate(all="ignore"):
            points = _made(Reading(con, forecasts, actuals, options), series, part, is_kept, scratch)
        yield points


def _made(
    reading: Reading, series: Series | None, part: Facts | None, is_kept: bool, scratch: Scratch
) -> Points:
    facts = part or Facts()
    facts.labels = reading.labels()
    labels = facts.in_force.labels
    model_table = reading.models(labels)
    models = model_table.to_pylist()
    listed = scratch.view(model_table.select(_OF_MODELS + _SLOTS * reading.needs("unforecast")))
    listed = f"SELECT * REPLACE (model COLLATE C AS model, label COLLATE C AS label) FROM {listed}"
    reading.require_one_kind_of_time()

    paths = Paths.of(reading, len(labels))
    added = None
    if reading.needs("unforecast"):
        actuals = Actuals(reading)
        added = Added.to(reading, paths, actuals, facts, scratch)
        paths, series = added.paths, actuals if reading.has_actuals else None
    miscounted = rows.miscounted(reading, paths, listed, scratch)
    findings = problems.of_keys(reading, paths, miscounted, listed, models)
    if added:
        miscounted = added.keys(miscounted, listed)

    baseline = next((model["model"] for model in models if model["is_made"]), None)
    match = Match(reading, paths, baseline, facts)
    match.read(series)
    findings += problems.of_match(reading, match) + problems.of_columns(reading, models)
    if reading.needs("findings", "unforecast_series"):
        findings += series_findings(reading, match)
    if not part:
        problems.require_match(reading, facts, findings)
        findings += problems.hints(reading.options, facts, findings)

    matched = rows.matched(reading, values.row_columns(reading, models), miscounted, match, scratch)
    matched = f"FROM {scratch.table(matched)}" if is_kept else matched
    points = values.points(matched, models, has_labels=bool(reading.forecasts.roles["model"]))
    points = f"SELECT {_COLUMNS} FROM ({points})"
    if added:
        points = added.points(points, listed, reading.settings["unforecast"] == "zero")
    return Points(reading, points, listed, findings, has_copy=models[0]["copy_slot"] is not None)
