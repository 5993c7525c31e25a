"""Ready the actuals for the pipeline: pick a revision, then sum to the forecasts' periods."""

from collections.abc import Sequence

from tsfm_sql._api import periods
from tsfm_sql._base.constants import AS_OF_NAMES
from tsfm_sql._base.errors import InputError
from tsfm_sql._base.findings import Finding
from tsfm_sql._base.quoting import identifier, literal, named_arguments
from tsfm_sql._inputs.layouts import Table, times
from tsfm_sql._pack.running import Scratch, run
from tsfm_sql._pipeline import Options
from tsfm_sql._pipeline.read import Reading
from tsfm_sql._pipeline.side import Side


def check_preparing(options: Options, has_actuals: bool) -> None:
    if options.resample not in (None, "sum", "mean"):
        raise InputError(f"{options.caller}: resample must be sum or mean, not {options.resample}")
    for name in ("label", "time_zone"):
        if getattr(options, name) is not None and options.resample is None:
            raise InputError(f"{options.caller}: {name} must come with resample")
    for name in ("resample", "release", "as_of_col"):
        if getattr(options, name) and not has_actuals:
            raise InputError(f"{options.caller}: {name} needs the actuals as a table of their own")


def publication_column(actuals: Table, as_of_col: str | None) -> str | None:
    """The column of publication dates, if there is one. Dates as people write them are read."""
    found = actuals.find(*(AS_OF_NAMES if as_of_col is None else [as_of_col]))
    if found is None or found in actuals.keys(*actuals.roles):
        return None
    times.read_text(actuals, found)
    return found


def released(
    reading: Reading, column: str | None, more_ids: Sequence[str], scratch: Scratch
) -> tuple[str, list[Finding]]:
    """The actuals at one release. With none asked for, they are left alone unless some were revised."""
    options, side, found = reading.options, reading.actuals, []
    ids = _ids(reading, more_ids)
    if options.release is None and column:
        keys, time = "".join(f"{identifier(name)}, " for name in ids), side.role("time")
        query = f"""
            SELECT count(*) AS n, min(_ts_key(id, ds)) AS example FROM (
                SELECT any_value({side.unique_id}) AS id, {time} AS ds FROM {side.name} AS _ts_given
                GROUP BY {keys}{time} HAVING min({side.column(column)}) < max({side.column(column)})
            ) HAVING n > 0"""
        found = [Finding("latest_release", **row) for row in run(reading.con, query).to_pylist()]
        if not found:
            return side.name, []
    arguments = {"actuals": side.name, "release": "latest" if options.release is None else options.release}
    roles = {"as_of_col": options.as_of_col or None, "id_col": ids, "time_col": side.roles["time"][0]}
    return scratch.table(f"FROM ts_vintage({named_arguments(arguments | roles)})"), found


def resampled(
    reading: Reading, zone: str | None, more_ids: Sequence[str], kept: Sequence[str | None], scratch: Scratch
) -> tuple[str, list[Finding]]:
    """The actuals by the periods of the forecasts, with the columns that the options name, and any `kept`."""
    options, side = reading.options, reading.actuals
    arguments, found = periods.of_forecasts(reading, zone)
    ids, [time], [target] = _ids(reading, more_ids), side.roles["time"], side.roles["actual"]
    keep = side.kept(reading.settings["carried"] + reading.settings["mentioned"] + list(filter(None, kept)))
    arguments |= {"actuals": side.name, "how": options.resample, "keep": keep, "gaps": options.gaps}
    arguments |= {"id_col": ids, "time_col": time, "target_col": target}
    summed = scratch.table(periods.resampling(arguments))
    # A column of the forecasts is no model if the actuals have it too, so each one stays, if only by name.
    columns = dict.fromkeys(side.types, "NULL") | {n: identifier(n) for n in (*ids, time, target, *keep)}
    if (is_zoned := _is_zoned(reading, side)) != _is_zoned(reading, reading.forecasts):
        local = f"coalesce({literal(arguments['time_zone'])}, current_setting('TimeZone'))"
        columns[time] = f"timezone({local}, {columns[time]}::{'TIMESTAMPTZ' if is_zoned else 'TIMESTAMP'})"
    selected = ", ".join(f"{sql} AS {identifier(name)}" for name, sql in columns.items())
    return scratch.table(f"SELECT {selected} FROM {summed}"), found + periods.lacking(reading.con, summed)


def _ids(reading: Reading, more: Sequence[str]) -> list[str]:
    side = reading.actuals
    return [name for name in side.kept([*side.roles["id"], *more]) if name not in side.roles["time"]]


def _is_zoned(reading: Reading, side: Side) -> bool:
    time = side.role("time")
    query = f"SELECT _ts_has_zone({time}::VARCHAR) FROM {side.name} AS _ts_given WHERE {time} NOTNULL LIMIT 1"
    return any(run(reading.con, query)[0].to_pylist())
