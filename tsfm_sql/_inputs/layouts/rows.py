"""Tables whose rows are not one forecast each."""

import re

from tsfm_sql._base.errors import warn
from tsfm_sql._base.grammar import POINT_LISTS, origins, parse
from tsfm_sql._base.quoting import identifier, literal
from tsfm_sql._engine.sql import is_number
from tsfm_sql._inputs.layouts.table import NUMBERS, Layout, Table, listed

MODELS = ("model_desc", "model_id")
_LABELS = ("output_type_id", "quantile_level", "quantile", "sample_id", "sample", "draw")
_VALUES = ("predicted", "prediction", "value")
_SCORED_TYPES = {"quantile", "sample", "point", "mean", "median"}
_OTHER_TYPES = {"pmf", "cdf"}
_MEMBERS = (
    r"(?i)\.?((ens(emble)?[-_. ]?)?member|ens(emble)?|reali[sz]ation|sample|draw|sim(ulation)?)"
    r"([-_. ]?(id|no|number))?|number|parameter"
)


def drop_copies(layout: Layout) -> None:
    """A hub's oracle repeats each actual for every horizon and type of output."""
    table = layout.actuals
    if table is None or not table.find("horizon", "output_type"):
        return
    type_ = table.find("output_type") if table.find("output_type_id", "oracle_value") else None
    horizon = table.find("horizon")
    if not type_ and (horizon not in table.free(*NUMBERS) or layout.forecasts is None):
        return
    names = [horizon, type_, table.find("output_type_id"), *filter(table.is_index, table.types)]
    names += origins(table.types) if table.find("oracle_value") else []
    if horizon and table.purpose.is_kept(horizon) and not layout.tables[0].find(horizon):
        names.remove(horizon)
    others = table.others(name for name in names if name and name not in table.keys(*table.roles))
    is_scored = (
        f"lower({identifier(type_)}::VARCHAR) IN {literal(sorted(_SCORED_TYPES))}" if type_ else "true"
    )
    table.store(f"SELECT DISTINCT {others} FROM {table.name} WHERE {is_scored}")


def collect(layout: Layout) -> None:
    """A row per quantile or draw becomes a row per point."""
    table = layout.forecasts
    if (
        table is None
        or not (label := table.find(*_LABELS, "output_type"))
        or not (value := table.find(*_VALUES))
    ):
        return
    if label not in table.free(*NUMBERS, "text") or not table.roles["time"] or table.kinds[value] == "list":
        return
    type_ = table.find("output_type") if label != table.find("output_type") else None
    if type_ := type_ or next((name for name in table.labels() if _holds_types(table, name)), None):
        if left_out := [each for each in table.values(type_) if each.lower() not in _SCORED_TYPES]:
            warn(f"forecasts whose {type_} is {' or '.join(left_out)} are not scored")
        table.rename({type_: "output_type"})
    elif label == table.find("output_type") or not _has_several_rows(table, label, value):
        return
    _gather(layout, table, label, value)


def _holds_types(table: Table, name: str) -> bool:
    """Whether a column says what kind of value each row holds."""
    return name.lower() not in _LABELS and all(
        (found := {each.lower() for each in table.values(name, limit)})
        and found <= _SCORED_TYPES | _OTHER_TYPES
        for limit in (100, None)
    )


def _gather(layout: Layout, table: Table, label: str, value: str) -> None:
    table.require_numbers([value])
    label, shown = table.shown([label]), table.shown([value])
    if row_numbers := [
        name for name in filter(table.is_index, table.types) if name not in table.keys(*table.roles)
    ]:
        table.change({name: {} for name in row_numbers})
    table.store(f"FROM ts_collect({literal(table.name)})")
    if empty := [name for name in POINT_LISTS if not table.has_row(f"{name} IS NOT NULL")]:
        table.change({name: {} for name in empty})
    table.sources |= {"y_hat": shown, "levels": label, "quantiles": shown, "samples": shown}
    layout.note(f"the forecasts have a row per {label}, with the values in {shown}")


def collect_members(layout: Layout) -> None:
    """An ensemble's members are draws. The values are the columns of numbers that differ between them."""
    table, actuals = layout.forecasts, layout.actuals
    if table is None or not table.roles["time"] or table.find(*POINT_LISTS):
        return
    for member in table.free("integer", "text"):
        if not re.fullmatch(_MEMBERS, member) or (actuals and _is_a_series(table, member, actuals)):
            continue
        if table.purpose.is_kept(member) or table.purpose.passed("models", [member]):
            continue
        numbers = table.free(*NUMBERS) + (table.roles["actual"] if actuals else [])
        numbers = [name for name in numbers if table.kinds[name] in NUMBERS and name != member]
        numbers = [name for name in numbers if parse(name).part != "never"]
        alone = [[name] for name in sorted(numbers, key=lambda name: not parse(name).marker)]
        for values in [*alone, [name for name in numbers if table.kinds[name] == "number"], numbers]:
            if values and _numbers_the_rows(table, member, values):
                _as_draws(layout, table, member, values)
                return


def _is_a_series(table: Table, member: str, actuals: Table) -> bool:
    """Whether the actuals have the members too, under this name or as their ids."""
    ids = [] if table.roles["id"] else actuals.roles["id"]
    return bool(actuals.find(member)) or any(actuals.values(name) == table.values(member) for name in ids)


def _numbers_the_rows(table: Table, member: str, values: list[str]) -> bool:
    """Whether it counts, from 0 or 1, the rows that differ in nothing else but their values."""
    others = [name for name in table.types if name not in (member, *values) and not table.is_index(name)]
    number = rf"TRY_CAST(regexp_extract({identifier(member)}::VARCHAR, '^\D*(\d+)$', 1) AS BIGINT)"
    counts = f"count(DISTINCT {number}) = count(*) AND min({number}) <= 1"
    query = f"SELECT {counts} AS counts, count(*) AS n FROM {table.name} GROUP BY {listed(others)}"
    return table.con.sql(f"SELECT bool_and(counts) AND max(n) > 1 FROM ({query})").fetchall() == [(True,)]


def _as_draws(layout: Layout, table: Table, member: str, values: list[str]) -> None:
    """Several columns of values are targets if the actuals have them, and else models."""
    shown, value = table.shown([member]), values[0]
    if len(values) > 1:
        are_targets = layout.actuals is not None and all(map(layout.actuals.find, values))
        if table.roles["model"] and not are_targets:
            return
        key, value = table.unused("target_name" if are_targets else "model"), table.unused("predicted")
        table.view(f"""
            SELECT {table.others(values)}unnest({literal(values)}) AS {key},
                unnest([{listed(values)}])::DOUBLE AS {value}
            FROM {table.name}""")
        table.roles["model"] = table.roles["model"] if are_targets else [key]
    table.rename({member: "sample_id", value: "predicted"})
    table.sources["sample_id"] = shown
    _gather(layout, table, "sample_id", "predicted")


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
        name if (name := table.find(each)) in table.labels() else None for each in MODELS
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
