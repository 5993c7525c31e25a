"""Decide from both tables how to read them, and leave each in a shape that the macros read by name.

Each step looks at names and types first, and reads rows only where those leave something open.
"""

from tsfm_sql._inputs.layouts import across, cells, melting, order, rows, series, targets, times
from tsfm_sql._inputs.layouts.arguments import settle
from tsfm_sql._inputs.layouts.table import Layout, Table

__all__ = ["Layout", "Table", "recognise"]

_STEPS = (
    cells.flatten_names,
    cells.open_structs,
    across.unnest_lists,
    across.melt_times,
    times.find_times,
    rows.split_off_actuals,
    rows.collect,
    rows.find_model,
    rows.drop_empty,
    cells.split_intervals,
    cells.read_numbers,
    targets.find_named_actuals,
    targets.pair_targets,
    cells.mark_levels,
    series.find_series,
    order.pair_series,
    series.find_cutoff,
    targets.find_actual,
    order.place_steps,
    times.match_zones,
    targets.find_forecast,
    melting.keep_time_name,
    melting.add_targets,
)


def recognise(layout: Layout) -> dict[str, object]:
    """Reshape the tables, give their columns roles, and return the macro's arguments that this settles."""
    for step in _STEPS if layout.tables else ():
        step(layout)
    return settle(layout)
