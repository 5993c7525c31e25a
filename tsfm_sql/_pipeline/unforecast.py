"""Unforecast: the actuals whose series has no forecast from a cutoff, by sql/stages/unforecast.sql."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from tsfm_sql._base.findings import Finding
from tsfm_sql._base.temporary import temporary_view
from tsfm_sql._engine.columns import doubles, integers, lists, numbers
from tsfm_sql._pack.running import Scratch, run
from tsfm_sql._pipeline import rows
from tsfm_sql._pipeline.actuals import Actuals, owners
from tsfm_sql._pipeline.facts import Facts
from tsfm_sql._pipeline.match import Match
from tsfm_sql._pipeline.paths import Origins, Paths
from tsfm_sql._pipeline.read import Reading


@dataclass(frozen=True)
class Added:
    """The query `added` has the paths that are added, and the view `aims` their times. `paths` has all."""

    paths: Paths
    added: str
    aims: str

    @classmethod
    def to(cls, reading: Reading, given: Paths, actuals: Actuals, facts: Facts, scratch: Scratch) -> "Added":
        tables = _tables(reading, given, actuals, scratch)
        facts.add_aims(run(reading.con, f"WITH {tables} FROM _ts_aims_of('_ts_forecasts', '_ts_own')"))
        aims = scratch.view(facts.in_force.aims or facts.aims)
        added = scratch.table(f"""
            WITH {tables}
            FROM _ts_unforecast_paths('{aims}', '_ts_paths', '_ts_actuals', {reading.constant})""")
        query = f"""
            SELECT series, c, sid, unique_id::VARCHAR AS name, cutoff::VARCHAR AS cutoff, times, path
            FROM {added} ORDER BY series ASC, c ASC"""
        found = run(reading.con, query)
        paths = given.with_unforecast(found.drop_columns(["times", "path"]), lists(found["times"]))
        places = pa.table({"path": found["path"], "place": integers(np.flatnonzero(paths.is_unforecast))})
        placed = f"{added} JOIN {scratch.view(places)} USING (path)"
        return cls(paths, f"SELECT * REPLACE (place AS path) FROM {placed}", aims)

    def keys(self, miscounted: str | None, models: str) -> str:
        """The table of `rows.miscounted`, with the keys that every model lacks."""
        return f"""(
            WITH _ts_added AS ({self.added}), _ts_labels AS ({models})
            SELECT * EXCLUDE (series) FROM _ts_unforecast_keys('_ts_added', '{self.aims}', '_ts_labels')
            {f"UNION ALL BY NAME FROM {miscounted}" if miscounted else ""}
        )"""

    def points(self, plain: str, models: str, to_score: bool) -> str:
        return f"""
            WITH _ts_plain AS NOT MATERIALIZED ({plain}), _ts_added AS ({self.added}), _ts_slots AS ({models})
            FROM _ts_with_unforecast('_ts_plain', '_ts_added', '_ts_slots', {to_score})"""


def _tables(reading: Reading, paths: Paths, actuals: Actuals, scratch: Scratch) -> str:
    """The CTEs that the macros take. The paths `_ts_own` lack only their ids, which cost another pass."""
    known = owners(reading, paths.table, actuals.table)
    theirs = actuals.table.take(integers(np.where(known < 0, np.nan, known)))
    origins = Origins.of(paths, numbers(theirs["first_actual"]), reading.options)
    own = {name: paths.table[name] for name in ("series", "c", "sid")}
    own |= {"fitted_until": doubles(origins.fitted_until), "known_as": theirs["series"]}
    forecasts, series = reading.forecast_rows(*rows.kept_columns(reading)), f"{reading.series} AS series"
    return f"""
        _ts_forecasts AS NOT MATERIALIZED (SELECT *, {series} FROM ({forecasts})),
        _ts_actuals AS NOT MATERIALIZED (SELECT *, {series} FROM ({reading.actual_rows()})),
        _ts_own AS (
            SELECT series COLLATE C AS series, coalesce(known_as, series) COLLATE C AS actual_series,
                c, sid, fitted_until
            FROM {scratch.view(pa.table(own))}
        ),
        _ts_ids AS (SELECT series, any_value(unique_id) AS unique_id FROM _ts_forecasts GROUP BY series),
        _ts_paths AS MATERIALIZED (FROM _ts_own JOIN _ts_ids USING (series))"""


def series_findings(reading: Reading, match: Match) -> list[Finding]:
    """The series that have an actual at a time forecast, and no forecast at all."""
    is_idle = np.ones(len(match.series) + 1, bool)
    is_idle[match.owners[~match.paths.is_unforecast]] = False
    if not len(idle := np.flatnonzero(is_idle[:-1])):
        return []
    times = pa.table({"t": doubles(np.unique(match.origins.times.values))})
    with (
        temporary_view(reading.con, match.series.select(["key"]).take(integers(idle))) as keys,
        temporary_view(reading.con, times) as forecast,
    ):
        query = f"""
            SELECT count(DISTINCT [a.key]) AS n, min(_ts_path_key(unique_id, NULL)) AS example
            FROM ({reading.actual_rows()}) AS a SEMI JOIN {keys} AS s ON a.key IS NOT DISTINCT FROM s.key
            WHERE y IS NOT NULL AND t IN (FROM {forecast})
            HAVING n > 0"""
        return [Finding("unforecast_series", **row) for row in run(reading.con, query).to_pylist()]
