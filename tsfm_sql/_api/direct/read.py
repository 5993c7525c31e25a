"""The read stage, as SQL written for two tables whose names leave no doubt."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, timedelta
from typing import Any

from tsfm_sql._base.grammar import POINT_NAMES, parse
from tsfm_sql._base.quoting import identifier, literal
from tsfm_sql._inputs.files.purpose import PARAMETERS
from tsfm_sql._inputs.layouts import Layout, Table

DAY = 86_400_000_000
_MOST_COLUMNS = 200
# No rows, as in sql/base/planning.sql. Filtered forecasts would seem few enough to hold in memory.
_SEEMS_MANY = "SELECT random() AS _ts_hint FROM range(9999), range(9999), range(9999) LIMIT (SELECT 0)"
_ZONED = {"timestamp with time zone"}
_WIDE_QUANTILE = re.compile(r"(?P<stem>.+)-(?P<kind>lo|hi|q)-(?P<number>\d*\.?\d+)")
_LONG_QUANTILE = re.compile(r"0\.\d{1,7}")


class Unusual(Exception):
    """The input needs the whole pipeline."""


def require(condition: object) -> None:
    if not condition:
        raise Unusual


@dataclass
class Model:
    """The columns of one model of a wide table, or of every model of a long one."""

    name: str
    point: str
    quantiles: dict[float, str] = field(default_factory=dict)

    def add(self, level: float, column: str) -> None:
        require(0 < round(level, 7) < 1 and round(level, 7) not in self.quantiles)
        self.quantiles[round(level, 7)] = column

    def interval(self, asked: float | None) -> tuple[float, str, str] | None:
        """The level and the bounds of the central interval that was asked for, or else of the widest."""
        for low in sorted(self.quantiles):
            level, high = round(1 - 2 * low, 7), round(1 - low, 7)
            if low < 0.5 and high in self.quantiles and (asked is None or abs(level - asked) < 2e-7):
                return level, self.quantiles[low], self.quantiles[high]
        return None


@dataclass(frozen=True)
class Reading:
    """Queries for both tables under fixed names. A time `t` is a whole number of `tick` microseconds.

    actuals: series, ds, t, y.
    forecasts: series, unique_id, ds, t, cutoff, c, label, and `values` as v0, v1, ...
    """

    forecasts: str
    actuals: str
    models: list[Model]
    values: list[str]
    # None for numbered times.
    tick: int | None
    is_zoned: bool
    has_ids: bool
    has_text_ids: bool
    has_cutoff: bool
    has_labels: bool

    def between(self, first: str | int, last: str | int) -> "Reading":
        """Only these series. Unlike a join, this lets DuckDB skip the rest of a file that is in order."""
        require("\0" not in f"{first}{last}")
        where = f"WHERE series BETWEEN {literal(first)} AND {literal(last)}"
        forecasts = f"FROM ({self.forecasts}) {where} UNION ALL BY NAME ({_SEEMS_MANY})"
        return replace(self, forecasts=forecasts, actuals=f"FROM ({self.actuals}) {where}")

    def time(self, t: int) -> int | date:
        """The time that a `t` stands for."""
        if self.tick is None:
            return t
        time = datetime(1970, 1, 1, tzinfo=UTC if self.is_zoned else None) + timedelta(
            microseconds=t * self.tick
        )
        return time.date() if self.tick == DAY else time


def read(layout: Layout, given: Mapping[str, Any]) -> Reading:
    forecasts, actuals = layout.forecasts, layout.actuals
    if forecasts is None or actuals is None:
        raise Unusual
    for table in layout.tables:
        require(
            len(table.types) <= _MOST_COLUMNS and not any(name.startswith("_ts_") for name in table.types)
        )
        require(all(len(names) <= 1 for names in table.roles.values()) and not table.roles["target"])
    for role, parameter in PARAMETERS.items():
        passed = [given[parameter]] if isinstance(given[parameter], str) else given[parameter] or []
        found = {name.lower() for table in layout.tables for name in table.roles[role]}
        require({str(name).lower() for name in passed} <= found)
    require(forecasts.roles["time"] and actuals.roles["time"] and actuals.roles["actual"])
    require(actuals.kinds[actuals.roles["actual"][0]] in ("integer", "number"))

    times = [(table, name) for table in layout.tables for name in table.keys("time", "cutoff")]
    time_types = {table.types[name].id for table, name in times}
    tick = _tick(time_types)
    models = _models(forecasts, actuals)
    values = [column for model in models for column in (model.point, *model.quantiles.values())]
    series = _series(forecasts, actuals)

    id_, ds, cutoff, model = (_column(forecasts, role) for role in ("id", "time", "cutoff", "model"))
    return Reading(
        forecasts=f"""
            SELECT
                {series[0]} AS series, {id_} AS unique_id,
                {ds} AS ds, {_time(ds, tick)} AS t,
                {cutoff} AS cutoff, {_time(cutoff, tick) if forecasts.roles["cutoff"] else 0} AS c,
                coalesce({model}::VARCHAR, 'forecast') COLLATE C AS label,
                {", ".join(f"{_number(identifier(name))} AS v{at}" for at, name in enumerate(values))}
            FROM {forecasts.name} AS _ts_given""",
        actuals=f"""
            SELECT
                {series[1]} AS series,
                {_column(actuals, "time")} AS ds, {_time(_column(actuals, "time"), tick)} AS t,
                {_column(actuals, "actual")}::DOUBLE AS y
            FROM {actuals.name}""",
        models=models,
        values=values,
        tick=tick,
        is_zoned=time_types == _ZONED,
        has_ids=bool(forecasts.roles["id"]),
        has_text_ids=series[0].endswith("COLLATE C"),
        has_cutoff=bool(forecasts.roles["cutoff"]),
        has_labels=bool(forecasts.roles["model"]),
    )


def _column(table: Table, role: str) -> str:
    return identifier(table.roles[role][0]) if table.roles[role] else "NULL"


def _series(*tables: Table) -> list[str]:
    """Ids that are text in both tables, or whole numbers in both, match as they are."""
    types = [table.types[name].id for table in tables for name in table.roles["id"]]
    if not types:
        return ["0"] * len(tables)
    require(len(types) == len(tables))
    is_text = set(types) == {"varchar"}
    require(is_text or set(types) <= {"tinyint", "smallint", "integer", "bigint"})
    return [identifier(table.roles["id"][0]) + (" COLLATE C" if is_text else "::BIGINT") for table in tables]


def _tick(types: set[str]) -> int | None:
    if types <= {"tinyint", "smallint", "integer", "bigint"}:
        return None
    require(types == _ZONED or types <= {"date", "timestamp", "timestamp_s", "timestamp_ms", "timestamp_ns"})
    return DAY if types == {"date"} else 1


def _time(column: str, tick: int | None) -> str:
    if tick is None:
        return f"{column}::BIGINT"
    return f"({column} - DATE '1970-01-01')" if tick == DAY else f"epoch_us({column})"


def _number(column: str) -> str:
    return f"nullif(_ts_given.{column}::DOUBLE, 'nan'::DOUBLE)"


def _models(forecasts: Table, actuals: Table) -> list[Model]:
    """Either one usual point column with quantiles named by level, or models with `-lo-80` and the like."""
    keys = forecasts.keys(*forecasts.roles)
    names = [name for name in forecasts.types if name not in keys]
    require(all(forecasts.kinds[name] in ("integer", "number") and not actuals.find(name) for name in names))
    if points := [name for name in names if re.fullmatch(POINT_NAMES, name)]:
        model = Model("forecast", points[0])
        for name in names:
            if name != model.point:
                require(_LONG_QUANTILE.fullmatch(name))
                model.add(float(name), name)
        return [model]
    models = {name: Model(name, name) for name in names if not parse(name).marker}
    require(models and not forecasts.roles["model"])
    for name in names:
        if name in models:
            # A word that is no model in some company, or a number.
            require(not re.fullmatch(r"(?i)samples|levels|quantiles|confidence_level|[-+\d.e ]*", name))
        elif (found := _WIDE_QUANTILE.fullmatch(name)) and found["stem"] in models:
            models[found["stem"]].add(_level(found["kind"], float(found["number"])), name)
        else:
            raise Unusual
    return list(models.values())


def _level(kind: str, number: float) -> float:
    if kind == "q":
        return number if number < 1 else number / 100
    return (1 + (number if kind == "hi" else -number) / 100) / 2
