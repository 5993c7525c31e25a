"""The points, made once and kept, for callers that put several questions to them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tsfm_sql._api.listing import refuse_reading
from tsfm_sql._api.opening import open_tables
from tsfm_sql._base.constants import POINT_COLUMNS
from tsfm_sql._base.errors import InputError
from tsfm_sql._base.findings import warnings
from tsfm_sql._base.grammar import are_points, are_scores
from tsfm_sql._base.quoting import identifier, literal
from tsfm_sql._inputs.sources import Source
from tsfm_sql._metrics import EVALUATED
from tsfm_sql._pack.running import Scratch, run
from tsfm_sql._pipeline import Options, Points, open_points, verbs
from tsfm_sql._pipeline.options import Function, MatchingOptions, Names, as_list, metric_name
from tsfm_sql._pipeline.read import Reading

Row: TypeAlias = dict[str, Any]
Columns: TypeAlias = dict[str, NDArray[np.float64]]
Metric: TypeAlias = str | Function

# Groups that no user's column can stand in for. An origin is a cutoff or a fold.
LEAD, ORIGIN = "_ts_lead", "_ts_origin"
# Points and scores are read already. Of the options for reading, these can still apply to them.
_FOR_POINTS = ("metrics", "keep", "models", "level")
_FOR_HISTORY = ("id_col", "time_col", "target_col", "gaps", "transform")
_FOR_SCORES = ("metrics", "keep", "models", "model_col", "baseline", "common_only")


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

    given: What the view `forecasts` holds. Scores have no points, and serve only for a ranking.
    options: Since the points are made, only `common_only` can change, and `baseline` to one of the models.
    models: Those that take part, by name. `in_file` also has those that the option `models` leaves out.
    told: The warnings from readying the actuals, which were given already.
    kept: The points as the pipeline made them, if it was given forecasts.
    reading: How to read the history, if there is one.
    """

    con: duckdb.DuckDBPyConnection
    given: Literal["forecasts", "points", "scores"]
    forecasts: str
    actuals: str | None
    options: Options
    scratch: Scratch
    told: Sequence[str]
    _entries: Sequence[Metric]
    _better: Mapping[str, str]
    models: Sequence[str] = ()
    in_file: Sequence[str] = ()
    kept: Points | None = None
    reading: Reading | None = None
    _all_points: str = ""
    _all_models: str = ""
    _scores: dict[str, str] = field(default_factory=dict)
    _results: dict[str, pa.Table] = field(default_factory=dict)

    def but(self, **changes: Any) -> "Study":
        return replace(self, options=replace(self.options, **changes))

    def only(self, models: Sequence[str]) -> "Study":
        return replace(self, models=[model for model in self.models if model in models])

    def require(self, argument: str, names: Names | None) -> None:
        """Refuse an argument that names a model which does not take part."""
        if unknown := [name for name in as_list(names) if name not in self.models]:
            known = f"the {self.given}' models: {', '.join(self.models)}"
            raise InputError(f"{argument} names {unknown[0]}, which is none of {known}")

    def where(self, condition: str) -> "Study":
        """With only those points. A group is the column `"by NAME"`."""
        return replace(self, _all_points=f"FROM ({self._all_points}) WHERE {condition}")

    def with_points(self, table: str) -> "Study":
        """With the rows of a table as more points."""
        return replace(self, _all_points=f"FROM ({self._all_points}) UNION ALL BY NAME FROM {table}")

    def with_group(self, name: str, sql: str) -> "Study":
        """With one more group to score by, which is SQL over the points' columns."""
        return replace(self, _all_points=f"SELECT *, {sql} AS {by(name)} FROM ({self._all_points})")

    def better(self, metric: str) -> str:
        """Which scores are good: the lower, the higher, or those near a target."""
        return self._better.get(metric) or str(EVALUATED[metric].better if metric in EVALUATED else "lower")

    def entries(self, metrics: Sequence[str]) -> list[Metric]:
        """What `evaluate` takes for these names."""
        given = [each for each in self._entries if metric_name(each) in metrics]
        return given + [name for name in metrics if name not in map(metric_name, given)]

    def scores(self, metrics: Sequence[str]) -> list[Row]:
        """`evaluate`'s result."""
        return self.rows(f"FROM {self.scored(metrics)}")

    def scored(self, metrics: Sequence[str], groups: Sequence[str] = (), subtotals: bool = False) -> str:
        """The name of a view on `evaluate`'s result."""
        options = replace(self.options, metrics=self.entries(metrics), group_by=groups, subtotals=subtotals)
        if (key := repr((self.over(""), options))) not in self._scores:
            table = verbs.scores_from(self.con, lambda verb: run(self.con, self.over(verb)), options)
            self._scores[key] = self.scratch.view(table)
        return self._scores[key]

    def scores_by(self, metric: str, groups: Sequence[str]) -> str:
        """A subquery of model, n, level, levels, score, the `task`'s number, and its first group as `key`."""
        keys = [f"s.{identifier(group)}" for group in groups]
        return f"""(
            SELECT
                s.model COLLATE C AS model, s.n, s.level, s.levels, s.{identifier(metric)}::DOUBLE AS score,
                dense_rank() OVER (ORDER BY _ts_sort_key(row({", ".join(keys)})) ASC) AS task,
                {keys[0]} AS key
            FROM {self.scored([metric], groups)} AS s
        )"""

    def over(self, verb: str, points: str = "") -> str:
        """A query on `_ts_points` and `_ts_models`, which are those of the models that take part."""
        wanted = f"WHERE {among('model', self.models)}"
        points = points or f"FROM ({self._all_points}) {wanted}"
        tables = (
            f"_ts_models AS (FROM {self._all_models} {wanted}), _ts_points AS NOT MATERIALIZED ({points})"
        )
        return f"WITH {tables} FROM ({verb})"

    def query(self, verb: str, metrics: Sequence[str] = ()) -> str:
        """The query that `verb` gives for the options `o`."""
        return self.over(replace(self.options, metrics=self.entries(metrics)).derive(self.con, verb))

    def over_drawn(self, verb: str) -> str:
        """A query on the `_ts_points` that a plot draws: those of the file's models that are scored."""
        terms = self.but(weight_col=None, weight_by=None).query("_ts_terms_sql(o, [])")
        drawn = f"FROM ({terms}) WHERE y IS NOT NULL AND (is_given OR main IS NOT NULL) AND NOT is_made"
        return self.over(verb, drawn)

    def warnings(self, metrics: Sequence[str] | None) -> list[str]:
        """Those of `evaluate` for these metrics, but for a baseline made from the history.

        Points have none: theirs were given when they were made.
        """
        options = replace(self.options, metrics=metrics and self.entries(metrics))
        return (
            warnings(verbs.findings(self.only(self.in_file)._made(self.kept), options)) if self.kept else []
        )

    def check(self) -> list[Row]:
        """`check`'s result, for the history that the scores use. Only forecasts can be checked."""
        return list(verbs.check(self._made(self.kept)).to_pylist()) if self.kept else []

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

    def _made(self, kept: Points) -> Points:
        return replace(kept, points=self.over("FROM _ts_points"), models=self.over("FROM _ts_models"))


