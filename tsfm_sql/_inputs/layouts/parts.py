"""A time that is split over several columns, such as Year, Month, Day and Period, becomes one."""

import re

from tsfm_sql._base.errors import InputError, warn
from tsfm_sql._base.grammar import TIME_PARTS, origins
from tsfm_sql._base.quoting import identifier
from tsfm_sql._inputs.layouts import times
from tsfm_sql._inputs.layouts.table import Layout, Table, listed

# Each part's column. `time` is a time of day.
_Parts = dict[str, str]
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_AS_TEXT = {
    "month": rf"(?i)({'|'.join(_MONTHS)})[a-z.]*$|m?\d\d?$",
    "quarter": r"(?i)q[1-4]$",
    "week": r"(?i)wk? ?\d\d?$",
    "period": r"(?i)p ?\d+$",
    "time": r"\d\d?:\d\d(:\d\d)?$",
}
_PERIODS_A_DAY = (2, 3, 4, 6, 8, 12, 24, 48, 96, 144, 288, 1440)


def join_dates(layout: Layout) -> None:
    """A year and the parts below it are the time of a table with no other. So they are if one is named."""
    found = [(table, _parts(table)) for table in layout.tables]
    for table, parts in found:
        if parts.get("time") in table.roles["time"]:
            table.roles["time"].remove(parts["time"])
            table.roles["time"] = table.roles["time"] or [parts["time"]] * (not _has_dates(table, parts))
    dated = [
        (table, parts)
        for table, parts in found
        if "year" in parts and parts.keys() & set(TIME_PARTS[1:6])
        if set(table.roles["time"]) <= set(parts.values())
        if table.roles["time"] or (layout.may_guess("time_col") and not _has_dates(table, parts))
    ]
    # A counter that runs on through the years needs none of the others.
    named = [(table, parts) for table, parts in dated if len(table.roles["time"]) == 1]
    if named and all(
        each.count(list(parts.values())) == each.count(each.roles["time"]) for each, parts in named
    ):
        return
    for table, parts in dated:
        used, date = _date(parts, _span(found, "period")[1])
        if wrong := table.row(
            listed(used),
            f"WHERE TRY({date}) IS NULL AND ({' AND '.join(f'{identifier(name)} NOTNULL' for name in used)})",
        ):
            raise InputError(
                f"{table.shown(used, ', ')} of the {table.side} make no date: {', '.join(map(str, wrong))}"
            )
        _put(table, used, table.unused("ds"), date)
        layout.note(f"the date of the {table.side} is {table.shown(used, ' + ')}")


def join_clocks(layout: Layout) -> None:
    """An hour or a period goes with its date, if both tables tell the times of day. No part is a value."""
    found = [(table, _parts(table)) for table in layout.tables]
    is_dated = [
        len(table.roles["time"]) == 1 and table.kinds[table.roles["time"][0]] == "time" for table, _ in found
    ]
    clocked = [
        (table, parts)
        for table, parts in found
        if all(is_dated) and _clock_columns(parts) and _has_only_days(table)
    ]
    others = [table for table in layout.tables if not any(table is each for each, _ in clocked)]
    if clocked and not any(map(_has_only_days, others)):
        is_needed = others or any(_tells_rows_apart(table, _clock_columns(parts)) for table, parts in clocked)
        for table, parts in clocked if is_needed else []:
            _add_clock(layout, table, parts, found, bool(others))
    for table, parts in found:
        table.aside |= set(parts.values()) if table.roles["time"] else set()


def _parts(table: Table) -> _Parts:
    """The columns that are named as a part and hold one, unless an argument gives them another job."""
    models = table.purpose.passed("models", list(table.types))
    parts: _Parts = {}
    free = table.free("integer", "text", "other") + table.roles["time"]
    for part in (*TIME_PARTS, "time"):
        if (name := table.find(part)) is None or name not in free or name in models:
            continue
        if table.kinds[name] == "integer":
            parts |= {part: name} if part != "time" else {}
        elif table.kinds[name] != "time" and (values := table.values(name, limit=20)):
            for each in ("time", part) if part == "hour" else (part,):
                if all(re.match(_AS_TEXT.get(each, r"\d+$"), value) for value in values):
                    parts[each] = name
    return parts


def _has_dates(table: Table, parts: _Parts) -> bool:
    names = table.free("time") + table.indexes("time") + times.in_text(table)
    return any(not times.is_origin(name) and name not in parts.values() for name in names)


def _has_only_days(table: Table) -> bool:
    [name] = table.roles["time"]
    return table.types[name].id != "timestamp with time zone" and times.are_midnights([(table, name)])


