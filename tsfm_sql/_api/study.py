"""The points, made once and kept, for callers that put several questions to them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tsfm_sql._api.opening import open_tables
from tsfm_sql._base.findings import warnings
from tsfm_sql._base.quoting import identifier, literal
from tsfm_sql._inputs.sources import Source
from tsfm_sql._metrics import EVALUATED
from tsfm_sql._pack.running import Scratch, run
from tsfm_sql._pipeline import Options, Points, open_points, verbs
from tsfm_sql._pipeline.options import Function, MatchingOptions, as_list, metric_name
from tsfm_sql._pipeline.read import Reading

Row: TypeAlias = dict[str, Any]
Columns: TypeAlias = dict[str, NDArray[np.float64]]
Metric: TypeAlias = str | Function

# Groups that no user's column can stand in for. An origin is a cutoff or a fold.
LEAD, ORIGIN = "_ts_lead", "_ts_origin"


class Keywords(MatchingOptions, total=False):
    """The arguments of `tsfm_sql.evaluate` that say how to read and score the sources."""

    baseline: str | None
    common_only: bool
    weight_col: str | None
    options: Mapping[str, object] | None
    weight_by: str | Sequence[float] | None
    con: duckdb.DuckDBPyConnection | None


@dataclass(frozen=True)
class Study:
    """It lasts as long as `open_study`'s block. Metrics go by their names, also the user's own.

    options: Since the points are made, only `common_only` can change, and `baseline` to one of the models.
    models: Those that take part, by name. `in_file` also has those that the option `models` leaves out.
    told: The warnings from readying the actuals, which were given already.
    """

    con: duckdb.DuckDBPyConnection
    forecasts: str
    actuals: str | None
    options: Options
    models: Sequence[str]
    in_file: Sequence[str]
    kept: Points
    scratch: Scratch
    told: Sequence[str]
    _better: Mapping[str, str]
    _scores: dict[str, str] = field(default_factory=dict)
    _results: dict[str, pa.Table] = field(default_factory=dict)

    def but(self, **changes: Any) -> "Study":
        return replace(self, options=replace(self.options, **changes))

    def only(self, models: Sequence[str]) -> "Study":
        return replace(self, models=[model for model in self.models if model in models])

    def better(self, metric: str) -> str:
        """Which scores are good: the lower, the higher, or those near a target."""
        return self._better.get(metric) or str(EVALUATED[metric].better if metric in EVALUATED else "lower")

    def entries(self, metrics: Sequence[str]) -> list[Metric]:
        """What `evaluate` takes for these names."""
        given = [each for each in as_list(self.kept.options.metrics) if metric_name(each) in metrics]
        return given + [name for name in metrics if name not in map(metric_name, given)]

    def scores(self, metrics: Sequence[str]) -> list[Row]:
        """`evaluate`'s result."""
        return self.rows(f"FROM {self._scored(metrics, ())}")

    def scores_by(self, metric: str, groups: Sequence[str]) -> str:
        """A subquery of model, n, level, levels, score, the `task`'s number, and its first group as `key`."""
        keys = [f"s.{identifier(group)}" for group in groups]
        return f"""(
            SELECT
                s.model COLLATE C AS model, s.n, s.level, s.levels, s.{identifier(metric)}::DOUBLE AS score,
                dense_rank() OVER (ORDER BY _ts_sort_key(row({", ".join(keys)})) ASC) AS task,
                {keys[0]} AS key
            FROM {self._scored([metric], groups)} AS s
        )"""

    def query(self, verb: str, metrics: Sequence[str] = ()) -> str:
        """The query that `verb` gives for the options `o`."""
        return self._points.query(replace(self.options, metrics=metrics).derive(self.con, verb))

    def over_drawn(self, verb: str) -> str:
        """A query on the `_ts_points` that a plot draws: those of the file's models that are scored."""
        terms = self.but(weight_col=None, weight_by=None).query("_ts_terms_sql(o, [])")
        drawn = f"FROM ({terms}) WHERE y IS NOT NULL AND (is_given OR main IS NOT NULL) AND NOT is_made"
        return replace(self._points, points=drawn).query(verb)

    def warnings(self, metrics: Sequence[str] | None) -> list[str]:
        """Those of `evaluate` for these metrics, but for a baseline made from the history."""
        options = replace(self.options, metrics=metrics and self.entries(metrics))
        return warnings(verbs.findings(self.only(self.in_file)._points, options))

    def check(self) -> list[Row]:
        """`check`'s result, for the history that the scores use."""
        return list(verbs.check(self._points).to_pylist())

    def rows(self, query: str) -> list[Row]:
        """A small result. Each query runs once."""
        if query not in self._results:
            self._results[query] = run(self.con, query)
        return list(self._results[query].to_pylist())

    def columns(self, query: str) -> dict[str, Columns]:
        """A small result of numbers, for each model. NULL and infinity, which no axis has, become NaN."""
        table = run(self.con, query)
        names = [name for name in table.column_names if name != "model"]
        parts = {model: table.filter(pc.equal(table["model"], model)) for model in self.models}
        return {
            model: {name: finite(part[name].cast("double", safe=False).to_numpy()) for name in names}
            for model, part in parts.items()
        }

    @property
    def _points(self) -> Points:
        wanted = f"WHERE {among('model', self.models)}"
        points, models = (f"FROM ({query}) {wanted}" for query in (self.kept.points, self.kept.models))
        return replace(self.kept, points=points, models=models)

    def _scored(self, metrics: Sequence[str], groups: Sequence[str]) -> str:
        options = replace(self.options, metrics=self.entries(metrics), group_by=groups)
        if (key := repr((self.models, options))) not in self._scores:
            self._scores[key] = self.scratch.view(verbs.scores(self._points, options)[0])
        return self._scores[key]


