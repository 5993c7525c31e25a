"""The forecasts beside their actuals, kept in DuckDB for the plots that look at single points."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from tsfm_sql._api.study import Columns, Row, Study, among, finite
from tsfm_sql._base.constants import ID_SEPARATOR, NULL_ID
from tsfm_sql._base.errors import InputError
from tsfm_sql._base.quoting import identifier, literal
from tsfm_sql._engine.lists import Array
from tsfm_sql._pack.running import run
from tsfm_sql._pipeline.actuals import Actuals, owners
from tsfm_sql._pipeline.calendar import Calendar
from tsfm_sql._pipeline.facts import Facts
from tsfm_sql._pipeline.grid import Grid
from tsfm_sql._pipeline.options import as_list
from tsfm_sql._pipeline.read import Reading
from tsfm_sql.plot._clock import Clock
from tsfm_sql.plot._panels import NothingToPlot
from tsfm_sql.plot._wording import listed

# A history that spans more steps than this is drawn by its rows.
_MOST_STEPS = 1_000_000


def series_key(study: Study, column: str = "unique_id") -> str:
    """The SQL for a series' key, which is its ids as text."""
    names = as_list(study.options.id_col)
    ids = [f"{column}.{identifier(name)}" for name in names] if len(names) > 1 else [column]
    texts = [f"coalesce({each}::VARCHAR, _ts_null_id())" for each in ids]
    return f"concat_ws({literal(ID_SEPARATOR)}, {', '.join(texts)}) COLLATE C"


def series_name(key: str) -> str:
    """A series' key as it is shown."""
    return key.replace(ID_SEPARATOR, " / ").replace(NULL_ID, "NULL") if _has_id(key) else "The series"


def worst_series(study: Study, count: int) -> list[Row]:
    """The series that add most to the absolute error, each point times its `weight_by`.

    Each has its key as `series`, its summed `error`, and that as a `share` of the whole.
    A point that several models forecast counts once, with their mean error.
    """
    error = "abs(y - y_hat)" + (" * w" if study.options.weight_by is not None else "")
    terms = study.query("_ts_terms_sql(o, [])")
    errors = f"SELECT path, t, {series_key(study)} AS series, {error} AS error FROM ({terms})"
    if len(study.models) > 1:
        errors = f"SELECT series, avg(error) AS error FROM ({errors}) GROUP BY series, path, t"
    return study.rows(f"""
        SELECT *, _ts_nan_as_null(error / sum(error) OVER (ORDER BY true)) AS share
        FROM (SELECT series, sum(error) AS error FROM ({errors}) GROUP BY series)
        WHERE error IS NOT NULL ORDER BY error DESC, series ASC LIMIT {count}""")


