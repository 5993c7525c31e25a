"""Two ways to score a bucket.

Each gives notes, and rows of its `schema`: sums, or finished scores where the plan merges nothing.
"""

from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import pyarrow as pa

from tsfm_sql._api import direct, notes
from tsfm_sql._api.scoring import pipeline, shown_rows
from tsfm_sql._inputs.files import Purpose
from tsfm_sql._inputs.layouts import Layout, Table
from tsfm_sql.spark._duck import connection, holding, run
from tsfm_sql.spark._plan import Plan
from tsfm_sql.spark._sums import COUNTS_AND_SETTINGS


class DirectScorer:
    """By the direct route, which needs no pass beforehand. Its results count once `confirm` passes.

    Making one raises `Unusual` where the columns or the arguments rule that route out.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        with holding(**plan.headers) as con, ExitStack() as cleanup:
            tables = {side: Table(Purpose(con, side, plan.given), side, cleanup) for side in plan.headers}
            layout = Layout(tables["forecasts"], tables.get("actuals"), plan.given, needs_actual=True)
            self._call = direct.Call.of(layout, plan.given)
        shown = plan.result_schema.empty_table()
        if plan.sums:
            self._call = replace(self._call, aggregates=plan.sums.aggregates)
            point = ", ".join(f"NULL::DOUBLE AS {name}" for name in direct.POINT_COLUMNS)
            sums = ", ".join(["0::BIGINT AS _ts_matched", *plan.sums.columns])
            shown = run(f"FROM shown, (SELECT {sums} FROM (SELECT {point}))", shown=shown)
        self.schema = _rows(plan, shown).schema

    def __call__(self, forecasts: pa.Table, actuals: pa.Table) -> tuple[pa.Table, list[notes.Note]]:
        try:
            with holding(forecasts=forecasts, actuals=actuals) as con:
                tallied, found, basis = self._call.run(con)
        except direct.Unusual:
            return self.schema.empty_table(), [_basis(None)]
        return _rows(self._plan, shown_rows(tallied, self._plan.given)), [*found, _basis(repr(basis))]

    @staticmethod
    def confirm(found: list[notes.Note]) -> None:
        """The input is plain if every bucket was, and on the same basis. If not, this raises `Unusual`."""
        bases = {note["example"] for note in found if note["finding"] == "basis"}
        if len(bases) != 1 or None in bases:
            raise direct.Unusual


class StagedScorer:
    """By the SQL of ts_evaluate. `labels` and `facts` are those of all the pieces of the input."""

    def __init__(self, plan: Plan, labels: pa.Table, facts: pa.Table) -> None:
        self._plan = plan
        self._wholes = {"labels": run("FROM _ts_merged_labels('pieces')", pieces=labels), "facts": facts}
        given: dict[str, Any] = plan.given | {
            "wholes": ["_ts_labels", "_ts_votes", "_ts_openings", "_ts_ending"]
        }
        given["more"] = notes.more(given)
        finer: list[str] = []
        if plan.sums:
            finer = [name for name in plan.sums.finer if name not in map(str.lower, plan.groups)]
            given["group_by"] = [*plan.groups, *finer]
            given["more"] = ", ".join([given["more"], *plan.sums.columns])
        names = [*plan.keys, *finer, *COUNTS_AND_SETTINGS, *(each["name"] for each in plan.metrics)]
        unused = plan.sums.unused if plan.sums else []
        self._query = f"""
            WITH _ts_labels_whole AS (FROM labels),
            _ts_votes_whole AS (FROM facts WHERE n_series IS NOT NULL),
            _ts_openings_whole AS (FROM facts WHERE per_day IS NOT NULL),
            _ts_ending_whole AS (FROM facts)
            SELECT {", ".join(name for name in names if name not in unused)}, COLUMNS('^_ts_')
            FROM ({pipeline("_ts_scores", given)}) AS scores({", ".join(names)})"""
        # With the models known, no row is needed to refuse a bad layout, level, baseline or option.
        self.schema = self(*plan.headers.values())[0].schema
        if plan.sums:
            plan.merge(pa.Table.from_pylist([{}], self.schema))

    def __call__(self, *tables: pa.Table) -> tuple[pa.Table, list[notes.Note]]:
        tallied = run(self._query, **dict(zip(self._plan.headers, tables, strict=True)), **self._wholes)
        found = notes.gather(connection(), tallied.rename_columns(["model", *tallied.column_names[1:]]))
        return _rows(self._plan, shown_rows(tallied, self._plan.given)), found


def _basis(text: str | None) -> notes.Note:
    return notes.Note(finding="basis", model=None, n=1, example=text)


def _rows(plan: Plan, scores: pa.Table) -> pa.Table:
    scores = scores.rename_columns([*plan.keys, *scores.column_names[plan.n_keys :]])
    if plan.sums:
        return run(plan.sums.in_bucket("scores", plan.keys), scores=scores)
    return scores.select(range(len(plan.result_schema)))
