"""Ready the actuals for the pipeline: pick a revision, then sum to the forecasts' periods."""

from collections.abc import Sequence

from tsfm_sql._api import periods
from tsfm_sql._base.constants import AS_OF_NAMES
from tsfm_sql._base.errors import InputError
from tsfm_sql._base.findings import Finding
from tsfm_sql._base.quoting import identifier, literal, named_arguments
from tsfm_sql._inputs.layouts import Table, times
from tsfm_sql._inputs.layouts.table import listed
from tsfm_sql._pack.running import Scratch, run
from tsfm_sql._pipeline import Options
from tsfm_sql._pipeline.options import as_list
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
    found = actuals.find(*(AS_OF_NAMES if as_of_col is None else [as_of_col]))
    return None if found in actuals.keys(*actuals.roles) else found


def revisions(code: str, actuals: Table, column: str | None, more_ids: Sequence[str] = ()) -> list[Finding]:
    """A finding of this code if some values have several dates in that column."""
    ids, time = _ids(actuals, more_ids), listed(actuals.roles["time"][:1])
    if not (column and time):
        return []
    query = f"""
        SELECT count(*) AS n, min(_ts_key(nullif(series, ''), ds)) AS example FROM (
            SELECT concat_ws('/', {listed(ids) or "NULL"}) AS series, {time} AS ds FROM {actuals.name}
            GROUP BY {listed([*ids, *actuals.roles["time"]])}
            HAVING min({identifier(column)}) < max({identifier(column)})
        ) HAVING n > 0"""
    return [Finding(code, **row) for row in run(actuals.con, query).to_pylist()]


def released(
    actuals: Table, options: Options, more_ids: Sequence[str], scratch: Scratch
) -> tuple[str, list[Finding]]:
    """The actuals at one release. With none asked for, they are left alone unless some were revised."""
    column, release = publication_column(actuals, options.as_of_col), options.release
    found = revisions("latest_release", actuals, column, more_ids) if release is None else []
    if release is None and not found and (column or not options.as_of_col):
        return actuals.name, []
    if column:
        times.read_text(actuals, column)
    arguments = {
        "actuals": actuals.name, "release": "latest" if release is None else release,
        "as_of_col": options.as_of_col or None, "id_col": _ids(actuals, more_ids),
        "time_col": options.time_col,
    }  # fmt: skip
    return scratch.table(f"FROM ts_vintage({named_arguments(arguments)})"), found


def resampled(
    reading: Reading, zone: str | None, more_ids: Sequence[str], price_col: str | None, scratch: Scratch
) -> tuple[str, list[Finding]]:
    """The actuals by the periods of the forecasts, with the columns that the options name."""
    options, side = reading.options, reading.actuals
    arguments, found = periods.of_forecasts(reading, zone)
    ids, [time], [target] = _ids(side, more_ids), side.roles["time"], side.roles["actual"]
    keep = side.kept(reading.settings["carried"] + reading.settings["mentioned"] + as_list(price_col))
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


def _ids(actuals: Table | Side, more: Sequence[str]) -> list[str]:
    """The columns of a hierarchy's tiers tell its series apart too."""
    wanted = [name.lower() for name in (*actuals.roles["id"], *more) if name not in actuals.roles["time"]]
    return [name for name in actuals.types if name.lower() in wanted]


def _is_zoned(reading: Reading, side: Side) -> bool:
    time = side.role("time")
    query = f"SELECT _ts_has_zone({time}::VARCHAR) FROM {side.name} AS _ts_given WHERE {time} NOTNULL LIMIT 1"
    return any(run(reading.con, query)[0].to_pylist())
