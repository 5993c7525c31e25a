"""What the stages find wrong with the keys and the columns: an error, or else findings."""

from collections.abc import Sequence

import numpy as np

from tsfm_sql._base.constants import NULL_ID
from tsfm_sql._base.findings import Finding, says
from tsfm_sql._pack.running import run
from tsfm_sql._pipeline.facts import Facts
from tsfm_sql._pipeline.match import Match
from tsfm_sql._pipeline.paths import Paths
from tsfm_sql._pipeline.read import Reading
from tsfm_sql._pipeline.values import Model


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
            reading.refuse_twice("forecasts", key, series == NULL_ID, models[0]["advice"])
        found.append(Finding(**row))
    if not reading.has_actuals and models[0]["n_labels"] > 1 and not is_listing:
        query = f"""
            WITH _ts_rows AS (SELECT *, key AS series FROM ({reading.forecast_rows()}))
            FROM _ts_disputed('_ts_rows') ORDER BY key ASC LIMIT 1"""
        for row in run(reading.con, query).to_pylist():
            reading.refuse(says("two_actuals", **row))
    return found


def require_match(reading: Reading, facts: Facts) -> None:
    if reading.needs("findings") or facts.has_match:
        return
    if facts.are_fitted == {True}:
        reading.refuse(says("all_fitted"))
    forecasts, actuals = (reading.examples[side] for side in ("forecasts", "actuals"))
    actuals = actuals and f"; the actuals have {actuals}"
    reading.refuse(says("no_match", forecasts=forecasts or "no times", actuals=actuals))


def of_paths(reading: Reading, match: Match) -> list[Finding]:
    paths, origins = match.paths, match.origins
    counts = {"leakage": origins.n_early, "no_cutoff": origins.is_from_start & ~paths.has_cutoff}
    return [
        Finding(code, int(each.sum()), paths.key_text(reading, int(np.flatnonzero(each)[0])))
        for code, each in counts.items()
        if each.any()
    ]


def of_columns(reading: Reading, models: Sequence[Model]) -> list[Finding]:
    unused, weights = models[0]["unused"], reading.settings["idle_weights"]
    found = [Finding("unused_column", len(unused), ", ".join(unused[:5]))] if unused else []
    found += [Finding("numbered_models", **numbered)] if (numbered := models[0]["numbered"]) else []
    return found + ([Finding("unused_weights", 1, weights)] if weights else [])
