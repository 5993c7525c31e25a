"""Tables with a row per series, whose times run across the columns or along lists."""

import re
from collections import defaultdict

from tsfm_sql._base.errors import InputError, warn
from tsfm_sql._base.grammar import POINT_LISTS, parse
from tsfm_sql._base.quoting import identifier, literal
from tsfm_sql._engine.sql import is_number
from tsfm_sql._inputs.files.folders import FILE
from tsfm_sql._inputs.files.stamps import why_unread
from tsfm_sql._inputs.layouts import pieces, times
from tsfm_sql._inputs.layouts.melting import TOTAL
from tsfm_sql._inputs.layouts.table import NUMBERS, POSITION, STEP, Layout, Table, kind_of, listed


def unnest_lists(layout: Layout) -> None:
    """Lists per series become rows. Without a list of times, their places are steps."""
    for table in layout.tables:
        lists = {
            name: kind_of(table.types[name].children[0][1])
            for name in table.types
            if table.kinds[name] == "list"
        }
        timed = [name for name, kind in lists.items() if kind == "time" or name in table.roles["time"]]
        values = [name for name, kind in lists.items() if kind in NUMBERS and name not in timed]
        values = [name for name in values if name.lower() not in POINT_LISTS]
        is_per_series = set(table.roles["time"]) <= set(timed) if timed else not _has_time(table)
        if not values or not is_per_series or (not timed and times.in_text(table)):
            continue
        actual = [name for name in values if name in table.roles["actual"] and table is layout.actuals]
        first = identifier((timed + actual + values)[0])
        uneven = [name for name in lists if table.has_row(f"len({identifier(name)}) <> len({first})")]
        if broken := [name for name in uneven if name in table.roles["actual"] or parse(name).marker]:
            raise InputError(
                f"the {table.side} have lists that differ in length: {first} and {identifier(broken[0])}"
            )
        even = [name for name in lists if name not in uneven and lists[name] != "list"]
        columns = [f"unnest({identifier(name)}) AS {identifier(name)}" for name in even]
        if not timed:
            columns.append(f"generate_subscripts({first}, 1) AS {STEP}")
        table.store(
            f"SELECT {table.others(lists)}{POSITION}, {', '.join(columns)} FROM {_numbered(table.name)}"
        )
        if not timed:
            _number_the_times(layout, table)
        layout.note(f"the {table.side} have a list per series: {', '.join(even)}")


def _has_time(table: Table) -> bool:
    """Whether a row has a time of its own. That of a series' start or of a cutoff is not one."""
    own = [name for name in table.free("time") if not times.is_origin(name) and not times.is_start(name)]
    return bool(table.roles["time"] or own)


def _numbered(rows: str) -> str:
    return f"(SELECT *, row_number() OVER () - 1 AS {POSITION} FROM {rows})"


def _number_the_times(layout: Layout, table: Table) -> None:
    """The forecasts' steps are placed later. Those of the actuals are all the time that there is."""
    table.roles["time"] = [STEP]
    if table is layout.actuals or layout.actuals is None:
        table.rename({STEP: _new_name(layout, table, "time_col", "ds")})
        table.sources[table.roles["time"][0]] = "(place in the list)"


def melt_times(layout: Layout) -> None:
    """Columns named by dates, or by one prefix and consecutive numbers, become rows."""
    prefix = None
    for table in reversed(layout.tables):
        if table.roles["time"]:
            continue
        names = [name for name in table.free(*NUMBERS, "text") if name != FILE]
        dated, type_ = times.read_names(table, names)
        if len(dated) > _has_time(table):
            for name in (name for name in names if name not in dated):
                if cause := why_unread(name, dated):
                    raise InputError(f"{name!r} in the header of the {table.side} {cause}")
            _melt(layout, table, dated, type_)
        elif (run := _numbered_run(table, names)) and not _has_time(table) and not times.in_text(table):
            own, numbers = run
            is_steps = table is layout.forecasts and layout.actuals is not None and own != prefix
            is_steps = is_steps and (prefix is not None or min(numbers.values()) <= 1)
            shift = 1 - min(numbers.values()) if is_steps else 0
            _melt(layout, table, {name: str(at + shift) for name, at in numbers.items()}, "BIGINT", is_steps)
            prefix = own
    if layout.actuals and FILE in layout.actuals.types:
        layout.actuals.view(f"SELECT * EXCLUDE ({FILE}) FROM {layout.actuals.name}")


