"""Names and cells that hold several things: tuples, structs and intervals; and numbers as text."""

import ast
import re
from collections.abc import Sequence

from tsfm_sql._base.errors import require_distinct
from tsfm_sql._base.grammar import NUMBER_AFTER_STEM, POINT_LISTS, parse
from tsfm_sql._base.quoting import identifier, literal
from tsfm_sql._inputs.files.header import flat_name
from tsfm_sql._inputs.files.readings import is_missing, number
from tsfm_sql._inputs.layouts.table import NUMBERS, Layout, Table
from tsfm_sql._pack.running import ask

_FIELDS = {
    "value": "y_hat",
    "lower_bound": "lower",
    "upper_bound": "upper",
    "quantile_values": "levels",
    "quantile_predictions": "quantiles",
}
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|-?[iI]nf"
_INTERVAL = rf"\[\s*({_NUMBER})\s*[,; ]\s*({_NUMBER})\s*\]\s*(\d+(?:\.\d+)?)?"
_NAMES_AN_INTERVAL = re.compile(r"(?i)interval|bounds|hilo|(?<![a-z])(ci|pi|conf)(?![a-z])|\d%")


def flatten_names(layout: Layout) -> None:
    """pandas saves the column ('y', 0.1) under that text. A model may be called (1, 1, 0), and stays so."""
    for table in layout.tables:
        tuples = {name: parts for name in table.types if (parts := _tuple_in(name))}
        names = {
            name: flat
            for name, parts in tuples.items()
            if (flat := flat_name(parts)) == parts[0] or parse(flat).marker
        }
        if names:
            require_distinct(table.side, [names.get(name, name) for name in table.types])
            table.rename(names)
            table.roles |= table.purpose.candidates(list(table.types))


def _tuple_in(name: str) -> Sequence[object]:
    if not re.fullmatch(r"(?s)\(.{1,200},.*\)", name):
        return ()
    try:
        parts = ast.literal_eval(re.sub(r"np\.\w+", "", name))
    except (ValueError, SyntaxError, TypeError):
        return ()
    return parts if isinstance(parts, tuple) else ()


def mark_levels(layout: Layout) -> None:
    """A target's `sales_0.975` becomes `sales_q0.975` if the macros read it so, and then `parse` does too."""
    table, actuals = layout.forecasts, layout.tables[-1]
    if table is None:
        return
    names = [name for name in table.free(*NUMBERS) if actuals is table or not actuals.find(name)]
    stems = {found["stem"] for name in names if (found := NUMBER_AFTER_STEM.regex.fullmatch(name))}
    if not (stems := {stem for stem in stems if stem and actuals.find(stem) and not parse(stem).marker}):
        return
    described = (
        f"_ts_described({literal(names)}, [''], [true], _ts_found_in([''], _ts_roles([], [], [])), [])"
    )
    picked, known = table.purpose.named("models"), [] if actuals is table else list(actuals.types)
    query = f"""
        FROM (SELECT unnest(_ts_in_company({described}, {literal(picked)}, {literal(known)}), max_depth := 2))
        WHERE part = 'quantile' AND says[2] = 'mirror' AND stem IN {literal(sorted(stems))}"""
    table.rename({row["name"]: f"{row['stem']}_q{row['level']}" for row in ask(table.con, query).to_pylist()})


def open_structs(layout: Layout) -> None:
    """A struct with a `value` is the forecast, where no other column is named as one."""
    table = layout.forecasts
    if table is None or table.find(*_FIELDS.values()):
        return
    for name in table.free("struct"):
        fields = [field for field, _ in table.types[name].children if field in _FIELDS]
        if "value" in fields and (len(fields) > 1 or parse(name).marker):
            table.change({name: {_FIELDS[field]: f"{identifier(name)}.{field}" for field in fields}})
            layout.note(f"the forecast is in the fields of {name}")
            return


def split_intervals(layout: Layout) -> None:
    """`[l, u]`, as text or as a list, and `[l, u]80` become two bounds."""
    table = layout.forecasts
    if table is None or any(parse(name).part in ("lower", "quantile") for name in table.free(*NUMBERS)):
        return
    for name in table.free("text", "list"):
        if name.lower() in POINT_LISTS or table.purpose.passed("group_by", [name]):
            continue
        is_named = bool(_NAMES_AN_INTERVAL.search(name))
        found = [re.fullmatch(_INTERVAL, value) for value in table.values(name, limit=100) if value != "NA"]
        if not found or not all(found):
            continue
        lower, upper = (_bound(name, at) for at in (1, 2))
        if is_named or _holds_a_point(table, lower, upper):
            levels = {each[3] for each in found if each} - {None} or re.findall(r"\d+(?:\.\d+)?", name)[-1:]
            names = _bound_names(table, name, next(iter(levels)) if len(levels) == 1 else None)
            if not table.find(*names):
                table.change({name: dict(zip(names, (lower, upper), strict=True))})
                layout.note(f"{name} holds intervals")


def _bound(name: str, group: int) -> str:
    return f"TRY_CAST(regexp_extract({identifier(name)}::VARCHAR, {literal(_INTERVAL)}, {group}) AS DOUBLE)"


def _holds_a_point(table: Table, lower: str, upper: str) -> bool:
    """Whether some column lies between the two in nearly every row, as a forecast does in its interval."""
    shares = [f"avg(({identifier(name)} BETWEEN {lower} AND {upper})::INT)" for name in table.free(*NUMBERS)]
    return bool(shares) and any(share and share > 0.9 for share in table.row(", ".join(shares)))


def _bound_names(table: Table, name: str, level: str | None) -> list[str]:
    """They take the stem of the point column whose name starts the interval's."""
    owners = [point for point in table.free(*NUMBERS) if re.match(rf"{re.escape(point)}[-_.\s]", name)]
    stem = f"{max(owners, key=len)}_" if owners else ""
    return [f"{stem}{side}_{level}" if level else f"{stem}{side}" for side in ("lower", "upper")]


def read_numbers(layout: Layout) -> None:
    """Text that is named as a forecast, by a marker or in `models`, is read if all of it can be."""
    table = layout.forecasts
    if table is None:
        return
    picked, casts = table.purpose.passed("models", list(table.types)), {}
    for name in table.free("text"):
        if (
            (name in picked or parse(name).marker)
            and parse(name).part != "never"
            and name not in table.purpose.doubts
        ):
            cell = f"{identifier(name)}::VARCHAR"
            if not table.has_row(f"{number(cell)} IS NULL AND NOT {is_missing(cell)}") and table.has_row(
                f"{number(cell)} IS NOT NULL"
            ):
                casts[name] = {name: number(cell)}
    if casts:
        table.change(casts)
