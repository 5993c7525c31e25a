"""Forecasts that come as several tables, each in its own layout, become one long table."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import PurePath
from typing import Any

from tsfm_sql._base.errors import InputError
from tsfm_sql._base.grammar import parse
from tsfm_sql._base.quoting import identifier, literal
from tsfm_sql._inputs.files import unite
from tsfm_sql._inputs.files.purpose import PARAMETERS
from tsfm_sql._inputs.layouts.table import NUMBERS, Layout, Table, listed
from tsfm_sql._pack.running import fetch

_UNNAMED = "forecast"
_LONG_NAMES = {"point": "y_hat", "lower": "y_hat_lower", "upper": "y_hat_upper"}


def united(parts: Sequence[tuple[str, Layout]]) -> Layout:
    """`parts` has each source's label, and its layout beside the actuals, already recognised."""
    first = next((layout for _, layout in parts if layout.actuals), parts[0][1])
    tables = [(label, layout.tables[0]) for label, layout in parts]
    roles = _share_keys(tables)
    models = [_models(layout) for _, layout in parts]
    unnamed = [table for (_, table), own in zip(tables, models, strict=True) if _UNNAMED in own]
    # Tables with no name for their model hold the parts of one, unless they forecast the same points.
    are_rivals = any(_overlap(*pair) for pair in combinations(unnamed, 2))
    stems = [PurePath(label).stem for label, _ in tables]
    queries = [
        (label, f"SELECT {name} AS model, {cells} FROM {table.name}")
        for (label, table), own, stem in zip(tables, models, stems, strict=True)
        for model, cells in own.items()
        for name in [_name(table, model, (stem if stems.count(stem) == 1 else label) if are_rivals else None)]
    ]
    whole = first.tables[0]
    purpose = replace(whole.purpose, arguments={PARAMETERS[role]: names for role, names in roles.items()})
    whole.view(unite(queries, purpose))
    whole.roles |= roles | {"model": ["model"]}
    whole.sources = {}
    return replace(first, notes=list(dict.fromkeys(note for _, layout in parts for note in layout.notes)))


def _share_keys(tables: Sequence[tuple[str, Table]]) -> dict[str, list[str]]:
    """Give each role's columns the same names in all the tables, and return those."""
    roles = {role: max((table.roles[role] for _, table in tables), key=len) for role in PARAMETERS}
    roles |= {role: [role] for role in ("cutoff", "model") if roles[role]}
    for label, table in tables:
        for role, names in roles.items():
            own = table.roles[role]
            if role in ("id", "time") and len(own) != len(names):
                raise InputError(
                    f"the {role} of the forecasts is {' and '.join(names)}, but in {label} it is "
                    f"{table.shown(own) or 'missing'}; name it with {PARAMETERS[role]}"
                )
            if set(own) != set(names):
                table.rename(dict(zip(own, names, strict=False)))
    return roles


def _models(layout: Layout) -> dict[str | None, str]:
    """For each model, or None where a column names them, the SELECT list of its rows in the long table."""
    table = layout.tables[0]
    picked = table.purpose.passed("models", list(table.types))
    arguments: dict[str, Any] = {
        parameter: found if role == "id" else found[0]
        for role, parameter in PARAMETERS.items()
        if (found := table.roles[role])
    }
    arguments["models"] = picked and picked + table.purpose.passed("baseline", list(table.types))
    arguments["group_by"] = list(filter(table.purpose.is_kept, table.types))
    arguments |= {"forecasts": table.name, "actuals": layout.actuals and layout.actuals.name}
    by_model: dict[str | None, list[Mapping[str, Any]]] = defaultdict(list)
    # Not carried: the names that the long table needs, and the models that were not picked.
    numbers = [name for name in table.free(*NUMBERS) if picked and parse(name).part != "never"]
    left_out = {"model", *_LONG_NAMES.values()} | {
        name.lower() for name in numbers if not table.purpose.is_kept(name)
    }
    shared = []
    for row in fetch(table.con, "ts_layout", arguments).to_pylist():
        if row["role"] in (*_LONG_NAMES, "quantile", "samples"):
            by_model[row["model"]].append(row)
        elif row["column_name"].lower() not in left_out:
            shared.append(row["column_name"])
    if not by_model:
        raise InputError(
            "no column holds a forecast in one of the forecasts; call it y_hat. "
            f"Columns found: {table.shown(table.types, ', ')}"
        )
    return {model: f"{listed(shared)}, {_cells(table, own)}" for model, own in by_model.items()}


def _cells(table: Table, columns: Sequence[Mapping[str, Any]]) -> str:
    """One model's columns, under the names that they have in a long table."""
    named: dict[str, list[str]] = defaultdict(list)
    for column in columns:
        name, role = column["column_name"], column["role"]
        if table.kinds[name] == "list":
            named[name.lower()].append(name)
        elif role == "quantile":
            named[f"{column['level']:.7f}"].append(name)
        else:
            named[_LONG_NAMES.get(role, "draws")].append(name)
    draws = sorted(named.pop("draws", []), key=lambda name: int(re.findall(r"\d+", name)[-1]))
    cells = [f"coalesce({listed(names)}) AS {identifier(new)}" for new, names in named.items()]
    return ", ".join(cells + [f"[{listed(draws)}]::DOUBLE[] AS samples"] * bool(draws))


def _overlap(one: Table, other: Table) -> bool:
    names = filter(other.find, one.keys("id", "time", "cutoff"))
    keys = ", ".join(f"{identifier(name)}::VARCHAR" for name in names)
    return len(one.con.sql(f"SELECT {keys} FROM {one.name} INTERSECT SELECT {keys} FROM {other.name}")) > 0


def _name(table: Table, model: str | None, source: str | None) -> str:
    """SQL for a row's model. A column is picked in any letter case, but a long table's model is not."""
    if model is None:
        return "model::VARCHAR"
    if model == _UNNAMED:
        return literal(source or model)
    spellings = {each.lower(): each for each in table.purpose.named("models")}
    return literal(spellings.get(model.lower(), model))
