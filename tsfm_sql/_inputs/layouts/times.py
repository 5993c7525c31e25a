"""Find the time, read it where it is text, and put both tables on one clock."""

import re
from collections.abc import Sequence

from tsfm_sql._base.errors import InputError, warn
from tsfm_sql._base.grammar import origins
from tsfm_sql._base.quoting import identifier, literal
from tsfm_sql._inputs.files import readings, stamps
from tsfm_sql._inputs.files.file import option
from tsfm_sql._inputs.files.readings import Reading
from tsfm_sql._inputs.layouts.table import STEP, Layout, Table

_COUNTS_OF_TIME = ("t", "period", "time_idx", "time_index", "day", "week", "month", "year")
_STEPS = ("step", "horizon", "forecast_step")

_READINGS: list[tuple[str | None, Reading]] = [
    *((None, each) for each in (readings.iso_time, readings.iso_zoned_time, *readings.PLAIN_DATES)),
    *readings.DATES.items(),
]
# Text that fails this is spared the readings, which are slow to bind.
_MAY_BE_A_TIME = re.compile(
    r"(?i)\d{4}[-/. MQW]|.*[-/. ](19|20)\d\d\b|\d\d?[-/. ]+\w+[-/. ]+\d\d|[a-z]{3,9}[- ]\d\d\b"
)
_MACROS_READ_IT = re.compile(
    # A zone only after seconds: DuckDB 1.5 needs them, and 08:00-09:00 may be a span.
    r"\s*(\d{4}-\d\d(-\d\d?([ T][\d:]+|[ T]\d\d:\d\d:[\d.]+ ?(Z|UTC|[+-]\d\d(:?\d\d)?)?)?)?"
    r"|\d{4}/\d\d?/\d\d?|[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?)\s*"
)


def is_origin(name: str) -> bool:
    return bool(origins([name]))


def is_start(name: str) -> bool:
    return name.lower() in ("start", "start_date", "start_time", "forecast_start")


def find_times(layout: Layout) -> None:
    """Give each table one time column, if its names do not."""
    if not layout.may_guess("time_col"):
        return
    named = {table.side: table.roles["time"] for table in layout.tables}
    for table in layout.tables:
        table.roles["time"] = table.roles["time"] or _by_type(layout, table)
    layout.prefer_shared("time")
    for table in reversed(layout.tables):
        names = table.roles["time"] = table.roles["time"] or _counted(layout, table)
        if len(names) > 1 and not named[table.side]:
            raise InputError(
                f"{table.shown(names)} could each be the time column of the {table.side}; "
                "choose with time_col"
            )
        if names != named[table.side]:
            layout.note(f"the time of the {table.side} is {table.shown(names)}")
        for name in table.keys("time", "cutoff"):
            read_text(table, name)


def _by_type(layout: Layout, table: Table) -> list[str]:
    """The columns of times. One that says when a forecast was made serves last, and not beside steps."""
    names = table.free("time") + table.indexes("time") + in_text(table)
    later = [name for name in names if not is_origin(name)]
    if later or not names or not (step := table.find(*_STEPS)):
        return later or names
    can_place = table is layout.forecasts and layout.actuals is not None and table.kinds[step] == "integer"
    # A forecast_date may also be the date that is forecast. Then the steps only number the dates.
    if can_place and (not re.match("(?i)forecast.date", names[0]) or table.count([step]) == 1):
        return []
    return [] if table.count([*names, step]) > table.count(names) else names


def in_text(table: Table) -> list[str]:
    """The columns of text whose first values are times."""
    firsts = {name: table.values(name, limit=20) for name in table.labels()}
    likely = [name for name, values in firsts.items() if values and all(map(_MAY_BE_A_TIME.match, values))]
    return [name for name in likely if any(all(times) for _, times in _tried(table, firsts[name]))]


def _counted(layout: Layout, table: Table) -> list[str]:
    """Whole numbers that stand for times, or in the forecasts for steps."""
    other, step = layout.other(table), table.find(*_STEPS)
    named = [name for name in table.free("integer") if name.lower() in _COUNTS_OF_TIME]
    if len(named) == 1 and (other is None or other.find(named[0])):
        found, what = named, f"the column {named[0]}"
    elif other and all(map(_counter, layout.tables)) and _goes_on(layout.tables[0]):
        found, what = _counter(table), "the index"
    elif (
        table is layout.forecasts and other and other.roles["time"] and step and step in table.free("integer")
    ):
        # A hub's horizon 0 is the origin itself. Other steps that begin with 0 may mean the time after it.
        is_hub = step.lower() == "horizon" and origins(table.types)
        if not is_hub and table.has_row(f"{identifier(step)} < 1"):
            return []
        table.change({step: dict.fromkeys((step, STEP), identifier(step))})
        return [STEP]
    else:
        return []
    warn(f"the {table.side} have no column of times, so {what} is taken for them; else name it with time_col")
    return found


def _counter(table: Table) -> list[str]:
    """The time if it is a whole number, or else the last level of an index of them."""
    names = table.roles["time"] or list(filter(table.is_index, table.types))[-1:]
    return [name for name in names if table.kinds[name] == "integer"]