def _tells_rows_apart(table: Table, names: list[str]) -> bool:
    """A period may also count the steps from a cutoff, and then it does not."""
    keys = table.keys("id", "time", "cutoff", "model") + table.labels() + origins(table.types)
    keys = [name for name in {*keys, table.find("fold", "fold_id")} if name and name not in names]
    return table.count(keys + names) > table.count(keys)


def _number(name: str) -> str:
    return rf"TRY_CAST(regexp_extract({identifier(name)}::VARCHAR, '-?\d+') AS INTEGER)"


def _span(found: list[tuple[Table, _Parts]], part: str) -> tuple[int, int]:
    """The least and the greatest value of a part, in both tables."""
    ends = [
        end
        for table, parts in found
        if part in parts and ("year" in parts or table.roles["time"] != [parts[part]])
        for end in table.row(f"min({_number(parts[part])}), max({_number(parts[part])})")
        if end is not None
    ]
    return min(ends, default=0), max(ends, default=0)


def _date(parts: _Parts, last_period: int) -> tuple[list[str], str]:
    """The columns that make the date, and its SQL. That is a period's first day. Weeks are ISO's."""
    n = {part: _number(name) for part, name in parts.items()}
    year = n["year"]
    if "month" in parts:
        word = f"lower({identifier(parts['month'])}::VARCHAR)[:3]"
        n["month"] = f"coalesce(list_position({_MONTHS}, {word}), {n['month']})"
    if "month" in parts and "day" in parts:
        used, date = ["month", "day"], f"make_date({year}, {n['month']}, {n['day']})"
    elif "week" in parts:
        text = f"format('{{}}-{{:02d}}-{{}}', {year}, {n['week']}, {n.get('day', 1)})"
        date = f"strptime({text}, '%G-%V-%u')::DATE"
        used, date = ["week", "day"], f"CASE WHEN isoyear({date}) = {year} THEN {date} END"
    elif "day" in parts:
        used, date = ["day"], f"strptime(format('{{}}-{{}}', {year}, {n['day']}), '%Y-%j')::DATE"
    elif "month" in parts:
        used, date = ["month"], f"make_date({year}, {n['month']}, 1)"
    elif "period" in parts:
        # A fiscal year's periods have no known dates, so they are counted.
        used, date = ["period"], f"{year} * {last_period} + {n['period']} - 1"
    else:
        used, date = ["quarter"], f"make_date({year}, 3 * {n['quarter']} - 2, 1)"
    return [parts[part] for part in ("year", *used) if part in parts], date


def _clock_columns(parts: _Parts) -> list[str]:
    wanted = ["time"] if "time" in parts else ["hour", "minute"] if "hour" in parts else ["period"]
    return [parts[part] for part in wanted if part in parts]


def _add_clock(
    layout: Layout, table: Table, parts: _Parts, found: list[tuple[Table, _Parts]], meets_times: bool
) -> None:
    """Hours from 1 to 24 end at their number. Periods share the day evenly, and begin at midnight."""
    used, [date] = _clock_columns(parts), table.roles["time"]
    reading = None
    if "time" in parts:
        offset = f"({identifier(used[0])}::VARCHAR)::INTERVAL"
    elif "hour" in parts:
        offset = f"to_minutes(60 * {' + '.join(map(_number, used))})"
        reading = "1 is taken for 01:00" if _span(found, "hour")[1] == 24 else None
    else:
        first, last = _span(found, "period")
        first = min(first, 1)
        # A day on which the clocks go back has an hour's periods more.
        count = next((each for each in _PERIODS_A_DAY if last - first < each + each // 24), None)
        if count is None:
            return
        offset = f"to_minutes(({_number(used[0])} - {first}) * {1440 // count})"
        reading = f"{first} is taken for the {1440 // count} minutes from midnight"
    if reading and meets_times:
        warn(f"in the {table.side}, {used[0]} {reading}; if that is wrong, give them one column of times")
    shown = table.shown([date, *used], " + ")
    _put(table, [date, *used], date, f"{identifier(date)} + {offset}")
    layout.note(f"the time of the {table.side} is {shown}")


def _put(table: Table, used: list[str], name: str, value: str) -> None:
    """The time becomes the column `name`. Its parts stay, as columns to carry or group by."""
    shown = table.shown(used, " + ")
    table.view(f"SELECT {table.others([name])}{value} AS {identifier(name)} FROM {table.name}")
    table.roles["time"], table.sources[name] = [name], shown
    table.aside |= set(used) - {name}
