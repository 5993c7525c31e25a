"""One call of ts_evaluate as steps on Arrow tables. It knows the pipeline's stages, and nothing of Spark."""

from collections.abc import Mapping
from typing import Any

import pyarrow as pa

from tsfm_sql._api import notes
from tsfm_sql._api.call import with_name_lists
from tsfm_sql._api.scoring import pipeline
from tsfm_sql._base.quoting import literal, named_arguments
from tsfm_sql._pack.scripts import scaled_metrics
from tsfm_sql.spark._duck import describe, run, value
from tsfm_sql.spark._sums import COUNTS_AND_SETTINGS, Sums

# Arguments under which no series is streamed past the calendar.
_NO_SHORTCUT = {"metrics": [], "season": 1}


class Plan:
    """Making one refuses every mistake that the arguments and the columns alone show.

    `headers` has `forecasts`, and `actuals` if there are any, with no rows.
    """

    def __init__(self, headers: Mapping[str, pa.Table], arguments: Mapping[str, Any]) -> None:
        self.headers = dict(headers)
        sources = {"forecasts": "forecasts", "actuals": "actuals" if "actuals" in headers else None}
        self.given: dict[str, Any] = with_name_lists(arguments) | sources
        self.groups: list[str] = self.given["group_by"] or []
        self.roles = self._roles()
        # Where a table has no ids, all rows are one series.
        self.has_ids = all(roles["id"] for roles in self.roles.values())
        self.result_schema = describe(pipeline("_ts_scores", self.given), **headers)

        self.metrics = value(
            f"_ts_asked_metrics({literal(self.given['metrics'])}, {literal(self.given['options'])})"
        )
        self.n_keys = len(self.result_schema) - len(COUNTS_AND_SETTINGS) - len(self.metrics)
        # A group may be called anything, `season` too, so keys go by number.
        self.keys = [f"key_{at}" for at in range(self.n_keys)]
        self.sums = None
        if self.has_ids and "unique_id" not in map(str.lower, self.groups):
            self.sums = Sums(
                self.metrics, self.given["options"], weighted=self.given["weight_by"] is not None
            )

    def _roles(self) -> dict[str, dict[str, list[str]]]:
        """For each table, the columns found for each role."""
        arguments = {
            name: given for name, given in self.given.items() if name not in ("forecasts", "actuals")
        }
        settings = f"_ts_settings('ts_evaluate', {'actuals' in self.headers}, {named_arguments(arguments)})"
        query = f"""
            WITH _ts_actuals AS (FROM query(_ts_open({literal(self.given["actuals"])}))),
            f AS (FROM _ts_header('forecasts', _ts_forecast_role_names({settings}))),
            a AS (FROM _ts_header('_ts_actuals', _ts_actual_role_names({settings})))
            SELECT f.roles AS forecasts, a.roles AS actuals FROM f, a
            WHERE (SELECT _ts_require('ts_evaluate', problem) FROM _ts_header_problem('f', 'a', {settings}))
        """
        (found,) = run(query, **self.headers).to_pylist()
        return {side: {role["role"]: role["found"] for role in found[side]} for side in self.headers}

    def used_actuals(self) -> list[str]:
        """The columns of the actuals that are worth moving, or that say what a column of the forecasts is."""
        roles = [name for names in self.roles["actuals"].values() for name in names]
        named = [*roles, *self.groups, self.given["weight_col"], self.given["weight_by"]]
        used = {str(name).lower() for name in [*named, *self.headers["forecasts"].column_names]}
        return [name for name in self.headers["actuals"].column_names if name.lower() in used]

    def series(self, ids: pa.Table) -> pa.ChunkedArray:
        """A text for each row of id columns, which is the same for all ids that could match."""
        id_col = literal(self.given["id_col"])
        query = f"""
            SELECT _ts_by_value(_ts_series_key(_ts_series, true), [true FOR _ts_id IN _ts_ids_are_numbers])
            FROM _ts_with_roles('ids', _ts_roles({id_col}, NULL, NULL), {id_col})"""
        return run(query, ids=ids)[0]

    def labels(self, forecasts: pa.Table) -> pa.Table:
        """Which models these rows hold, and which columns each fills."""
        return run(pipeline("_ts_labels", self.given), **(self.headers | {"forecasts": forecasts}))

    @property
    def needs_calendar(self) -> bool:
        return bool(
            self.given["season"] is None
            or self.given["baseline"]
            or self.given["gaps"] == "zero"
            or "lead" in map(str.lower, self.groups)
            or set(notes.metric_names(self.given)) & set(scaled_metrics())
        )

    def calendar_facts(self, history: pa.Table, earlier: pa.Table | None = None) -> pa.Table:
        """What some whole series add to the table's calendar: their votes for its step, and their open times.

        The open times hold only for the step that a series is given, so see `are_final`.
        """
        tables = self.headers | {"actuals" if "actuals" in self.headers else "forecasts": history}
        settings = f"_ts_settings('ts_evaluate', gaps := {literal(self.given['gaps'])})"
        votes = "votes" if earlier is None else "earlier"
        query = f"""
            WITH histories AS MATERIALIZED ({pipeline("_ts_histories", self.given | _NO_SHORTCUT)}),
            votes AS (FROM _ts_step_votes('histories')),
            stepped AS (FROM _ts_on_steps('histories', '{votes}', {settings}))
            FROM votes UNION ALL BY NAME FROM _ts_openings_of('stepped')"""
        return run(query, **tables, **({} if earlier is None else {"earlier": earlier}))

    def are_final(self, facts: pa.Table) -> bool:
        """Whether every series has a step of its own. If not, the facts are taken again, knowing these."""
        return self.given["gaps"] != "zero" and False not in facts["has_own_step"].to_pylist()

    def merge(self, sums: pa.Table) -> pa.Table:
        """The scores of some groups, from all the rows that the buckets gave for them."""
        assert self.sums
        return run(self.sums.merged("sums", self.keys), sums=sums)

    def refuse_no_match(self, *firsts: pa.Table) -> tuple[pa.Table, list[notes.Note]]:
        """Given a row of each table, this raises the error that one machine would."""
        return run(pipeline("_ts_scores", self.given), **dict(zip(self.headers, firsts, strict=True))), []
