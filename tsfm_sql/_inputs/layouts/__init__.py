"""Decide from both tables how to read them, and leave each in a shape that the macros read by name.

Each step looks at names and types first, and reads rows only where those leave something open.
"""

from collections.abc import Sequence

from tsfm_sql._inputs.layouts import (
    across,
    cells,
    cutoffs,
    marks,
    melting,
    order,
    parts,
    rows,
    series,
    targets,
    times,
)
from tsfm_sql._inputs.layouts.arguments import settle
from tsfm_sql._inputs.layouts.several import united
from tsfm_sql._inputs.layouts.table import Layout, Table

__all__ = ["Layout", "Table", "recognise"]

_STEPS = (
    cells.flatten_names,
    cells.open_structs,
    across.unnest_lists,
    parts.join_dates,
    across.melt_times,
    times.find_times,
    parts.join_clocks,
    marks.split_off_actuals,
    marks.drop_fitted,
    rows.drop_copies,
    rows.collect,
    rows.collect_members,
    rows.find_model,
    rows.drop_empty,
    cells.split_intervals,
    cells.read_numbers,
    targets.find_named_actuals,
    targets.pair_targets,
    cells.mark_levels,
    series.find_series,
    order.pair_series,
    series.find_disagreement,
    cutoffs.find_cutoff,
    targets.find_actual,
    order.place_steps,
    times.match_zones,
    targets.find_forecast,
    melting.keep_time_name,
    melting.add_targets,
)


def recognise(layouts: Sequence[tuple[str, Layout]]) -> tuple[Layout, dict[str, object]]:
    """Reshape the tables and give their columns roles. Return them, and the arguments that this settles.

    There is a labelled layout for each table of forecasts.
    """
    for _, layout in layouts:
        if layouts[1:]:
            table = layout.tables[0]
            layout.arguments = {
                **layout.arguments,
                "models": table.purpose.passed("models", list(table.types)),
            }
        for step in _STEPS if layout.tables else ():
            step(layout)
        settled = settle(layout)
    if len(layouts) == 1:
        return layout, settled
    layout = united(layouts)
    named = {f"{role}_col": name for role in ("cutoff", "model") for name in layout.tables[0].roles[role]}
    return layout, settle(layout) | named