def _numbered_run(table: Table, names: list[str]) -> tuple[str, dict[str, int]] | None:
    """The prefix that most columns share before consecutive numbers, and each column's number."""
    runs: dict[str, dict[str, int]] = defaultdict(dict)
    for name in names:
        is_value = table.kinds[name] != "text" or (name in table.purpose.doubts and name != names[0])
        is_draw = parse(name).part == "draw" and parse(name).stem
        if is_value and not is_draw and (found := re.fullmatch(r"(?s)(.*?)(\d{1,9})", name)):
            runs[found[1].lower()][name] = int(found[2])
    prefix, run = max(runs.items(), key=lambda each: len(each[1]), default=("", {}))
    numbers = sorted(run.values())
    return (prefix, run) if len(run) >= 2 and numbers == list(range(numbers[0], numbers[-1] + 1)) else None


def _melt(layout: Layout, table: Table, times_of: dict[str, str], type_: str, is_steps: bool = False) -> None:
    """`times_of` has each column's time, as text. An empty cell of the forecasts is no forecast."""
    table.require_numbers(times_of)
    is_numbered, is_forecasts = type_ == "BIGINT", table is layout.forecasts
    names = sorted(times_of, key=lambda name: int(times_of[name])) if is_numbered else list(times_of)
    totals = [name for name in table.types if re.fullmatch(TOTAL, name)]
    time = STEP if is_steps else _new_name(layout, table, "time_col", "ds")
    value = table.unused("y_hat") if is_forecasts else _new_name(layout, table, "target_col", "y")
    cells = (
        f"_ts_actual({identifier(name)}, {literal(f'under {name}, the cell')})"
        if table.kinds[name] == "text"
        else f"{identifier(name)}::DOUBLE"
        for name in names
    )
    # The cells go into a list first, as each later operator would pay for all the columns.
    rows = f"(SELECT {table.others(names + totals)}[{', '.join(cells)}] AS _ts_cells FROM {table.name})"
    rows = f"(FROM {_numbered(rows)} WHERE {POSITION} <> {_total_row(table, names)})"
    all_times = f"{literal([times_of[name] for name in names])}::{type_}[]"
    keys = [name for name in table.types if name not in (*names, *totals, FILE)]
    if pieces.are_split(table, keys):
        rows = pieces.joined(table, rows, keys, is_numbered)
        if is_numbered:
            all_times = f"range({times_of[names[0]]}, {times_of[names[0]]} + len(_ts_cells))"
        layout.note(f"the {table.side} of a series are put together from several files")
    table.store(f"""
        FROM (
            SELECT * EXCLUDE (_ts_cells),
                unnest({all_times}) AS {identifier(time)},
                unnest(_ts_cells) AS {identifier(value)}
            FROM {rows}
        )
        WHERE {is_number(identifier(value)) if is_forecasts else "true"}
    """)
    table.roles |= {"time": [time], "actual": [] if is_forecasts else [value]}
    table.sources |= dict.fromkeys((time, value), f"{names[0]} ... {names[-1]}")
    left_out = f", without {totals[0]}" if totals else ""
    layout.note(f"the {table.side} have times across the columns, {names[0]} to {names[-1]}{left_out}")


def _total_row(table: Table, values: list[str]) -> int:
    """The position of a sheet's last line of sums, or -1. Elsewhere a Total may be a series."""
    labels = [name for name in table.types if table.kinds[name] == "text" and name not in values][:3]
    rows = _numbered(f"(SELECT {listed(labels) or 1} FROM {table.name})")
    for *cells, position in table.con.sql(f"FROM {rows} ORDER BY {POSITION} DESC LIMIT 1").fetchall():
        if position and any(re.fullmatch(TOTAL, str(cell)) for cell in cells):
            warn(f"the last row of the {table.side} is taken for the total of the others, and is not read")
            return int(position)
    return -1


def _new_name(layout: Layout, table: Table, parameter: str, usual: str) -> str:
    passed = layout.arguments.get(parameter)
    return table.unused(passed if isinstance(passed, str) and "=" not in passed else usual)
