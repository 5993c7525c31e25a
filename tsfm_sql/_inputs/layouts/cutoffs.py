"""Find the column that says when a forecast was made. sql/base/origins.sql has the same rule."""

from tsfm_sql._base.errors import InputError, warn
from tsfm_sql._base.grammar import origins
from tsfm_sql._base.quoting import identifier
from tsfm_sql._inputs.layouts import times
from tsfm_sql._inputs.layouts.table import MADE, NUMBERS, ORIGIN, STEP, Layout, Table


def find_cutoff(layout: Layout) -> None:
    """The cutoff is a copy of that column, which is still carried. An empty `cutoff_col` asks for none."""
    table = layout.forecasts
    if table is None or table.roles["cutoff"] or len(table.roles["time"]) != 1:
        return
    if layout.arguments.get("cutoff_col") is not None or layout.arguments.get("cutoff") is not None:
        return
    series = table.keys("id", "target", "model")
    if ORIGIN in table.types and table.count([*series, ORIGIN]) > table.count(series):
        table.roles["cutoff"] = [ORIGIN]
        return
    for name in origins(table.types):
        if name not in table.roles["time"] and _copy_as_cutoff(layout, table, name):
            table.roles["cutoff"] = [MADE]
            layout.note(f"the cutoff is {name}")
            return
        if MADE in table.types:
            table.change({MADE: {}})


def _copy_as_cutoff(layout: Layout, table: Table, name: str) -> bool:
    """Whether the column is before the time on some row, or tells rows apart. An export's stamp is not."""
    has_steps = table.roles["time"] == [STEP]
    timed = layout.tables[-1] if has_steps else table
    own_kind, cell = _kind(timed, next(iter(timed.roles["time"]), None)), identifier(name)
    if table.kinds[name] == "integer" and own_kind != "a number":
        # 20240131, or 202401
        cell = f"try_strptime(rpad({identifier(name)}::VARCHAR, 8, '01'), '%Y%m%d')::DATE"
    table.change({name: {name: identifier(name), MADE: cell}})
    try:
        times.read_text(table, MADE)
    except InputError as error:
        if _tells_rows_apart(table):
            raise
        warn(f"{name} is not used as the cutoff, because {error}")
        return False
    kind = _kind(table, MADE)
    if kind is None or (kind == "a number") != (own_kind == "a number"):
        return False
    time = identifier(table.roles["time"][0])
    if not has_steps and not table.has_row(f"_ts_tick({MADE}) < _ts_tick({time})"):
        return _tells_rows_apart(table)
    if kind == own_kind or times.are_midnights([(table, MADE), (timed, timed.roles["time"][0])]):
        return True
    if not (is_needed := has_steps or _tells_rows_apart(table)):
        warn(f"{name} is not used as the cutoff, because it is {kind} and the time is not; convert one")
    return is_needed


def _kind(table: Table, name: str | None) -> str | None:
    """What `_ts_time_kind` says of a column, or None if it holds no times."""
    if name is None or table.kinds[name] not in ("time", "text", *NUMBERS):
        return None
    if table.kinds[name] == "text" and not times.macros_read(table, name):
        return None
    return next(
        iter(table.row(f"_ts_time_kind({identifier(name)})", f"WHERE {identifier(name)} NOTNULL")), None
    )


def _tells_rows_apart(table: Table) -> bool:
    keys = table.keys("id", "target", "model", "time") + list(filter(None, [table.find("fold", "fold_id")]))
    return table.count([MADE]) > 1 and table.count([*keys, MADE]) > table.count(keys)
