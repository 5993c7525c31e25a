"""The parts of one source as one table."""

from collections import defaultdict
from collections.abc import Sequence

from duckdb import DuckDBPyRelation

from tsfm_sql._base.errors import InputError
from tsfm_sql._base.quoting import identifier
from tsfm_sql._inputs.files import readings
from tsfm_sql._inputs.files.folders import has_hub_columns
from tsfm_sql._inputs.files.purpose import Purpose

_FAMILIES = {
    **{
        f"{sign}{size}": "numbers"
        for sign in ("", "u")
        for size in ("tinyint", "smallint", "integer", "bigint", "hugeint")
    },
    **dict.fromkeys(("float", "double", "decimal"), "numbers"),
    **dict.fromkeys(("date", "timestamp", "timestamp_s", "timestamp_ms", "timestamp_ns"), "times"),
    "timestamp with time zone": "times with a zone",
    "varchar": "text",
    **dict.fromkeys(("list", "array"), "lists"),
    "struct": "records",
}


def unite(queries: Sequence[tuple[str, str]], purpose: Purpose) -> str:
    """Labelled queries as one, by column name. DuckDB would make text of a column whose types differ."""
    if len(queries) == 1:
        return queries[0][1]
    parts = [(label, purpose.con.sql(query)) for label, query in queries]
    families: dict[str, set[str]] = defaultdict(set)
    for _, part in parts:
        for name, family in _families(part).items():
            families[name.lower()].add(family)
    disputed = {name for name, found in families.items() if len(found) > 1}
    seen: dict[str, tuple[str, str]] = {}
    # The columns that have no type in common. They play no part in a score, so text will do.
    clashing = set()
    selected: list[dict[str, str]] = [{} for _ in parts]
    for (label, part), values in zip(parts, selected, strict=True):
        for name, family in _families(part).items():
            # The type of a column with no value is an accident. A plain NULL takes that of the other parts.
            is_empty = name.lower() in disputed and not _has_value(part, name)
            value = "NULL" if is_empty else identifier(name)
            if family == "text" and name.lower() in disputed and not is_empty:
                value, family = _retyped(part, name, families[name.lower()])
            values[name] = value
            if not is_empty:
                first_label, first = seen.setdefault(name.lower(), (label, family))
                if family != first and _matters(name, part.columns, {first, family}, purpose):
                    raise InputError(
                        f"column {name!r} holds {first} in {first_label} but {family} in {label}"
                    )
                if family.split()[0] != first.split()[0] and not purpose.is_wanted(name):
                    clashing.add(name.lower())
    selects = []
    for values, (_, query) in zip(selected, queries, strict=True):
        columns = (
            f"{value}{'::VARCHAR' * (name.lower() in clashing)} AS {identifier(name)}"
            for name, value in values.items()
        )
        selects.append(f"(SELECT {', '.join(columns)} FROM ({query}))")
    return " UNION ALL BY NAME ".join(selects)


def _families(part: DuckDBPyRelation) -> dict[str, str]:
    columns = zip(part.columns, part.types, strict=True)
    return {name: _FAMILIES.get(type_.id, "other values") for name, type_ in columns}


def _has_value(part: DuckDBPyRelation, name: str) -> bool:
    return len(part.filter(f"{identifier(name)} IS NOT NULL").limit(1)) > 0


def _retyped(part: DuckDBPyRelation, name: str, families: set[str]) -> tuple[str, str]:
    """SQL for a column of text, and its family. Some of a hub's teams save dates or horizons as text."""
    cell = identifier(name)
    for family, reading in {"times": readings.iso_date, "numbers": readings.integer}.items():
        is_wanted = family in families and has_hub_columns(part.columns)
        if is_wanted and not len(part.filter(f"{cell} IS NOT NULL AND {reading(cell)} IS NULL").limit(1)):
            return reading(cell), family
    return cell, "text"


def _matters(name: str, names: Sequence[str], families: set[str], purpose: Purpose) -> bool:
    """Whether a score would change if the column's values were all cast to one type."""
    kind = purpose.kinds(names)[name]
    if kind == "key" or (kind == "other" and has_hub_columns(names) and name.lower() != "value"):
        return False
    return kind == "time" or ("numbers" in families and purpose.scores_numbers_in(name, names))
