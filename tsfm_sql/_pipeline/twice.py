"""A key that is given twice: tell from its rows what they look like, and so what to do.

SQL, which would have to plan this for every call, goes by the columns' names: see `_ts_remedy`.
"""

import re
from typing import NoReturn

from tsfm_sql._base.constants import RELEASE_NAMES
from tsfm_sql._base.findings import says
from tsfm_sql._base.quoting import literal
from tsfm_sql._pack.running import ask, run
from tsfm_sql._pipeline.read import Reading
from tsfm_sql._pipeline.side import Side

_MOST_KEYS = 1000


def refuse_twice(reading: Reading, what: str, key: str, is_one_series: bool, advice: str = "") -> NoReturn:
    """`what` is forecasts or actuals."""
    has_ids = reading.forecasts.roles["id"] or reading.actuals.roles["id"]
    aside = says("one_series") + " " if is_one_series and has_ids else ""
    reading.refuse(says("duplicate", what=what, key=key, aside=aside) + _remedy(reading, what) + advice)


def rounded_id(reading: Reading) -> str | None:
    """An id that is too large for its floating-point type, so that others may have been rounded to it."""
    for side in (reading.forecasts, reading.actuals):
        if any(type_ in ("float", "double") for _, type_ in side.ids):
            ids = f"SELECT DISTINCT {side.unique_id} AS unique_id FROM {side.name} AS _ts_given"
            query = f"WITH _ts_ids AS ({ids}) SELECT min(example) FROM _ts_id_offences('_ts_ids')"
            if example := run(reading.con, query)[0][0].as_py():
                return str(example)
    return None


def _remedy(reading: Reading, what: str) -> str:
    is_actuals, options = what == "actuals", reading.options
    side, other = (reading.actuals, reading.forecasts)[:: 1 if is_actuals else -1]
    if example := rounded_id(reading):
        return "The " + says("rounded_ids", example=example)
    groups = _repeated_rows(reading, side, is_actuals)
    n_rows = sum(map(len, groups))
    roles = [name for names in side.roles.values() for name in names]
    # The columns that tell the rows of each key apart, and how many values they have in all.
    tellers = {
        name: len({row[at] for rows in groups for row in rows})
        for at, name in enumerate(side.types)
        if name not in roles and all(len({row[at] for row in rows}) == len(rows) for rows in groups)
    }
    dated = [name for name in tellers if side.types[name].id.startswith(("date", "timestamp"))]
    labels = [
        name
        for name, count in tellers.items()
        if side.types[name].id not in ("float", "double", "decimal")
        and (2 * count <= n_rows or name in dated)
    ]
    labels += [name for name in tellers if side.types[name].id in ("varchar", "enum") and not is_actuals]
    shared = [name for name in labels if other.kept([name])]
    if is_actuals and (found := [name for name in tellers if re.search(RELEASE_NAMES, name.lower())]):
        is_open = options.can_prepare and options.release is None
        return says("revised" if is_open else "revised_first", name=found[0])
    if 2 * len(groups) == n_rows and _all_at_clock_changes(reading, groups, side):
        return says("clock_hour")
    if groups and all(len(set(rows)) == 1 for rows in groups):
        return says("copies") + (". " + says("or_sum") if is_actuals else "")
    if shared and reading.has_actuals:
        return says("more_ids", name=shared[0], ids=" and ".join([*side.roles["id"], shared[0]]))
    if is_actuals:
        stacked = [name for name in labels if name not in dated]
        to_sum = "transactions" if options.can_prepare and not options.resample else "transactions_first"
        return says("stacked_actuals", name=stacked[0]) if stacked else says(to_sum)
    if dated and not side.roles["cutoff"] and options.cutoff is None:
        return says("more_cutoffs", name=dated[0])
    if labels:
        return says("stacked_models" if side.roles["model"] else "more_models", name=labels[0])
    return says("stacked_runs")


def _repeated_rows(reading: Reading, side: Side, is_actuals: bool) -> list[list[tuple[str | None, ...]]]:
    """For some of the keys that are repeated, their rows as text."""
    cells = f"[{', '.join(f'{side.column(name)}::VARCHAR' for name in side.types)}] AS cells"
    rows = reading.actual_rows(cells) if is_actuals else reading.forecast_rows(cells)
    keys = "key, t" if is_actuals else "key, t, c, label"
    query = f"""
        SELECT list(cells) FROM ({rows})
        WHERE hash({keys}) IN (
            SELECT hash({keys}) AS number FROM ({rows}) WHERE t IS NOT NULL
            GROUP BY {keys} HAVING count(*) > 1 ORDER BY number ASC LIMIT {_MOST_KEYS}
        )
        GROUP BY {keys} HAVING count(*) > 1"""
    return [list(map(tuple, rows)) for rows in run(reading.con, query)[0].to_pylist()]


def _all_at_clock_changes(reading: Reading, groups: list[list[tuple[str | None, ...]]], side: Side) -> bool:
    at = list(side.types).index(side.roles["time"][0])
    times = literal(sorted({rows[0][at] or "" for rows in groups}))
    return bool(
        ask(reading.con, f"SELECT list_bool_and([_ts_is_clock_hour(t) FOR t IN {times}::VARCHAR[]])")[0][
            0
        ].as_py()
    )