@contextmanager
def open_study(
    forecasts: Source,
    actuals: Source | None,
    keywords: Keywords,
    metrics: Sequence[Metric] = (),
    better: Mapping[str, str] | None = None,
    groups: Sequence[str] = (),
    default_baseline: str | None = None,
) -> Iterator[Study]:
    """The points for any of these metrics and groups. In the block, DuckDB's errors become `InputError`.

    The `default_baseline` serves if the file has it, or a history to make it from.
    """
    known = list(Keywords.__annotations__)
    if unknown := [name for name in keywords if name not in known]:
        raise TypeError(f"unknown option {unknown[0]!r}. The options are {', '.join(known)}")
    given: dict[str, Any] = {name: value for name, value in keywords.items() if value is not None}
    con = given.pop("con", None)
    asked = Options(metrics=metrics, keep=[*groups, "lead"], needs=["unforecast_series"], **given)
    with open_tables(forecasts, actuals, asked, con) as tables:
        (con, f, a, asked), scratch = tables.arguments, tables.scratch
        wants_default = default_baseline and asked.baseline is None
        if wants_default and (a or default_baseline in _in_file(Reading(con, f, a, asked))):
            asked = replace(asked, baseline=default_baseline)
        with open_points(con, f, a, asked) as made:
            table = scratch.table(f'SELECT *, lead AS "by {LEAD}", c AS "by {ORIGIN}" FROM ({made.points})')
            kept = replace(made, points=f"FROM {table}", models=f"FROM {scratch.table(made.models)}")
        models = sorted(run(con, kept.models)["model"].to_pylist())
        options = replace(asked, metrics=(), group_by=None, keep=None)
        yield Study(
            con, f, a, options, models, _in_file(kept.reading), kept, scratch, tables.told, better or {}
        )


def among(column: str, values: Sequence[str]) -> str:
    """The SQL condition that a column holds one of these texts."""
    return f"{column} IN ({', '.join(map(literal, values))})" if values else "false"


def finite(values: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.where(np.isfinite(values), values, np.nan)


def _in_file(reading: Reading) -> list[str]:
    return sorted(set(reading.models(reading.labels())["in_file"][0].as_py()))