def _goes_on(forecasts: Table) -> bool:
    """Whether the forecasts' times go on from a history, where mere row numbers would start afresh."""
    return not forecasts.has_row(f"{identifier(_counter(forecasts)[0])} <= 1")


def macros_read(table: Table, name: str) -> bool:
    """Whether a column's first values are numbers, or times in ISO order."""
    return all(map(_MACROS_READ_IT.fullmatch, table.values(name, limit=20)))


def read_text(table: Table, name: str) -> None:
    """Times as people write them, in a column that did not pass through a file's reader as the time."""
    if table.kinds[name] != "text" or macros_read(table, name):
        return
    values = table.values(name)
    times, type_ = _read(table, values, f"in column {table.shown([name])!r} of the {table.side}")
    if unread := [value for value in values if value not in times]:
        if not times:
            return
        cause = stamps.why_unread(unread[0], times) or (
            "is not a time like the others: write the whole column one way, such as 2024-01-31"
        )
        raise InputError(f"{unread[0]!r} in column {table.shown([name])!r} of the {table.side} {cause}")
    # The rows keep their order, as series with no id are paired by it.
    table.store(f"""
        SELECT own.* EXCLUDE (_ts_row) REPLACE (_ts_time AS {identifier(name)})
        FROM (SELECT *, row_number() OVER () AS _ts_row FROM {table.name}) AS own
        LEFT JOIN (
            SELECT unnest({literal(list(times))}) AS _ts_text,
                unnest({literal(times.values())}::{type_}[]) AS _ts_time
        ) ON {identifier(name)}::VARCHAR = _ts_text
        ORDER BY _ts_row ASC
    """)


def read_names(table: Table, names: Sequence[str]) -> tuple[dict[str, str], str]:
    """The time that each name stands for, as ISO text, and their type. Most of them are written one way."""
    return _read(
        table, [name for name in names if _MAY_BE_A_TIME.match(name)], f"in the header of the {table.side}"
    )


def _read(table: Table, texts: Sequence[str], place: str) -> tuple[dict[str, str], str]:
    tried = _tried(table, texts) if texts else []
    most = max((sum(map(bool, times)) for _, times in tried), default=0)
    best = [(order, times) for order, times in tried if sum(map(bool, times)) == most > 0]
    if not best:
        return {}, "DATE"
    # One column's order settles another's, as the time does the cutoff's.
    best = [each for each in best if each[0] in table.purpose.date_orders] or best
    table.purpose.date_orders = table.purpose.date_orders or [order for order, _ in best if order]
    for at, text in enumerate(texts):
        if len({times[at] for order, times in best if order}) > 1:
            orders = [order for order, _ in best if order]
            advice = (
                f"give the order with {option('date_order', *orders)}"
                if table.purpose.file
                else "write it as 2024-01-31"
            )
            raise InputError(
                f"{text!r} {place} is an ambiguous date, and no other date tells which part "
                f"is the day: {advice}"
            )
    times = {text: time for text, time in zip(texts, best[0][1], strict=True) if time}
    short = {time[:4] for text, time in times.items() if not re.search(r"\d{4}", text)}
    if short and min(short) < "2000" and max(short) >= "2050":
        raise InputError(f"the times {place} could be in either century: write the years with four digits")
    if any(re.search(r"[-+]\d\d(:\d\d)?$", time[10:]) for time in times.values()):
        return times, "TIMESTAMPTZ"
    return times, "DATE" if all(time.endswith("00:00:00") for time in times.values()) else "TIMESTAMP"


def _tried(table: Table, texts: Sequence[str]) -> list[tuple[str | None, list[str | None]]]:
    """For each reading that is allowed, its date order if it has one, and what it makes of each text."""
    given = table.purpose.file and table.purpose.file.date_order
    texts = [text.strip() for text in texts]
    adapted = stamps.adapter(texts)
    allowed = [(order, adapted(read)) for order, read in _READINGS if not (given and order) or order == given]
    selected = ", ".join(f"({read('cell')})::VARCHAR" for _, read in allowed)
    rows = table.con.sql(f"SELECT {selected} FROM (SELECT unnest({literal(texts)}) AS cell)").fetchall()
    return [(order, [row[at] for row in rows]) for at, (order, _) in enumerate(allowed)]


def are_midnights(columns: Sequence[tuple[Table, str]]) -> bool:
    return all(table.kinds[name] == "time" for table, name in columns) and not any(
        table.has_row(f"epoch_us({identifier(name)}) % 86400000000 <> 0")
        for table, name in columns
        if table.types[name].id != "date"
    )


def match_zones(layout: Layout) -> None:
    """Days that one table writes as midnights in UTC, and the other with no zone, are the same days."""
    columns = [(table, name) for table in layout.tables for name in table.keys("time", "cutoff")]
    zoned = [(table, name) for table, name in columns if table.types[name].id == "timestamp with time zone"]
    if not 0 < len(zoned) < len(columns) or not are_midnights(columns):
        return
    for table, name in zoned:
        table.change({name: {name: f"make_timestamp(epoch_us({identifier(name)}))"}})
    layout.note("all times are midnights, so those in UTC match those with no zone")