class Drawn:
    """`table` has the points of all `models` or only those asked for. Its `c` is a cutoff, a fold or NULL."""

    def __init__(self, study: Study, models: Sequence[str] | None = None) -> None:
        self.study, self._ids = study, as_list(study.options.id_col)
        query = f"""
            SELECT
                model, {series_key(study)} AS series, CASE WHEN isfinite(c) THEN c END AS c,
                cutoff IS NULL AS is_fold, t, ds, y, y_hat, y_hat_lower, y_hat_upper, level
            FROM _ts_points WHERE {among("model", models or study.models)}"""
        self.table = study.scratch.table(study.over_drawn(query))
        counts = study.rows(
            f"SELECT model, count(y_hat) AS n FROM {self.table} GROUP BY model ORDER BY model ASC"
        )
        if not counts:
            raise NothingToPlot("there is no point that every model forecast")
        self._counts = {row["model"]: row["n"] for row in counts}
        self.models = [model for model in models or self._counts if model in self._counts]
        self.clock = Clock.of(study, self.table)

    def point_models(self) -> list[str]:
        """The models that have a point forecast."""
        if models := [model for model in self.models if self._counts[model]]:
            return models
        raise NothingToPlot("no model has a point forecast or a median, so there are no residuals")

    def first_series(self, count: int) -> list[str]:
        """The keys of the first series by id."""
        query = f"""
            SELECT DISTINCT series FROM {self.table}
            ORDER BY TRY_CAST(series AS DOUBLE) ASC NULLS LAST, series ASC LIMIT {count}"""
        return [row["series"] for row in self.study.rows(query)]

    def find_series(self, series: object) -> list[str]:
        """The keys of an id or of several."""
        is_one = isinstance(series, str | Mapping) or (isinstance(series, tuple) and len(self._ids) > 1)
        ids = [series] if is_one or not isinstance(series, Iterable) else list(series)
        if not ids:
            raise InputError("series: the list is empty")
        return list(dict.fromkeys(map(self._find, ids)))

    def actuals(self, key: str, first: float, last: float, history: int) -> Columns:
        """A series' t and y from `history` steps before the time `first` to the time `last`.

        An absent row is there too, as NaN or 0. Closed times are no steps, so a line passes over them.
        """
        times, ys, grid = self._series(key)
        times, ys = times[times <= last], finite(ys[times <= last])
        start = max(times.searchsorted(first) - history, 0)
        by_rows = {"t": times[start:], "y": ys[start:]}
        if grid is None:
            return by_rows
        own = grid[np.zeros(len(times) + 2, int)]
        ranks = own.rank(own.nearest_position(np.append(times, [first, last])))
        ranks, low, high = ranks[:-2], max(ranks[-2] - history, 0), ranks[-1]
        if np.isnan(high) or high - low >= _MOST_STEPS:
            return by_rows
        absent = np.setdiff1d(np.arange(low, high + 1), ranks)
        own = grid[np.zeros(len(absent), int)]
        times = np.append(times[ranks >= low], own.time_at(own.position_of_rank(absent)))
        ys = np.append(
            ys[ranks >= low], np.full(len(absent), 0 if self.study.options.gaps == "zero" else np.nan)
        )
        return {"t": np.sort(times), "y": ys[times.argsort()]}

    @cached_property
    def _calendar(self) -> tuple[Reading, Actuals, Calendar] | None:
        """A series' step and closed times depend on the whole table. Points alone do not tell them."""
        if (reading := self.study.reading) is None:
            return None
        series = Actuals(reading)
        with np.errstate(all="ignore"):
            return (
                reading,
                series,
                Calendar.of(series, reading.is_dated, reading.options.gaps, reading.season, Facts()),
            )

    def _series(self, key: str) -> tuple[Array, Array, Grid | None]:
        """Its times, actuals and grid. Where no table of actuals has it, the points' actuals serve."""
        if not self._calendar:
            return *self._matched(key), None
        study, (reading, series, calendar) = self.study, self._calendar
        # A series that nobody forecast is among the actuals alone.
        wanted = f"SELECT {reading.series} AS series WHERE {series_key(study)} = {literal(key)} LIMIT 1"
        found = (
            run(study.con, f"FROM ({rows}) {wanted}")
            for rows in (reading.forecast_rows(), reading.actual_rows())
        )
        own_row = next(filter(len, found), None)
        [at] = owners(reading, own_row, series.table) if own_row else [-1]
        grid = calendar.grid[np.array([at])]
        if at < 0 or study.actuals is None:
            return *self._matched(key), grid if at >= 0 else None
        block = next(series.blocks(np.arange(len(series.table)) == at))
        own = np.array([at - block.series.start])
        return block.times.take(own).values, block.ys.take(own).values, grid

    def _matched(self, key: str) -> tuple[Array, Array]:
        query = f"""
            SELECT t, any_value(y) FROM {self.table} WHERE series = {literal(key)}
            GROUP BY t ORDER BY t ASC"""
        times, ys = (column.to_numpy() for column in run(self.study.con, query).columns)
        return times, ys

    def _find(self, id_: object) -> str:
        if isinstance(id_, Mapping):
            id_ = [id_.get(name) for name in self._ids] if len(self._ids) > 1 else str(dict(id_))
        parts = id_ if isinstance(id_, tuple | list) else [id_]
        key = ID_SEPARATOR.join(map(_as_text, parts))
        found = self.study.rows(f"""
            SELECT series FROM {self.table}
            WHERE {literal(key)} IN (series, replace(series, {literal(ID_SEPARATOR)}, ' / '))
            LIMIT 1""")
        if not found:
            known = listed([series_name(key) for key in self.first_series(3)])
            raise InputError(
                f"series: {series_name(key)} has no forecast with an actual. The first ids are {known}"
            )
        return str(found[0]["series"])


def _has_id(key: str) -> bool:
    return key == "" or bool(key.strip(ID_SEPARATOR + NULL_ID))


def _as_text(value: object) -> str:
    """As DuckDB casts it."""
    return NULL_ID if value is None else str(value).lower() if isinstance(value, bool) else str(value)
