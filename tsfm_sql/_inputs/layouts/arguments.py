"""Tell the macros what was found: by the columns' names, and by the arguments that name columns."""

from dataclasses import replace

from tsfm_sql._base.errors import InputError
from tsfm_sql._inputs.files.purpose import PARAMETERS
from tsfm_sql._inputs.layouts.table import NUMBERS, Layout, Table, is_working

_DEFAULT_NAMES = {"id": "series", "time": "ds", "cutoff": "cutoff"}


def settle(layout: Layout) -> dict[str, object]:
    """The arguments to change. A role that the macros would find by name changes none."""
    for table in layout.tables:
        _drop_working_columns(table)
    settled: dict[str, object] = {}
    for role, parameter in PARAMETERS.items():
        holders = [table for table in layout.tables if table.roles[role]]
        if not holders or all(_is_plain(table, role) for table in layout.tables):
            continue
        names = holders[-1].roles[role]
        if role != "id" and any(len(table.roles[role]) > 1 for table in holders):
            continue  # The macro names the candidates.
        if len(holders[0].roles[role]) == len(names):
            holders[0].rename(dict(zip(holders[0].roles[role], names, strict=True)))
            settled[parameter] = names if role == "id" else names[0]
    if layout.forecasts:
        _require_numbers(layout, layout.forecasts, settled)
    for table in layout.tables:
        _refuse_twins(layout, table, settled)
        is_needed = layout.needs_actual and table is layout.tables[-1] and not table.roles["actual"]
        if is_needed or (
            table is layout.forecasts and not table.free(*NUMBERS, "list") and not table.roles["actual"]
        ):
            for name in table.purpose.candidates(list(table.types))["actual"]:
                if doubt := table.purpose.doubts.get(name):
                    raise InputError(doubt.problem)
    return settled


def _drop_working_columns(table: Table) -> None:
    """One that has a role gets a name."""
    for role, usual in _DEFAULT_NAMES.items():
        for name in filter(is_working, table.roles[role]):
            table.rename({name: table.unused(usual)})
    if working := list(filter(is_working, table.types)):
        table.change({name: {} for name in working})


def _is_plain(table: Table, role: str) -> bool:
    is_pair = any("=" in name and not table.find(name) for name in table.purpose.named(PARAMETERS[role]))
    return not is_pair and table.roles[role] == table.purpose.candidates(list(table.types)).get(role, [])


def _refuse_twins(layout: Layout, table: Table, settled: dict[str, object]) -> None:
    """Two columns may have had one name, if both are only carried."""
    purpose = replace(table.purpose, arguments={**layout.arguments, **settled})
    for name, refusal in purpose.twins.items():
        if name not in table.types or name in table.keys(*table.roles):
            raise refusal
        is_covariate = layout.actuals and layout.actuals.find(name)
        if (
            table.kinds[name] in NUMBERS
            and not is_covariate
            and purpose.scores_numbers_in(name, list(table.types))
        ):
            raise refusal


def _require_numbers(layout: Layout, table: Table, settled: dict[str, object]) -> None:
    """Tell of the columns that a file's stray cells turned into text, if they would have been scored."""
    purpose = replace(table.purpose, arguments={**layout.arguments, **settled})
    for name in table.free("text"):
        doubt = table.purpose.doubts.get(name)
        is_covariate = layout.actuals and layout.actuals.find(name)
        if doubt and not is_covariate and purpose.scores_numbers_in(name, list(table.types)):
            doubt.tell("; if it is no model, name those that are with models := [...]")
