"""What has only its place in an order: series with no id, and steps with no time."""

from tsfm_sql._base.errors import InputError, warn
from tsfm_sql._base.quoting import identifier, literal
from tsfm_sql._inputs.layouts import times
from tsfm_sql._inputs.layouts.table import ORIGIN, POSITION, STEP, Layout, Table, listed, series_keys


def pair_series(layout: Layout) -> None:
    """Series with no id, which came as the rows of a table or the items of a list, go by their places."""
    for table in reversed(layout.tables):
        if POSITION not in table.types or table.roles["id"]:
            continue
        other, count = layout.other(table), table.count([POSITION])
        has_other_ids = other is not None and bool(other.roles["id"])
        # A column that names each series outranks their order. An object's may be a mere trait.
        if count > 1 and ORIGIN not in table.types and (has_other_ids or table is layout.tables[-1]):
            table.roles["id"] = [name for name in table.labels() if table.count([name]) == count][:1]
        if table.roles["id"]:
            continue
        if other and has_other_ids:
            if max(count, other.count(other.roles["id"])) > 1:
                _take_ids(table, other, count)
        elif count > 1 and table is layout.tables[-1]:
            table.change({POSITION: {POSITION: POSITION, "unique_id": POSITION}})
            table.roles["id"], table.sources["unique_id"] = ["unique_id"], "(place in the order)"


def _take_ids(table: Table, donor: Table, count: int) -> None:
    ids = donor.roles["id"]
    advice = f"give the {table.side} a column {donor.shown(ids) if ids != ['unique_id'] else ids[0]}"
    if (known := donor.count(ids)) != count:
        raise InputError(
            f"the {table.side} hold {count:,} series with no id and the {donor.side} hold {known:,}, "
            f"so they cannot be paired by their order; {advice}"
        )
    place = POSITION if POSITION in donor.types else "row_number() OVER ()"
    table.store(f"""
        SELECT {table.others(filter(None, map(table.find, ids)))} known.* EXCLUDE (_ts_rank)
        FROM (SELECT *, dense_rank() OVER (ORDER BY {POSITION} ASC) AS _ts_rank FROM {table.name})
        JOIN (
            SELECT {listed(ids)}, row_number() OVER (ORDER BY min(_ts_place) ASC) AS _ts_rank
            FROM (SELECT {listed(ids)}, {place} AS _ts_place FROM {donor.name})
            GROUP BY {listed(ids)}
        ) AS known USING (_ts_rank)
    """)
    table.roles["id"] = list(ids)
    table.sources |= dict.fromkeys(ids, "(place in the order)")
    # Two lists of objects are in one order by their library's own rule.
    if POSITION not in donor.types or not any(ORIGIN in each.types for each in (table, donor)):
        warn(
            f"the {table.side} have no ids, so their {count:,} series are paired with those of the "
            f"{donor.side} in order; to be sure, {advice}"
        )


def place_steps(layout: Layout) -> None:
    """Steps follow the cutoff, or begin at the row's start. With neither, they are the series' last times."""
    forecasts, actuals = layout.forecasts, layout.actuals
    if forecasts is None or actuals is None or forecasts.roles["time"] != [STEP]:
        return
    if len(actuals.roles["time"]) != 1 or len(actuals.roles["actual"]) != 1:
        return  # The macro says what the actuals lack.
    [time], [actual] = (map(identifier, actuals.roles[role]) for role in ("time", "actual"))
    own_series, known_series = series_keys(forecasts, actuals)
    edge, name = _edge(layout, forecasts), forecasts.unused("ds")
    count, horizon, least = forecasts.row(f"count({STEP}), greatest(max({STEP}), 1), least(min({STEP}), 0)")
    # Each series' times: those on either side of the edge, or the last, backwards from its last actual.
    # Steps cannot be counted from an edge that lies more than one of them before the first actual.
    ahead = f"""
        SELECT series, _ts_edge AS edge,
            arg_min(ds, t, {horizon}) FILTER (t > _ts_edge) AS times,
            if(bool_or(t = _ts_edge), arg_max(ds, t, {1 - least}) FILTER (t <= _ts_edge), []) AS earlier
        FROM known JOIN (SELECT DISTINCT _ts_series AS series, _ts_edge FROM own) USING (series)
        GROUP BY ALL
        HAVING (min(t) - _ts_edge > 1.5 * (min(t, 2)[2] - min(t))) IS NOT true"""
    back = f"""
        SELECT series, 0 AS edge, arg_max(ds, t, {horizon}) AS times, times[:0] AS earlier
        FROM known
        JOIN (SELECT series, max(t) AS last FROM known WHERE is_seen GROUP BY series) USING (series)
        WHERE t <= last
        GROUP BY ALL"""
    # An absent row is a step too. A table that had a row per series has none.
    gaps = layout.arguments.get("gaps") or "missing"
    is_complete = POSITION in actuals.types or gaps == "rows"
    every_step = (
        "_ts_seen" if is_complete else f"ts_complete('_ts_seen', id_col := 'series', gaps := {literal(gaps)})"
    )
    place = STEP if edge else f"max({STEP}) OVER (PARTITION BY _ts_series) + 1 - {STEP}"
    forecasts.store(f"""
        WITH own AS (SELECT *, {own_series} AS _ts_series, {edge or 0} AS _ts_edge FROM {forecasts.name}),
        _ts_seen AS NOT MATERIALIZED (
            SELECT {known_series} AS series, {time} AS ds, {actual} AS y FROM {actuals.name}
        ),
        known AS {"NOT " * is_complete}MATERIALIZED (
            SELECT series, _ts_tick(ds) AS t, ds, _ts_actual(y) IS NOT NULL AS is_seen FROM {every_step}
        )
        SELECT own.* EXCLUDE ({STEP}, _ts_series, _ts_edge, _ts_place),
            if(_ts_place > 0, path.times[_ts_place], path.earlier[1 - _ts_place]) AS {name}
        FROM (SELECT *, {place} AS _ts_place FROM own) AS own
        JOIN ({ahead if edge else back}) AS path ON _ts_series = path.series AND _ts_edge = path.edge
        WHERE if(_ts_place > 0, _ts_place <= len(path.times), -_ts_place < len(path.earlier))
    """)
    forecasts.roles["time"], forecasts.sources[name] = (
        [name],
        forecasts.sources.get(STEP, "(place in the list)"),
    )
    _tell_of_steps(count, forecasts.count(), None if edge else horizon)


def _edge(layout: Layout, forecasts: Table) -> str | None:
    """SQL for the tick that the first step is the next time after, if anything says so."""
    dated = forecasts.free("time")
    for name in forecasts.roles["cutoff"] + list(filter(times.is_origin, dated)):
        return f"_ts_tick({identifier(name)})"
    for name in filter(times.is_start, dated):
        return f"_ts_tick({identifier(name)}) - 1"
    cutoff = layout.arguments.get("cutoff")
    return None if cutoff is None else f"_ts_tick({literal(str(cutoff))})"


def _tell_of_steps(count: int, placed: int, assumed_horizon: int | None) -> None:
    if count and not placed:
        raise InputError(
            "no forecast has an actual: the forecasts have steps for times, and the actuals "
            "have no such series, or nothing after the cutoff"
        )
    if assumed_horizon:
        warn(
            f"the forecasts have steps but no times, so they are taken for the last {assumed_horizon:,} "
            "times of each series in the actuals; else give the time before the first step with cutoff"
        )
    if placed < count:
        warn(
            f"forecast rows whose steps or series lie outside the actuals are not scored: {count - placed:,}"
        )
