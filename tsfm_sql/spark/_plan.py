"""One call of ts_evaluate as steps on Arrow tables. It knows sql/evaluate/parts.sql, and nothing of Spark."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pyarrow as pa

from tsfm_sql._base.errors import InputError
from tsfm_sql._base.quoting import literal, named_arguments
from tsfm_sql.spark._duck import describe, run, value
from tsfm_sql.spark._sums import COUNTS_AND_SETTINGS, Asked, Sums

# ts_evaluate infers the season from this many series: the first by the md5 of their text.
SEASON_SAMPLE = 200
# In a series' text, what stands for NULL and what parts several ids.
NULL_ID, ID_SEPARATOR = chr(30), chr(31)

_NO_MATCH = "no forecast has an actual"
_NAME_LISTS = ("metrics", "group_by", "models", "id_col")


class Plan:
    """Making one refuses every mistake that the arguments and the columns alone show.

    `headers` has `forecasts`, and `actuals` if there are any, with no rows.
    """

    def __init__(self, headers: Mapping[str, pa.Table], arguments: Mapping[str, Any]) -> None:
        self._headers = dict(headers)
        self._arguments = {
            name: _as_list(given) if name in _NAME_LISTS else given for name, given in arguments.items()
        }
        self._sources = f"'forecasts', {literal('actuals' if 'actuals' in headers else None)}"
        self._groups: list[str] = self._arguments["group_by"] or []
        self.id_col: list[str] = self._arguments["id_col"] or []

        (found,) = run(self._in_part(value("_ts_part_roles_sql()")), **headers).to_pylist()
        self.roles = {side: {role["role"]: role["found"] for role in found[side]} for side in headers}
        # Where a table has no ids, all rows are one series.
        self.has_ids = all(roles["id"] for roles in self.roles.values())
        whole = f"FROM ts_evaluate({self._sources}, {named_arguments(self._arguments)})"
        self.result_schema = describe(whole, **headers)

        metrics = value(f"_ts_part_metrics({self._given('metrics', 'options')})")
        self.n_keys = len(self.result_schema) - len(COUNTS_AND_SETTINGS) - len(metrics["asked"])
        # A group may be called anything, `season` too, so keys go by number.
        self._keys = [f"key_{at}" for at in range(self.n_keys)]
        self.merges = self.has_ids and "unique_id" not in map(str.lower, self._groups)
        if self.merges:
            sums = Sums(metrics["asked"], {each["metric"]: each["pairs"] for each in metrics["options"]})
            self._plan_sums(sums)
        else:
            self._plan_scores(metrics["asked"], [])
            self._bucket_query = f"SELECT {', '.join(self._columns)} FROM scores"
        self._labels_query = self._in_part(value("_ts_part_labels_sql()"))

    def _plan_sums(self, sums: Sums) -> None:
        finer = ["unique_id", "cutoff"] if any(column["per_series"] for column in sums.columns) else []
        self._plan_scores(sums.columns, [name for name in finer if name not in map(str.lower, self._groups)])
        self._bucket_query = sums.in_bucket("scores", self._keys)
        self._merge_query = sums.merged("sums", self._keys)

    def _plan_scores(self, asked: Sequence[Asked], more_groups: Sequence[str]) -> None:
        self._columns = [*self._keys, *more_groups, *COUNTS_AND_SETTINGS, *(each["name"] for each in asked)]
        self._statement = value(f"""_ts_part_scores_sql(
            {literal(asked) if asked else "_ts_part_metrics([], NULL).asked"},
            {literal([*self._groups, *more_groups])},
            {self._given("baseline", "common_only", "weight_col")}, {"actuals" not in self._headers}
        )""")

    def used_actuals(self) -> list[str]:
        """The columns of the actuals that are worth moving."""
        roles = [name for names in self.roles["actuals"].values() for name in names]
        used = {str(name).lower() for name in [*roles, *self._groups, self._arguments["weight_col"] or ""]}
        return [name for name in self._headers["actuals"].column_names if name.lower() in used]

    def series(self, ids: pa.Table) -> pa.ChunkedArray:
        """The text of each row's series, from its id columns."""
        return run(f"FROM _ts_part_series('ids', {self._given('id_col')})", ids=ids)[0]

    def labels(self, forecasts: pa.Table) -> pa.Table:
        """Which models these rows hold, and which columns each fills."""
        return run(self._labels_query, **(self._headers | {"forecasts": forecasts}))

    def bucket(self, labels: pa.Table, season: int) -> "Bucket":
        """What to run on each bucket, given the `labels` of all pieces of the forecasts."""
        scores = self._in_part(self._statement, all_labels="labels", season=season)
        query = f"WITH scores({', '.join(self._columns)}) AS ({scores}) {self._bucket_query}"
        bucket = Bucket(query, run("FROM _ts_part_merged_labels('pieces')", pieces=labels), self._headers)
        # With the models known, no row is needed to refuse a bad layout, level, baseline or option.
        bucket.if_matched(*self._headers.values())
        if self.merges:
            self.merge(pa.Table.from_pylist([{}], bucket.schema))
        return bucket

    def merge(self, sums: pa.Table) -> pa.Table:
        """The scores of some groups, from all the rows that the buckets gave for them."""
        return run(self._merge_query, sums=sums)

    def _given(self, *names: str) -> str:
        return ", ".join(literal(self._arguments[name]) for name in names)

    def _in_part(self, statement: str, **changes: object) -> str:
        arguments = named_arguments({"all_labels": None, **self._arguments, **changes})
        return f"FROM _ts_with_scoring_inputs({literal(statement)}, {self._sources}, {arguments})"


class Bucket:
    """Gives a bucket's sums, or its finished scores where the plan merges nothing. The keys come first."""

    def __init__(self, query: str, labels: pa.Table, headers: Mapping[str, pa.Table]) -> None:
        self._query, self._labels, self._sides = query, labels, list(headers)
        self.schema = describe(query, **headers, labels=labels)

    def __call__(self, *tables: pa.Table) -> pa.Table:
        return run(self._query, **dict(zip(self._sides, tables, strict=True)), labels=self._labels)

    def if_matched(self, *tables: pa.Table) -> pa.Table:
        """No match is an error only if it holds for every bucket."""
        try:
            return self(*tables)
        except InputError as error:
            if not str(error).startswith(f"ts_evaluate: {_NO_MATCH}"):
                raise
        return self.schema.empty_table()


def season_of(times: pa.Table) -> pa.Table:
    """One cell, from two columns: the text of the series, and the time."""
    return run("FROM _ts_part_season('times')", times=times)


def _as_list(names: object) -> list[str] | None:
    if names is None:
        return None
    return (
        [str(name) for name in names]
        if isinstance(names, Iterable) and not isinstance(names, str)
        else [str(names)]
    )
