"""Series or targets that stand across the columns become rows."""

import re
from collections import defaultdict
from collections.abc import Sequence

from tsfm_sql._base.grammar import parse, with_stem
from tsfm_sql._base.quoting import identifier, literal
from tsfm_sql._engine.sql import is_number
from tsfm_sql._inputs.layouts.table import NUMBERS, Layout, Table, is_working

TOTAL = r"(?i)(grand |sub-?)?totals?:?"
# For each target, its columns by the names that they take in a long table.
Parts = dict[str, dict[str, str]]


def parts_by_stem(names: list[str], targets: list[str]) -> Parts:
    """The columns that are named after each target: `A`, or with a marker `A_forecast` and `A_q0.1`."""
    spelled = {target.lower(): target for target in targets}
    parts: Parts = defaultdict(dict)
    for name in names:
        if name.lower() in spelled:
            parts[spelled[name.lower()]].setdefault("y_hat", name)
        elif (found := parse(name)).marker and found.stem.lower() in spelled:
            parts[spelled[found.stem.lower()]][with_stem(name, "y_hat")] = name
    return dict(parts)


def melt_actuals(layout: Layout, table: Table, targets: dict[str, str], key: str) -> None:
    """`targets` has the column for each value of `key`."""
    names = list(targets.values())
    table.require_numbers(names)
    # With no id, the other numbers are series that nothing forecasts, and each row would carry them all.
    is_wide = not table.roles["id"] and not table.labels()
    unused = [name for name in table.free("number") if is_wide and not table.purpose.is_kept(name)]
    dropped = names + table.roles["actual"] + unused
    actual = "y" if table.find("y") in (None, *dropped) else table.unused("y")
    table.store(f"""
        SELECT {table.others(dropped)}
            unnest({literal(list(targets))}) AS {identifier(key)},
            {_stacked(names)} AS {actual}
        FROM {table.name}
    """)
    table.roles |= {"target": [key], "actual": [actual]}
    _tell(layout, table, names, [key, actual])


def melt_forecasts(layout: Layout, table: Table, parts: Parts, key: str) -> None:
    """A target's row is left out where all its cells are empty."""
    names = [name for found in parts.values() for name in found.values()]
    table.require_numbers(names)
    made = list(dict.fromkeys(part for found in parts.values() for part in found))
    columns = [
        f"{_stacked([each.get(part) for each in parts.values()])} AS {identifier(part)}" for part in made
    ]
    totals = [name for name in table.free(*NUMBERS) if re.fullmatch(TOTAL, name)]
    table.store(f"""
        FROM (
            SELECT {table.others(names + totals)}
                unnest({literal(list(parts))}) AS {identifier(key)},
                {", ".join(columns)}
            FROM {table.name}
        )
        WHERE {" OR ".join(is_number(identifier(part)) for part in made)}
    """)
    table.roles["target"] = [key]
    _tell(layout, table, names, [key, *made])


def _stacked(names: Sequence[str | None]) -> str:
    return f"unnest([{', '.join(f'{identifier(name)}::DOUBLE' if name else 'NULL' for name in names)}])"


def _tell(layout: Layout, table: Table, names: list[str], made: list[str]) -> None:
    table.sources |= dict.fromkeys(made, f"{names[0]} ... {names[-1]}")
    layout.note(f"the {table.side} have series across the columns, {names[0]} to {names[-1]}")


def keep_time_name(layout: Layout) -> None:
    """The query that is advised for numbered columns names the forecasts' time, so that keeps its name."""
    forecasts, actuals = layout.forecasts, layout.actuals
    if forecasts is None or actuals is None or layout.arguments.get("time_col"):
        return
    own, known = forecasts.roles["time"], actuals.roles["time"]
    numbered = [name for name in forecasts.free(*NUMBERS) if re.search(r"\d", name)]
    is_run = sum(parse(name).part in ("point", "draw") for name in numbered) > 2
    if is_run and len(own) == len(known) == 1 and not is_working(own[0]) and not actuals.find(*own):
        actuals.rename({known[0]: own[0]})


def add_targets(layout: Layout) -> None:
    """Several targets are several series."""
    for table in layout.tables:
        table.roles |= {"id": table.keys("id", "target"), "target": []}