@contextmanager
def open_study(
    forecasts: Source,
    actuals: Source | None,
    keywords: Keywords,
    metrics: Sequence[Metric] = (),
    better: Mapping[str, str] | None = None,
    groups: Sequence[str] = (),
    default_baseline: str | None = None,
    take_scores: bool = False,
) -> Iterator[Study]:
    """The points for any of these metrics and groups. In the block, DuckDB's errors become `InputError`.

    `forecasts` may be public points, for which `actuals` are only a history to draw.
    Under `take_scores` they may be a table of scores.
    The `default_baseline` serves if the file has it, or a history to make it from.
    """
    known = list(Keywords.__annotations__)
    if unknown := [name for name in keywords if name not in known]:
        raise TypeError(f"unknown option {unknown[0]!r}. The options are {', '.join(known)}")
    given: dict[str, Any] = {name: value for name, value in keywords.items() if value is not None}
    con = given.pop("con", None)
    asked = Options(metrics=metrics, keep=[*groups, "lead"], **given)
    columns = [*EVALUATED, *asked.metric_names] if take_scores and actuals is None else []

    def is_ready(names: Iterable[str]) -> bool:
        return are_points(names) or are_scores(names, columns, asked.time_col, asked.target_col)

    with open_tables(forecasts, actuals, asked, con, is_ready) as tables:
        con, f, a, asked = tables.arguments
        study = Study(con, "forecasts", f, a, asked, tables.scratch, tables.told, metrics, better or {})
        if not tables.are_points:
            study = _of_forecasts(study, default_baseline)
        elif are_points(con.sql(f"FROM {f}").columns):
            study = _with_models(_of_points(study), default_baseline)
        else:
            study = _with_models(_of_scores(study), default_baseline)
        yield study.but(metrics=(), group_by=None, keep=None)


def _of_forecasts(study: Study, default_baseline: str | None) -> Study:
    tables, asked = (study.con, study.forecasts, study.actuals), study.options
    asked = replace(asked, needs=["unforecast_series"])
    wants_default = default_baseline and asked.baseline is None
    if wants_default and (study.actuals or default_baseline in _in_file(Reading(*tables, asked))):
        asked = replace(asked, baseline=default_baseline)
    made = study.scratch.enter_context(open_points(*tables, asked, is_kept=True))
    study = _keeping(study, made.points, made.models)
    kept = replace(made, points=study._all_points, models=f"FROM {study._all_models}")
    return replace(study, options=asked, in_file=_in_file(made.reading), kept=kept, reading=made.reading)


