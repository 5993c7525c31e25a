"""One model's scores on each series, and the series that add most to its error."""

from collections.abc import Sequence

from tsfm_sql._api.study import Row, Study, among
from tsfm_sql._base.quoting import identifier, literal
from tsfm_sql._report.contest import narrowed
from tsfm_sql._report.layout import Column, Name, Table, column, filled, in_percent
from tsfm_sql.plot._points import series_key, series_name
from tsfm_sql.plot._wording import numbers

VOLUME, ERROR = "sum_actual", "sum_abs_error"
SHARE = "share of error"


def measures(metric: str) -> list[str]:
    """What a table of series or of groups needs of the scoring."""
    return list(dict.fromkeys([metric, "bias_pct", VOLUME, ERROR]))


def only_series(study: Study, keys: Sequence[str]) -> Study:
    return study.where(among(series_key(study), keys))


def volumes(study: Study, values: Sequence[float | None]) -> Column:
    """Whole units, unless there are few."""
    is_whole = all(value is None or abs(value) >= 100 or value % 1 == 0 for value in values)
    heading = "volume" if study.options.weight_by is None else "weighted volume"
    return Column(heading, numbers(values, [100] * is_whole))


def shares(errors: Sequence[float | None], total: float | None) -> Column:
    parts = (100 * error / total if total and error is not None else None for error in errors)
    return Column(SHARE, list(map(in_percent, parts)))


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

    def table(self, rows: Sequence[Row], tags: Sequence[str] = ()) -> Table:
        """Without `tags`, a last row has their share and their volume together."""
        names = [Name(series_name(row["series"]), tags[at] if tags else "") for at, row in enumerate(rows)]
        errors, sizes = ([row[name] for row in rows] for name in (ERROR, VOLUME))
        scores = [column(name, [row[name] for row in rows]) for name in (self._metric, "bias_pct")]
        if not tags:
            names.append(Name("together", is_total=True))
            errors, sizes = [*errors, sum(errors)], [*sizes, sum(size or 0 for size in sizes)]
            scores = [Column(each.heading, [*each.cells, ""]) for each in scores]
        return Table(
            "series", names, filled([shares(errors, self._error), *scores, volumes(self._study, sizes)])
        )
