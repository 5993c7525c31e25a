"""What the stages find wrong with the keys and the columns: an error, or else findings."""

from collections.abc import Sequence

import numpy as np

from tsfm_sql._base.constants import NULL_ID
from tsfm_sql._base.findings import Finding, says, warnings
from tsfm_sql._pack.running import run
from tsfm_sql._pipeline.facts import Facts
from tsfm_sql._pipeline.match import Match
from tsfm_sql._pipeline.options import Options
from tsfm_sql._pipeline.paths import Paths
from tsfm_sql._pipeline.read import Reading
from tsfm_sql._pipeline.twice import refuse_twice, rounded_id
from tsfm_sql._pipeline.values import Model

_OFF_CALENDAR = ("fine_spacing", "off_calendar")


def of_keys(
    reading: Reading, paths: Paths, miscounted: str | None, listed: str, models: Sequence[Model]
) -> list[Finding]:
    """The keys that a model lacks or has twice. `listed` is the query for the `models`."""
    found, is_listing = [], reading.needs("findings")
    query = f"""
        WITH _ts_models AS ({listed})
        SELECT
            if(copies = 0, 'uneven_models', 'duplicate_forecasts') AS code, count(*) AS n,
            min(_ts_key(unique_id, ds, cutoff)) AS example, owner AS model,
            min(_ts_key(unique_id, ds, cutoff, nullif(label, 'forecast'))) AS key, min(path) AS path
        FROM {miscounted} JOIN _ts_owners('_ts_models') USING (label)
        GROUP BY code, owner
        ORDER BY key ASC"""
    for row in run(reading.con, query).to_pylist() if miscounted else []:
        key, series = row.pop("key"), paths.table["series"][row.pop("path")].as_py()
        if row["code"] == "duplicate_forecasts" and not is_listing:
            refuse_twice(reading, "forecasts", key, series == NULL_ID, models[0]["advice"])
        found.append(Finding(**row))
    if not reading.has_actuals and models[0]["n_labels"] > 1 and not is_listing:
        query = f"""
            WITH _ts_rows AS (SELECT *, key AS series FROM ({reading.forecast_rows()}))
            FROM _ts_disputed('_ts_rows') ORDER BY key ASC LIMIT 1"""
        for row in run(reading.con, query).to_pylist():
            reading.refuse(says("two_actuals", **row))
    return found


def require_match(reading: Reading, facts: Facts, findings: Sequence[Finding] = ()) -> None:
    if reading.needs("findings") or facts.has_match:
        return
    if facts.are_fitted == {True}:
        reading.refuse(says("all_fitted"))
    forecasts, actuals = (reading.examples[side] for side in ("forecasts", "actuals"))
    actuals = actuals and f"; the actuals have {actuals}"
    causes = warnings(each for each in findings if each.code in (*_OFF_CALENDAR, "rounded_ids"))
    problem = says("no_match", forecasts=forecasts or "no times", actuals=actuals)
    reading.refuse(". The ".join([problem, *causes]))


def of_match(reading: Reading, match: Match) -> list[Finding]:
    paths, origins, found = match.paths, match.origins, match.judge.findings()
    n_early = np.where(paths.is_unforecast, 0, origins.n_early)
    counts = {"leakage": n_early, "no_cutoff": origins.is_from_start & ~paths.has_cutoff}
    found += [
        Finding(code, int(each.sum()), paths.key_text(reading, int(np.flatnonzero(each)[0])))
        for code, each in counts.items()
        if each.any()
    ]
    if example := rounded_id(reading):
        found.append(Finding("rounded_ids", 1, example))
    if match.judge.may_have_codes:
        query = f"""
            WITH _ts_values AS NOT MATERIALIZED (
                SELECT *, y AS value, NULL::VARCHAR AS model FROM ({reading.actual_rows()})
                WHERE {reading.series} IN (SELECT {reading.series} FROM ({reading.forecast_rows()}))
            )
            FROM _ts_code_offences('_ts_values')"""
        found += [Finding(*row.values()) for row in run(reading.con, query).to_pylist()]
    if ((match.by_path["n_changes"] == 0) & (match.by_path["season"] > 1)).any():
        found.append(Finding("shorter_season_helps", 0, None))
    return found


def hints(options: Options, facts: Facts, findings: Sequence[Finding]) -> list[Finding]:
    """Whether zeros would give any forecast its actual, which only the whole table tells."""
    is_astray = any(each.code in _OFF_CALENDAR for each in findings)
    helps = options.gaps == "missing" and facts.first_empty <= facts.last_row and not is_astray
    return [Finding("zeros_help", 0, None)] if helps else []


def of_columns(reading: Reading, models: Sequence[Model]) -> list[Finding]:
    unused, weights = models[0]["unused"], reading.settings["idle_weights"]
    found = [Finding("unused_column", len(unused), ", ".join(unused[:5]))] if unused else []
    found += [Finding("numbered_models", **numbered)] if (numbered := models[0]["numbered"]) else []
    return found + ([Finding("unused_weights", 1, weights)] if weights else [])