def _of_points(study: Study) -> Study:
    con, asked = study.con, replace(study.options, caller="ts_score")
    for_scoring = Keywords.__annotations__.keys() - MatchingOptions.__annotations__
    refuse_reading(asked, [*_FOR_POINTS, *for_scoring, *(_FOR_HISTORY if study.actuals else ())])
    # Numbering the folds takes a sort, so it is done only if they are asked for.
    fold = "fold" if asked.derive(con, "_ts_needs(_ts_settings_for(o), 'fold')") else "NULL::BIGINT"
    points = f"""
        SELECT
            {", ".join(POINT_COLUMNS)}, path, t, {fold} AS fold, is_fitted, is_unforecast,
            coalesce(c, _ts_fold_number(own_fold), '-inf'::DOUBLE) AS c, true AS is_given, false AS is_made,
            main, y_hat_q, pinball, lacks_quantile, lacks_bound, lacks_q, COLUMNS('^by ')
        FROM _ts_points"""
    queries = (points, "SELECT model, level, levels FROM _ts_models")
    points, models = (verbs.on_points(con, query, study.forecasts, asked) for query in queries)
    table, listed = study.scratch.table(points), study.scratch.table(models)
    absent = study.scratch.table(_absent(table, listed))
    study = _keeping(study, f"FROM {table} UNION ALL BY NAME FROM {absent}", f"FROM {listed}")
    [id_type] = con.sql(f"SELECT unique_id FROM {study.forecasts}").types
    ids = [name for name, _ in id_type.children] if id_type.id == "struct" else None
    study = replace(study.but(id_col=ids or asked.id_col), given="points")
    if study.actuals is None:
        return study
    history = Options(**{name: getattr(study.options, name) for name in _FOR_HISTORY})
    return replace(study, reading=Reading(con, study.actuals, study.actuals, history))


def _absent(points: str, models: str) -> str:
    """A row with no forecast for each point that a model lacks, as after a filter or a union of points."""
    return f"""
        WITH _ts_uneven AS (
            SELECT path, t, min(model) AS model FROM {points}
            GROUP BY path, t HAVING count(*) < (SELECT count(*) FROM {models})
        )
        FROM (
            SELECT
                m.model, false AS is_given, unique_id, cutoff, ds, step, lead, fold, y, season,
                naive_mae, naive_mse, path, t, c, is_fitted, is_made, COLUMNS('^by ')
            FROM (FROM {points} JOIN _ts_uneven USING (path, t, model)), (SELECT model FROM {models}) AS m
        )
        ANTI JOIN (FROM {points} SEMI JOIN _ts_uneven USING (path, t)) USING (model, path, t)"""


def _of_scores(study: Study) -> Study:
    asked, view = study.options, study.forecasts
    if name := asked.first_passed(but=_FOR_SCORES):
        raise InputError(f"{name} is for scoring forecasts, and these are scores; pass it when you make them")
    columns = study.rows(
        f"FROM _ts_score_columns({literal(view)}, {literal(asked.model_col)}) ORDER BY place ASC"
    )
    if len(found := [column["name"] for column in columns if column["kind"] == "model"]) != 1:
        names = ", ".join(column["name"] for column in columns)
        raise InputError(f"name the scores' model column with model_col. Columns found: {names}")
    query = f"SELECT DISTINCT {identifier(found[0])}::VARCHAR COLLATE C AS model FROM {view}"
    models = sorted(row["model"] for row in study.rows(query) if row["model"] is not None)
    return replace(study.but(model_col=found[0]), given="scores", models=models)


def _keeping(study: Study, points: str, models: str) -> Study:
    points = f"SELECT *, lead AS {by(LEAD)}, c AS {by(ORIGIN)} FROM ({points})"
    listed = study.scratch.table(models)
    names = sorted(row["model"] for row in study.rows(f"FROM {listed} WHERE model IS NOT NULL"))
    return replace(study, models=names, _all_points=points, _all_models=listed)


def _with_models(study: Study, default_baseline: str | None) -> Study:
    """Points and scores hold all their models, so `models` and `baseline` can only pick among them."""
    found, wanted, baseline = study.models, as_list(study.options.models), study.options.baseline
    if not found:
        raise InputError(f"the {study.given} have no rows")
    study.require("models", wanted)
    study.require("baseline", baseline)
    baseline = baseline or (default_baseline if default_baseline in found else None)
    study = replace(study.but(baseline=baseline), in_file=found)
    return study.only([*wanted, *as_list(baseline)]) if wanted else study


def by(group: str) -> str:
    """A group's column among the points."""
    return identifier(f"by {group}")


def among(column: str, values: Sequence[str]) -> str:
    """The SQL condition that a column holds one of these texts."""
    return f"{column} IN ({', '.join(map(literal, values))})" if values else "false"


def finite(values: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.where(np.isfinite(values), values, np.nan)


def _in_file(reading: Reading) -> list[str]:
    return sorted(set(reading.models(reading.labels())["in_file"][0].as_py()))
