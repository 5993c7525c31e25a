"""Sum actuals to periods: those that are asked for, or those that the forecasts' times stand for."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

import duckdb
import pyarrow as pa

from tsfm_sql._base.findings import Finding, says
from tsfm_sql._base.quoting import literal, named_arguments
from tsfm_sql._inputs.files import File, Purpose
from tsfm_sql._inputs.frames import to_arrow
from tsfm_sql._inputs.layouts import Table
from tsfm_sql._inputs.layouts.times import read_text
from tsfm_sql._pack.running import Scratch, run
from tsfm_sql._pipeline.read import Reading

_QUARTER_HOUR, _DAY, _MONTH = timedelta(minutes=15), timedelta(days=1), timedelta(days=365.25 / 12)
_ARGUMENTS = ("every", "anchor", "periods", "keep", "id_col", "time_col", "target_col", "time_zone")
# A lone time shows its period only if its cutoff is this far back: a month may begin a day after its cutoff.
_PLAIN_PERIODS = ("7 days", "1 month", "3 months", "12 months")


def resampling(arguments: Mapping[str, Any]) -> str:
    """The query of `ts_resample`, with one more column, which `lacking` reads."""
    return f"""
        SELECT COLUMNS(lambda name: NOT prefix(name, '_ts_') OR name = '_ts_lacking')
        FROM _ts_resampled({named_arguments({**dict.fromkeys(_ARGUMENTS), **arguments})})
        ORDER BY _ts_sid ASC, _ts_nth ASC"""


def lacking(con: duckdb.DuckDBPyConnection, resampled: str) -> list[Finding]:
    query = f"SELECT count(_ts_lacking) AS n, min(_ts_lacking) AS example FROM {resampled} HAVING n > 0"
    return [Finding("absent_steps", **row) for row in run(con, query).to_pylist()]


def merged(actuals: Table) -> list[Finding]:
    """With no series column, text that varies may have been meant for one."""
    texts = [] if actuals.roles["id"] else [n for n in actuals.labels() if not actuals.purpose.is_kept(n)]
    varying = [name for name in texts if actuals.count([name]) > 1]
    return [Finding("one_total", 1, actuals.shown(varying, " or "))] if varying else []


def read_calendar(con: duckdb.DuckDBPyConnection, source: Any, view: str, scratch: Scratch) -> str:
    """A table of periods, with its dates read as people write them."""
    purpose = Purpose(con, "periods", {}, file=source if isinstance(source, File) else None)
    table = Table(purpose, view, scratch)
    for name in filter(None, [table.find("last"), table.find("first")]):
        read_text(table, name)
    return table.name


def zone_of(source: Any, table: Table) -> str | None:
    """The zone of the time in a frame that was opened as this `table`. DuckDB keeps the instants alone."""
    if type(source).__module__.startswith(("pandas", "polars")) and hasattr(source, "head"):
        source = to_arrow(source.head(0), table.side, table.purpose)
    if not isinstance(schema := getattr(source, "schema", None), pa.Schema):
        return None
    zones = {field.name: field.type.tz for field in schema if pa.types.is_timestamp(field.type)}
    zone: str | None = next((zones[name] for name in [*table.roles["time"], *zones] if name in zones), None)
    if zone and zone[0] in "+-":
        # DuckDB 1.5 knows only the offsets of whole hours, whose signs are reversed.
        return f"Etc/GMT{-int(zone[:3]):+}" if zone.endswith(":00") else f"GMT{zone}"
    return zone


def of_forecasts(reading: Reading, zone: str | None) -> tuple[dict[str, Any], list[Finding]]:
    """The arguments of `ts_resample` that give a period for each time forecast, and what is in doubt."""
    [spacing] = run(reading.con, _spacings(reading)).to_pylist()
    if not spacing["is_dated"]:
        reading.refuse(f"resample needs dates, and the time of the forecasts is {spacing['example']}")
    within, across, ahead = (_rounded(spacing[name]) for name in ("within", "across", "ahead"))
    gap = within or across or ahead or timedelta()
    if spacing["is_zoned"] and zone is None and gap >= _DAY:
        zone = _zone_of_midnights(reading, spacing["example"])
    times = _wall_times(reading, zone, spacing["is_zoned"])
    are_month_ends = all((time + _DAY).day == 1 for time in times)
    every = _months(times, gap, are_month_ends) or _even(times, gap)
    if every is None or not (within or across or every in _PLAIN_PERIODS):
        reading.refuse(says("no_periods", times=", ".join(map(_shown, times[:4]))))
    label = reading.options.label or ("end" if are_month_ends and "month" in every else "start")
    is_sure = within or ahead is None or abs(ahead - gap) <= 0.15 * gap
    found = [] if is_sure else [Finding("assumed_periods", 1, every)]
    return {"every": every, "anchor": times[0], "label": label, "time_zone": zone}, found


def _spacings(reading: Reading) -> str:
    """The least time between forecasts from one cutoff, between those of one series, and after a cutoff."""
    return f"""
        WITH _ts_paths AS MATERIALIZED (
            SELECT key, list_sort(list(DISTINCT t), 'ASC') AS times, min(ds)::VARCHAR AS ds,
                min(CASE WHEN cutoff IS NOT NULL AND t > c THEN t - c END) AS ahead
            FROM ({reading.forecast_rows()}) WHERE isfinite(t) GROUP BY key, c
        ),
        _ts_series AS (SELECT list_sort(list(DISTINCT times[1]), 'ASC') AS times FROM _ts_paths GROUP BY key)
        SELECT min(list_min(_ts_differences(times))) AS within, min(ahead) AS ahead, min(ds) AS example,
            (SELECT min(list_min(_ts_differences(times))) FROM _ts_series) AS across,
            _ts_time_kind(min(ds)) <> 'a number' AS is_dated, _ts_has_zone(min(ds)) AS is_zoned
        FROM _ts_paths"""


def _rounded(microseconds: float | None) -> timedelta | None:
    """A span of days may have a clock change in it."""
    span = timedelta(microseconds=microseconds or 0)
    return round(span / _DAY) * _DAY if span >= timedelta(hours=23) else span or None


def _wall_times(reading: Reading, zone: str | None, is_zoned: bool) -> list[datetime]:
    wall = "make_timestamp(t::BIGINT)"
    if is_zoned:
        wall = f"timezone(coalesce({literal(zone)}, current_setting('TimeZone')), to_timestamp(t / 1e6))"
    ticks = f"SELECT DISTINCT t FROM ({reading.forecast_rows()}) WHERE isfinite(t)"
    return sorted(run(reading.con, f"SELECT {wall} FROM ({ticks})")[0].to_pylist())


def _zone_of_midnights(reading: Reading, example: str) -> str:
    here: str = run(reading.con, "SELECT current_setting('TimeZone')")[0][0].as_py()
    zones = [z for z in (here, "UTC") if not any(t.hour or t.minute for t in _wall_times(reading, z, True))]
    return zones[0] if zones else reading.refuse(says("no_zone", example=example))


def _months(times: list[datetime], gap: timedelta, are_month_ends: bool) -> str | None:
    n = round(gap / _MONTH)
    places = {(are_month_ends or t.day, t.time(), (12 * t.year + t.month) % (n or 1)) for t in times}
    return _counted(n, "month") if n and len(places) == 1 and abs(gap - n * _MONTH) < 3 * _DAY else None


def _even(times: list[datetime], gap: timedelta) -> str | None:
    if not gap or gap % _QUARTER_HOUR or any((time - times[0]) % gap for time in times):
        return None
    return _counted(gap // timedelta(minutes=1), "minute") if gap % _DAY else _counted(gap.days, "day")


def _counted(n: int, unit: str) -> str:
    return f"{n} {unit}{'s' * (n > 1)}"


def _shown(time: datetime) -> str:
    return str(time).removesuffix(" 00:00:00")
