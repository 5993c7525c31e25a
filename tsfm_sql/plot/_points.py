"""The forecasts beside their actuals, kept in DuckDB for the plots that look at single points."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

from tsfm_sql._api.study import Study, among, columns_of
from tsfm_sql._base.errors import InputError
from tsfm_sql._base.quoting import identifier, literal
from tsfm_sql.plot._clock import Clock
from tsfm_sql.plot._panels import NothingToPlot
from tsfm_sql.plot._wording import listed

# A series' key is its ids as text. These characters part the ids, and stand for NULL.
_BETWEEN, _NULL = "\x1f", "\x1e"


def joined(study: Study) -> str:
    """The SQL of `ts_join_actuals`, which under `common_only` keeps the points that every model forecast."""
    query = f"""
        SELECT
            model, {series_key(study)} AS series, _ts_tick(cutoff) AS c, _ts_tick(ds) AS t, ds,
            y, y_hat, y_hat_lower, y_hat_upper, level, levels, quantiles, samples
        FROM {study.call("ts_join_actuals", "level")}"""
    if not study.arguments["common_only"]:
        return query
    return f"""
        FROM ({query})
        QUALIFY count(coalesce(y_hat, quantiles[1], y_hat_lower)) OVER (PARTITION BY series, c, t)
            = count(DISTINCT model) OVER ()"""


def series_key(study: Study, columns: Sequence[str] = ("unique_id",)) -> str:
    """The SQL for the key of the id `columns`. It is the same in both tables, whatever the ids' types."""
    names = study.arguments["id_col"] or []
    ids = [identifier(name) for name in (names if len(columns) > 1 else columns)]
    if len(names) > len(ids):  # One struct holds them.
        ids = [f"{ids[0]}.{identifier(name)}" for name in names]
    return " || chr(31) || ".join(f"coalesce({each}::VARCHAR, chr(30))" for each in ids)


def series_name(key: str) -> str:
    """A series' key as it is shown."""
    return key.replace(_BETWEEN, " / ").replace(_NULL, "NULL") if _has_id(key) else "The series"


class Points:
    """`table` has the columns of `joined` but the quantiles, for all `models` or only those asked for."""

    def __init__(self, study: Study, models: Sequence[str] | None = None) -> None:
        self.study = study
        wanted = "true" if models is None else among("model", models)
        self.table = study.table(
            f"SELECT * EXCLUDE (levels, quantiles, samples) FROM ({joined(study)}) WHERE {wanted}"
        )
        counts = study.rows(
            f"SELECT model, count(y_hat) AS n FROM {self.table} GROUP BY model ORDER BY model"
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
            ORDER BY TRY_CAST(series AS DOUBLE), series LIMIT {count}"""
        return [row["series"] for row in self.study.rows(query)]

    def find_series(self, series: object) -> list[str]:
        """The keys of an id or of several."""
        is_one = isinstance(series, str | Mapping) or (isinstance(series, tuple) and len(self._ids) > 1)
        ids = [series] if is_one or not isinstance(series, Iterable) else list(series)
        if not ids:
            raise InputError("series: the list is empty")
        return list(dict.fromkeys(map(self._find, ids)))

    def actuals(self, key: str) -> str:
        """The SQL for a series' actuals, as t and y. A table without ids holds one series."""
        study = self.study
        if study.actuals is None:
            return f"SELECT t, any_value(y) AS y FROM {self.table} WHERE series = {literal(key)} GROUP BY t"
        ids, [time], [target] = self._actuals_roles
        is_wanted = f"{series_key(study, ids)} = {literal(key)}" if ids and self._has_ids else "true"
        return f"""
            FROM (
                SELECT _ts_tick({identifier(time)}) AS t, TRY_CAST({identifier(target)} AS DOUBLE) AS y
                FROM {study.actuals} WHERE {is_wanted}
            )
            WHERE isfinite(t)"""

    @property
    def _ids(self) -> list[str]:
        return list(self.study.arguments["id_col"] or [])

    @cached_property
    def _actuals_roles(self) -> list[list[str]]:
        """The id, time and actual columns of the actuals."""
        passed = ", ".join(literal(self.study.arguments[f"{role}_col"]) for role in ("id", "time", "target"))
        query = f"SELECT roles FROM _ts_header({literal(self.study.actuals)}, _ts_roles({passed}))"
        return [role["found"] for role in self.study.rows(query)[0]["roles"][:3]]

    @property
    def _has_ids(self) -> bool:
        return bool(columns_of(self.study.layout(self.study.forecasts), "id"))

    def _find(self, id_: object) -> str:
        if isinstance(id_, Mapping):
            id_ = [id_.get(name) for name in self._ids] if len(self._ids) > 1 else str(dict(id_))
        parts = id_ if isinstance(id_, tuple | list) else [id_]
        key = _BETWEEN.join(map(_as_text, parts))
        found = self.study.rows(f"""
            SELECT series FROM {self.table} WHERE {literal(key)} IN (series, replace(series, chr(31), ' / '))
            LIMIT 1""")
        if not found:
            known = listed([series_name(key) for key in self.first_series(3)])
            raise InputError(
                f"series: {series_name(key)} has no forecast with an actual. The first ids are {known}"
            )
        return str(found[0]["series"])


def _has_id(key: str) -> bool:
    return key == "" or bool(key.strip(_BETWEEN + _NULL))


def _as_text(value: object) -> str:
    """As DuckDB casts it."""
    return _NULL if value is None else str(value).lower() if isinstance(value, bool) else str(value)
