"""A contest from a table of scores, such as a benchmark's result, and that table task by task."""

from collections.abc import Iterator, Sequence

from tsfm_sql._api.study import Row, Study, among
from tsfm_sql._base.errors import InputError
from tsfm_sql._base.quoting import literal, named_arguments
from tsfm_sql._report.contest import Contest, why_no_baseline
from tsfm_sql._report.layout import MOST_ROWS, Name, Section, Table, across, best_of, filled
from tsfm_sql.plot._ranking import DIRECTIONS, Ranking, column_to_rank, rank_scores
from tsfm_sql.plot._wording import counted, metric_label

_LONGEST_ERROR = 300
# What must be equal for scores to compare.
_TERMS = {"n": "points", "levels": "levels"}
# More would not fit on paper, so they go in another table.
_MOST_COLUMNS = 8


class Tasks:
    """`columns` are those that tell tasks apart, if the user named them."""

    def __init__(self, study: Study, columns: Sequence[str]) -> None:
        self._study, self._columns = study, columns
        self._tables: dict[str, str] = {}
        query = f"_ts_score_columns({literal(study.forecasts)}, {literal(study.options.model_col)})"
        self._kinds = {row["name"]: row["kind"] for row in study.rows(f"FROM {query} ORDER BY place ASC")}

    def count(self, metric: str) -> int:
        return int(self._study.rows(f"SELECT count(DISTINCT task) AS n FROM {self._cells(metric)}")[0]["n"])

    def contest(self, metrics: Sequence[str], rank_by: str | None) -> Contest:
        """A model that has under half of the tasks would take the rest from all the others."""
        study = self._study
        first = next((name for name in metrics if study.better(name) in DIRECTIONS), None)
        metric = column_to_rank(study, rank_by or first)
        if unknown := [name for name in metrics if name.lower() not in map(str.lower, self._kinds)]:
            raise InputError(
                f"the scores have no column {unknown[0]}. Columns found: {', '.join(self._kinds)}"
            )
        counts = study.rows(f"""
            WITH _ts_scored AS (FROM {self._cells(metric)} WHERE score IS NOT NULL)
            SELECT model, count(*) AS n, (SELECT count(DISTINCT task) FROM _ts_scored) AS n_tasks
            FROM _ts_scored GROUP BY model ORDER BY model ASC""")
        sparse = [row["model"] for row in counts if 2 * row["n"] < row["n_tasks"]]
        sparse = sparse if len(sparse) < len(counts) else []
        ranked = study.only([model for model in study.models if model not in sparse])
        no_baseline = why_no_baseline(study)
        if study.options.baseline in sparse:
            no_baseline = f"the baseline, {study.options.baseline}, has under half of the tasks"
            ranked = ranked.but(baseline=None)
        ranking = self._rank(ranked, metric)
        pairs = {
            model: self._pair(metric, model, best["model"]) for model in sparse for best in ranking.rows[:1]
        }
        others = metrics or [name for name, kind in self._kinds.items() if kind == "metric"]
        shown = [metric, *(name for name in others if name.lower() != metric.lower())]
        return Contest(ranked, shown, ranking, no_baseline, pairs)

    def scores(self, metric: str, contest: Contest) -> list[Table]:
        """The first tasks, with a column for each model in the order of the ranking."""
        models = list(dict.fromkeys([*(row["model"] for row in contest.ranking.rows), *self._study.models]))
        found: dict[int, dict[str, Row]] = {}
        for row in self._study.rows(
            f"FROM {self._cells(metric)} WHERE task <= {MOST_ROWS} ORDER BY task ASC"
        ):
            found.setdefault(row["task"], {})[row["model"]] = row
        names, rows, best = [], [], []
        for task in found.values():
            rows.append([task.get(model, {}).get("score") for model in models])
            scored = [row for row in task.values() if row["score"] is not None]
            unlike = [word for key, word in _TERMS.items() if len({row[key] for row in scored}) > 1]
            name = next(iter(task.values()))["name"] or "all"
            names.append(Name(name, f"{' and '.join(unlike)} differ" if unlike else ""))
            best.append([] if unlike else best_of(rows[-1], self._study.better(metric)))
        notes = ["The best score is in bold, where all cover the same points and levels."] * any(best)
        if (n_tasks := self.count(metric)) > len(rows):
            notes.append(f"These are the first {len(rows)} of {counted(n_tasks, 'task')}.")
        columns = across(models, rows, best)
        starts = range(0, len(models) if filled(columns) else 0, _MOST_COLUMNS)
        return [
            Table("task", names, columns[at : at + _MOST_COLUMNS], notes=notes * (at == starts[-1]))
            for at in starts
        ]

    def failures(self, metric: str) -> Iterator[Section]:
        """What the columns `n_failed` and `error` of a benchmark tell, if anything."""
        error = "cells ->> 'error'" if self._kinds.get("error") == "count" else "NULL::VARCHAR"
        rows = self._study.rows(f"""
            SELECT name, model, TRY_CAST(cells ->> 'n_failed' AS BIGINT) AS n_failed, {error} AS error,
                count(*) OVER (ORDER BY true) AS n_pairs
            FROM {self._cells(metric)} WHERE n_failed > 0 OR error <> ''
            ORDER BY task ASC, model ASC LIMIT {MOST_ROWS}""")
        if not rows:
            return
        terms = [
            (
                f"{row['model']} on {row['name']}",
                f"Failed: {row['error'][:_LONGEST_ERROR]}"
                if row["error"]
                else f"{counted(row['n_failed'], 'forecast')} could not be made, and the rest are scored.",
            )
            for row in rows
        ]
        n_pairs = rows[0]["n_pairs"]
        text = f"These are the first {len(rows)} of {n_pairs:,}." if n_pairs > len(rows) else ""
        yield Section("Failures", text, terms=terms)

    def _rank(self, study: Study, metric: str) -> Ranking:
        """The leaderboard stops where no task is left, but the page still has the scores to show."""
        most = """
            SELECT max(k) = (SELECT count(DISTINCT model) FROM _ts_scored) AS is_whole
            FROM (SELECT count(*) AS k FROM _ts_scored GROUP BY task)"""
        scored = f"FROM {self._cells(metric)} WHERE score IS NOT NULL AND {among('model', study.models)}"
        if study.rows(f"WITH _ts_scored AS ({scored}) {most}")[0]["is_whole"] is False:
            return Ranking(study, metric, [], problem=f"no task has every model's {metric_label(metric)}")
        return rank_scores(study, metric, self._columns)

    def _pair(self, metric: str, model: str, best: str) -> list[Row]:
        pair = self._rank(self._study.only([model, best]).but(baseline=None), metric)
        found = {row["model"]: row for row in pair.rows}
        return [
            {
                "model": name,
                "n": found.get(name, {}).get("n_tasks", 0),
                metric: found.get(name, {}).get("mean"),
            }
            for name in (model, best)
        ]

    def _cells(self, metric: str) -> str:
        """A table of model, task, its name, score, n, levels, and all the row's cells."""
        if metric not in self._tables:
            study = self._study
            arguments = {
                "scores": study.forecasts, "metric": metric, "task_cols": list(self._columns) or None,
                "model_col": study.options.model_col, "group_by": None, "caller": "ts_leaderboard",
            }  # fmt: skip
            self._tables[metric] = study.scratch.table(f"""
                SELECT model, task, score, n, levels, to_json(score_row) AS cells,
                    _ts_join([coalesce(x, 'NULL') FOR x IN list_select(cells ->> '$.*', places)], ' / ')
                        AS name
                FROM _ts_given_scores({named_arguments(arguments)}) WHERE {among("model", study.models)}""")
        return self._tables[metric]
