"""One model's scores on each series, and the series that add most to its error."""

import math
from collections.abc import Sequence

from tsfm_sql._api.study import Row, Study, among
from tsfm_sql._base.quoting import identifier, literal
from tsfm_sql._report.contest import narrowed
from tsfm_sql._report.layout import NO_VALUE, Column, Name, Table, column, filled
from tsfm_sql.plot._points import series_key, series_name
from tsfm_sql.plot._wording import numbers, percent

VOLUME, ERROR = "sum_actual", "sum_abs_error"


def measures(metric: str) -> list[str]:
    """What a table of series or of groups needs of the scoring."""
    return list(dict.fromkeys([metric, "bias_pct", VOLUME, ERROR]))


def only_series(study: Study, keys: Sequence[str]) -> Study:
    return study.where(among(series_key(study), keys))


def volumes(study: Study, rows: Sequence[Row]) -> Column:
    """Whole units, unless there are few."""
    values = [row.get(VOLUME) for row in rows]
    is_whole = all(value is None or abs(value) >= 100 or value % 1 == 0 for value in values)
    heading = "volume" if study.options.weight_by is None else "weighted volume"
    return Column(heading, numbers(values, [100] * is_whole))


def shares(errors: Sequence[float | None], total: float | None) -> Column:
    whole = total if total and math.isfinite(total) else None
    texts = [percent(error / whole) if whole and error is not None else NO_VALUE for error in errors]
    return Column("share of error", texts)


class SeriesErrors:
    """A row has the `series`' key and its `measures`. The error of a model with only quantiles is unknown."""

    def __init__(self, study: Study, model: str, metric: str) -> None:
        self._study, self._metric = study, metric
        self.what = "absolute error" if study.options.weight_by is None else "weighted absolute error"
        scores = narrowed(study, [model], [metric]).scored(measures(metric), ["unique_id"])
        self._rows = f"""
            SELECT {series_key(study)} AS series, {", ".join(map(identifier, measures(metric)))}
            FROM {scores} WHERE model COLLATE C = {literal(model)} AND n > 0"""
        [whole] = study.rows(f"SELECT count(*) AS n, sum({ERROR}) AS error FROM ({self._rows})")
        self.n_series, self._error = whole["n"], whole["error"]

    def worst(self, count: int) -> list[Row]:
        query = f"FROM ({self._rows}) WHERE {ERROR} > 0 ORDER BY {ERROR} DESC, series ASC LIMIT {count}"
        return self._study.rows(query)

    def typical(self, count: int) -> list[Row]:
        """Those nearest to the middle, in the order of the metric."""
        score = identifier(self._metric)
        place = f"row_number() OVER (ORDER BY {score} ASC NULLS LAST, series ASC)"
        middle = f"(count({score}) OVER (ORDER BY true) + 1) / 2::DOUBLE"
        query = f"FROM ({self._rows}) ORDER BY abs({place} - {middle}) ASC, series ASC LIMIT {count}"
        return self._study.rows(query)

    def table(self, rows: Sequence[Row], lead: str, tags: Sequence[str] = ()) -> Table:
        """Without `tags`, a last row has their volume and their share together."""
        names = [
            Name(series_name(row["series"]), tag.lower())
            for row, tag in zip(rows, tags or [""] * len(rows), strict=True)
        ]
        scores = [column(metric, rows) for metric in dict.fromkeys([self._metric, "bias_pct"])]
        if not tags:
            rows = [*rows, {name: sum(row[name] for row in rows) for name in (VOLUME, ERROR)}]
            names.append(Name("together", is_total=True))
            scores = [Column(each.heading, [*each.cells, ""]) for each in scores]
        columns = [shares([row[ERROR] for row in rows], self._error), volumes(self._study, rows), *scores]
        return Table("series", names, filled(columns), lead)
