"""The forecasts beside their actuals, kept in DuckDB for the plots that look at single points."""

from collections.abc import Iterable, Mapping, Sequence

from tsfm_sql._api.study import Study, among
from tsfm_sql._base.constants import ID_SEPARATOR, NULL_ID
from tsfm_sql._base.errors import InputError
from tsfm_sql._base.quoting import identifier, literal
from tsfm_sql.plot._clock import Clock
from tsfm_sql.plot._panels import NothingToPlot
from tsfm_sql.plot._wording import listed

# A history that spans more steps than this is drawn by its rows.
_MOST_STEPS = 1_000_000


def joined(study: Study) -> str:
    """The SQL for the file's scored points. `c` is a cutoff's tick, a fold's number, or NULL."""
    return study.over_points(f"""
        SELECT
            model, {series_key(study)} AS series, CASE WHEN isfinite(c) THEN c END AS c,
            cutoff IS NULL AS is_fold, t, ds,
            y, y_hat, y_hat_lower, y_hat_upper, level, levels, quantiles, samples
        FROM _ts_points
        WHERE y IS NOT NULL AND is_given AND model IN (SELECT model FROM _ts_checked WHERE NOT is_made)""")


def series_key(study: Study) -> str:
    """The SQL for a series' key, which is its ids as text, from the column `unique_id`."""
    names = study.arguments["id_col"] or []
    ids = [f"unique_id.{identifier(name)}" for name in names] if len(names) > 1 else ["unique_id"]
    texts = [f"coalesce({each}::VARCHAR, _ts_null_id())" for each in ids]
    return f"concat_ws({literal(ID_SEPARATOR)}, {', '.join(texts)}) COLLATE C"


def series_name(key: str) -> str:
    """A series' key as it is shown."""
    return key.replace(ID_SEPARATOR, " / ").replace(NULL_ID, "NULL") if _has_id(key) else "The series"


class Points:
    """`table` has the columns of `joined` but the quantiles, for all `models` or only those asked for."""

    def __init__(self, study: Study, models: Sequence[str] | None = None) -> None:
        self.study = study
        wanted = "true" if models is None else among("model", models)
        self.table = study.table(
            f"SELECT * EXCLUDE (levels, quantiles, samples) FROM ({joined(study)}) WHERE {wanted}"
        )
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

    def actuals(self, key: str, first: float, last: float, history: int) -> str:
        """The SQL for a series' t and y from `history` steps before the time `first` to the time `last`.

        An absent row is there too, as NULL or 0. Closed times are no steps, so a line passes over them.
        """
        study = self.study
        calendar = f"(FROM {study.fact('grids')} WHERE {series_key(study)} = {literal(key)})"
        own = f"SELECT t, any_value(y) AS y FROM {self.table} WHERE series = {literal(key)} GROUP BY t"
        if study.actuals is not None:
            # With no ids in one of the tables, the other's play no part, and there is one series.
            found = study.rows(f"SELECT series FROM {calendar}") or [{"series": NULL_ID}]
            own = study.stage(f"(SELECT t, y FROM _ts_actuals WHERE series = {literal(found[0]['series'])})")
        absent = 0 if study.arguments["gaps"] == "zero" else "NULL"
        rank = "_ts_rank(grid, _ts_nearest_position(grid, {}))".format
        return f"""
            WITH _ts_own AS MATERIALIZED (FROM ({own}) WHERE isfinite(t) AND t <= {literal(last)}),
            _ts_window AS MATERIALIZED (
                SELECT grid, greatest({rank(literal(first))} - {history}, 0) AS low,
                    {rank(literal(last))} AS high
                FROM {calendar} WHERE grid.step IS NOT NULL AND high - low < {_MOST_STEPS}
            ),
            _ts_present AS (SELECT t, y, {rank("t")} AS rank FROM _ts_own, _ts_window WHERE rank >= low),
            _ts_by_rows AS (
                FROM _ts_own WHERE t >= {literal(first)}
                UNION ALL (FROM _ts_own WHERE t < {literal(first)} ORDER BY t DESC LIMIT {history})
            )
            SELECT t, y FROM _ts_present
            UNION ALL
            SELECT _ts_time_at(grid, _ts_position_of_rank(grid, rank)), {absent}
            FROM (SELECT grid, unnest(generate_series(low, high)) AS rank FROM _ts_window)
            ANTI JOIN _ts_present USING (rank)
            UNION ALL
            FROM _ts_by_rows WHERE NOT EXISTS (FROM _ts_window)"""

    @property
    def _ids(self) -> list[str]:
        return list(self.study.arguments["id_col"] or [])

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
