"""One of the two tables: the SQL for its columns and its ids. It is always read as `_ts_given`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from tsfm_sql._base.quoting import identifier, literal

_PLAIN_KEYS = ("varchar", "tinyint", "smallint", "integer", "bigint", "uinteger", "ubigint")
# The branches of `_ts_tick` for the usual types. Planning all of it would be a twentieth of a small call.
_TICKS = {
    "date": "(({} - DATE '1970-01-01') * 864e8)",
    "timestamp": "epoch_us({})::DOUBLE",
    "timestamp_ns": "(epoch_ns({}) // 1000)::DOUBLE",
}


@dataclass(frozen=True)
class Side:
    """`roles` has the columns found for each role, and `numbers` those of numbers."""

    name: str
    types: dict[str, Any]
    numbers: list[str]
    roles: dict[str, list[str]]
    id_col: list[str]

    def column(self, *names: str | None) -> str:
        """The first column with one of these names, in any letter case, or else NULL."""
        wanted = [name.lower() for name in names if name]
        return next((_given(name) for name in self.types if name.lower() in wanted), "NULL")

    def role(self, role: str) -> str:
        return self.column(*self.roles[role][:1])

    def tick(self, value: str) -> str:
        """A time as a number. `value` is the SQL for one of its columns, or for a constant."""
        type_ = next((each.id for name, each in self.types.items() if value == _given(name)), "")
        return _TICKS.get(type_, "_ts_tick({})").format(value)

    def kept(self, names: Sequence[str]) -> list[str]:
        """Those of the names that it has, as it spells them."""
        return [name for name in self.types if name.lower() in map(str.lower, names)]

    @cached_property
    def ids(self) -> list[tuple[str, str]]:
        """The SQL and the type of each id. Where there are several, a struct's fields may stand in."""
        types = {self.column(name): type_ for name, type_ in self.types.items()}
        whole = self.role("id")
        if len(self.id_col) < 2:
            return [(whole, types[whole].id if whole in types else "null")]
        fields = types[whole].children if whole in types and types[whole].id == "struct" else []
        known = {name.lower(): (f"{whole}.{identifier(name)}", type_.id) for name, type_ in fields}
        known |= {name.lower(): (self.column(name), type_.id) for name, type_ in self.types.items()}
        return [known.get(name.lower(), ("NULL", "null")) for name in self.id_col]

    @property
    def unique_id(self) -> str:
        if len(self.ids) == 1:
            return self.ids[0][0]
        fields = (f"{literal(name)}: {sql}" for name, (sql, _) in zip(self.id_col, self.ids, strict=True))
        return f"{{{', '.join(fields)}}}"

    def key(self, has_ids: bool) -> str:
        """What tells this table's series apart, in a type that is quick to join and safe in Arrow."""
        keys = [
            (sql if type_ in _PLAIN_KEYS else f"_ts_id_text({sql})")
            + ("" if type_ in _PLAIN_KEYS[1:] else " COLLATE C")
            for sql, type_ in self.ids
        ]
        if not has_ids:
            return "NULL::VARCHAR"
        fields = ", ".join(f"k{at}: {key}" for at, key in enumerate(keys))
        return keys[0] if len(keys) == 1 else f"{{{fields}}}"


def _given(name: str) -> str:
    return f"_ts_given.{identifier(name)}"
