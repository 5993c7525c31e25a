"""Tables whose rows are not one forecast each."""

from dataclasses import replace

from tsfm_sql._base.errors import warn
from tsfm_sql._base.grammar import POINT_LISTS, parse
from tsfm_sql._base.quoting import identifier, literal
from tsfm_sql._engine.sql import is_number
from tsfm_sql._inputs.layouts.table import NUMBERS, Layout, Table, listed

_LABELS = ("output_type_id", "quantile_level", "quantile", "sample_id", "sample", "draw")
_VALUES = ("predicted", "prediction", "value")
_MODELS = ("model_desc", "model_id")
_SCORED_TYPES = "('quantile', 'sample', 'mean', 'median')"


def split_off_actuals(layout: Layout) -> None:
    """Rows whose `key` is `actual` are no forecasts. With no other actuals, they are those."""
    table = layout.forecasts
    if table is None or (key := table.find("key")) not in table.free("text") or key is None:
        return
    is_actual = f"lower({identifier(key)}::VARCHAR) IN ('actual', 'actuals')"
    if not table.has_row(is_actual):
        return
    value = table.find("value", "y_hat", *table.roles["actual"])
    if layout.actuals is None and layout.needs_actual and value:
        actuals = layout.actuals = Table(replace(table.purpose, side="actuals"), table.name, table.cleanup)
        left_out = [key, value, *table.free("number"), *filter(None, map(table.find, _MODELS))]
        others = table.others(left_out + table.keys("model", "cutoff"))
        actual = actuals.unused("y")
        actuals.store(f"SELECT {others}{identifier(value)} AS {actual} FROM {table.name} WHERE {is_actual}")
        actuals.roles |= {"time": table.roles["time"], "actual": [actual]}
        actuals.sources[actual] = table.shown([value])
    table.view(
        f"SELECT * EXCLUDE ({identifier(key)}) FROM {table.name} WHERE NOT coalesce({is_actual}, false)"
    )
    layout.note(f"rows whose {key} is actual are no forecasts")


def collect(layout: Layout) -> None:
    """A row per quantile or draw becomes a row per point, and a hub's actuals lose their copies."""
    table, actuals = layout.forecasts, layout.actuals
    if actuals and actuals.find("output_type_id") and (type_ := actuals.find("output_type")):
        others = actuals.others(filter(None, map(actuals.find, ("output_type", "output_type_id", "horizon"))))
        actuals.store(
            f"SELECT DISTINCT {others} FROM {actuals.name} WHERE {identifier(type_)} IN {_SCORED_TYPES}"
        )
    if table is None or not (label := table.find(*_LABELS)) or not (value := table.find(*_VALUES)):
        return
    if label not in table.free(*NUMBERS, "text") or not table.roles["time"] or table.kinds[value] == "list":
        return
    if type_ := table.find("output_type"):
        if left_out := [each for each in table.values(type_) if f"'{each.lower()}'" not in _SCORED_TYPES]:
            warn(f"forecasts whose {type_} is {' or '.join(left_out)} are not scored")
    elif not _has_several_rows(table, label, value):
        return
    table.require_numbers([value])
    table.store(f"FROM ts_collect({literal(table.name)})")
    if empty := [name for name in POINT_LISTS if not table.has_row(f"{name} IS NOT NULL")]:
        table.change({name: {} for name in empty})
    table.sources |= {"y_hat": value, "levels": label, "quantiles": value, "samples": value}
    layout.note(f"the forecasts have a row per {label}, with the values in {value}")


def _has_several_rows(table: Table, label: str, value: str) -> bool:
    """Whether the label tells apart rows that are otherwise alike. A column `sample` may just say `test`."""
    others = [name for name in table.types if name not in (label, value) and not table.is_index(name)]
    time, cell = identifier(table.roles["time"][0]), identifier(label)
    first = f"{time} = (SELECT {time} FROM {table.name} WHERE {cell} IS NOT NULL LIMIT 1)"
    return bool(table.row("1", f"WHERE {first} GROUP BY {listed(others)} HAVING min({cell}) <> max({cell})"))


def find_model(layout: Layout) -> None:
    """`model_desc` is the model. So is a hub's `model_id`, which elsewhere may name each series' own fit."""
    table = layout.forecasts
    if table is None or table.roles["model"] or layout.arguments.get("model_col"):
        return
    described, identified = (
        name if (name := table.find(each)) in table.labels() else None for each in _MODELS
    )
    if described:
        table.roles["model"] = [described]
    elif identified:
        keys = [name for name in table.keys(*table.roles) + table.free("text", "time") if name != identified]
        is_collected = any(name in table.sources for name in ("levels", "samples"))
        if is_collected or table.count([*keys, identified]) > table.count(keys):
            table.roles["model"] = [identified]


def drop_empty(layout: Layout) -> None:
    """Rows with neither a model nor a forecast only hold an actual."""
    table = layout.forecasts
    if table is None or len(table.roles["model"]) != 1:
        return
    values = [name for name in table.free(*NUMBERS, "list") if parse(name).marker]
    is_empty = " AND ".join(
        f"{is_number(cell)} IS NOT true" if table.kinds[name] in NUMBERS else f"{cell} IS NULL"
        for name in table.roles["model"] + values
        for cell in [identifier(name)]
    )
    if values and table.has_row(is_empty):
        table.view(f"FROM {table.name} WHERE NOT ({is_empty})")
        layout.note("rows with neither a model nor a forecast are left out")
