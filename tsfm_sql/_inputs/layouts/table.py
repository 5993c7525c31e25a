"""A source while its layout is worked out, and the two of them together."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any, Literal

import duckdb

from tsfm_sql._base.constants import ID_SEPARATOR
from tsfm_sql._base.errors import InputError
from tsfm_sql._base.grammar import ROW_NUMBERS
from tsfm_sql._base.quoting import identifier
from tsfm_sql._base.temporary import temporary_table, temporary_view
from tsfm_sql._inputs.files import Purpose
from tsfm_sql._pack.register import provide, register

Kind = Literal["integer", "number", "time", "text", "list", "struct", "other"]
NUMBERS: tuple[Kind, ...] = ("integer", "number")

# Columns that a source or a step leaves for a later step. They do not reach the macros.
POSITION, ORIGIN, MADE, STEP, INDEX = "_ts_position", "_ts_origin", "_ts_made", "_ts_step", "_ts_index_"
_WORKING = re.compile(rf"{POSITION}|{ORIGIN}|{MADE}|{STEP}|{INDEX}\d+")

_KINDS: dict[Kind, str] = {
    "integer": "u?(tinyint|smallint|integer|bigint|hugeint)",
    "number": "float|double|decimal",
    "time": "date|timestamp.*",
    "text": "varchar|enum|uuid|blob",
    "list": "list|array",
    "struct": "struct",
}


def kind_of(type_: Any) -> Kind:
    return next((kind for kind, ids in _KINDS.items() if re.fullmatch(ids, type_.id)), "other")


def _bare(name: str) -> str:
    return name.lower().removeprefix(".")


def is_working(name: str) -> bool:
    return bool(_WORKING.fullmatch(name))


def listed(names: Iterable[str]) -> str:
    """Columns, for a SELECT or a GROUP BY."""
    return ", ".join(map(identifier, names))


@dataclass
class Table:
    """`name` is a view or a temporary table. `roles` begin as the macros would give them, by name.

    Beside the macros' roles there is `target`: the column that says which of several targets a row is for.
    """

    purpose: Purpose
    name: str
    cleanup: ExitStack
    types: dict[str, Any] = field(init=False)
    kinds: dict[str, Kind] = field(init=False)
    roles: dict[str, list[str]] = field(init=False)
    # What the user calls each column that was renamed or made.
    sources: dict[str, str] = field(default_factory=dict)
    # The columns that are explained, and so only carried.
    aside: set[str] = field(default_factory=set)
    _spellings: dict[str, str] = field(init=False)
    _counts: dict[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._describe(self.con.sql(f"FROM {self.name}"))
        self.roles = {"cutoff": [], "model": [], "target": []} | self.purpose.candidates(list(self.types))

    @property
    def con(self) -> duckdb.DuckDBPyConnection:
        return self.purpose.con

    @property
    def side(self) -> str:
        return self.purpose.side

    def free(self, *kinds: Kind) -> list[str]:
        """The columns of these kinds that have no role yet, and are not mere row numbers."""
        taken = {name for names in self.roles.values() for name in names} | self.aside
        return [
            name
            for name, kind in self.kinds.items()
            if kind in kinds and name not in taken and not is_working(name) and not self.is_index(name)
        ]

    def labels(self) -> list[str]:
        """The columns of text that have no role yet, those of a frame's nameless index among them."""
        return self.free("text") + self.indexes("text")

    def indexes(self, kind: Kind) -> list[str]:
        """The nameless levels of a frame's index that are of one kind, and have no role yet."""
        names = [name for name in self.types if name.startswith(INDEX) and self.kinds[name] == kind]
        return [name for name in names if name not in self.keys(*self.roles)]

    def is_index(self, name: str) -> bool:
        """Whether a column is a frame's nameless index of whole numbers."""
        pattern = rf"{ROW_NUMBERS}|{INDEX}\d+"
        return self.kinds[name] == "integer" and bool(re.fullmatch(pattern, name))

    def find(self, *wanted: str) -> str | None:
        """The first of these columns that the table has, in any letter case and with any leading dot."""
        return next(filter(None, (self._spellings.get(_bare(name)) for name in wanted)), None)

    def keys(self, *roles: str) -> list[str]:
        return [name for role in roles for name in self.roles[role]]

    def take_target(self, name: str) -> None:
        self.roles |= {"id": [each for each in self.roles["id"] if each != name], "target": [name]}

    def unused(self, name: str) -> str:
        """`name`, or else a name like it that no column has."""
        return self.unused(f"{name}_") if self.find(name) else name

    def shown(self, names: Iterable[str], between: str = " and ") -> str:
        """Columns as the user knows them."""
        return between.join(self.sources.get(name, name) for name in names)

    def row(self, select: str, rest: str = "") -> tuple[Any, ...]:
        """The first row of a query on the table, or an empty tuple."""
        query = f"SELECT {select} FROM {self.name} {rest} LIMIT 1"
        provide(self.con, query)
        return next(iter(self.con.sql(query).fetchall()), ())

    def has_row(self, condition: str) -> bool:
        return bool(self.row("1", f"WHERE {condition}"))

    def differ(self, one: str, other: str) -> bool:
        return self.has_row(f"{identifier(one)}::VARCHAR <> {identifier(other)}::VARCHAR")

    def values(self, name: str, limit: int | None = None) -> list[str]:
        """A column's distinct values as text: all, or those among its first `limit`."""
        rows = f"FROM {self.name} WHERE {identifier(name)} IS NOT NULL LIMIT {limit or 'ALL'}"
        found = self.con.sql(f"SELECT DISTINCT {identifier(name)}::VARCHAR FROM ({rows})").fetchall()
        return sorted(value for (value,) in found)

    def count(self, names: Sequence[str] | None = None) -> int:
        """The number of rows, or of distinct values of some columns together."""
        selected = "1" if names is None else f"DISTINCT {listed(sorted(names)) or 1}"
        query = f"SELECT {selected} FROM {self.name}"
        if query not in self._counts:
            self._counts[query] = len(self.con.sql(query))
        return self._counts[query]

    def view(self, query: str) -> None:
        """From now on the table is this query, which costs too little to keep its rows."""
        relation = self.con.sql(query)
        self._become(self.cleanup.enter_context(temporary_view(self.con, relation)), relation)

    def store(self, query: str) -> None:
        """From now on the table is this query's rows, as the macros scan it often. It may call them."""
        name = self.cleanup.enter_context(temporary_table(register(self.con), query))
        self._become(name, self.con.sql(f"FROM {name}"))

    def change(self, changes: Mapping[str, Mapping[str, str]]) -> None:
        """Put in the place of some columns any number of others, given as SQL by name."""
        selected = [
            f"{value} AS {identifier(new)}"
            for old in self.types
            for new, value in changes.get(old, {old: identifier(old)}).items()
        ]
        self.sources |= {new: self.shown([old]) for old, made in changes.items() for new in made}
        self.view(f"SELECT {', '.join(selected)} FROM {self.name}")

    def rename(self, names: Mapping[str, str]) -> None:
        """A column keeps its role. One to group by keeps its name too, and one in the way gets another."""
        names = {old: new for old, new in names.items() if old.lower() != new.lower()}
        if not names:
            return
        wanted = {new.lower() for new in names.values()}
        names = {name: self.unused(name) for name in self.types if name.lower() in wanted} | names
        kept = [name for name in self.purpose.passed("group_by", list(names)) if name.lower() not in wanted]
        self.roles = {role: [names.get(name, name) for name in found] for role, found in self.roles.items()}
        self.change(
            {
                old: dict.fromkeys([new, old] if old in kept else [new], identifier(old))
                for old, new in names.items()
            }
        )

    def others(self, names: Iterable[str]) -> str:
        """The start of a SELECT list: every column but these."""
        left_out = set(names)
        return "".join(f"{identifier(name)}, " for name in self.types if name not in left_out)

    def require_numbers(self, names: Iterable[str]) -> None:
        """Refuse the first of these columns that a stray cell in a file turned into text."""
        for name in names:
            if (doubt := self.purpose.doubts.get(name)) and doubt.is_mostly_numbers:
                raise InputError(doubt.problem)

    def _become(self, name: str, relation: duckdb.DuckDBPyRelation) -> None:
        self.name = name
        self._describe(relation)
        self.roles = {
            role: [each for each in found if each in self.types] for role, found in self.roles.items()
        }

    def _describe(self, relation: duckdb.DuckDBPyRelation) -> None:
        self.types = dict(zip(relation.columns, relation.types, strict=True))
        self.kinds = {name: kind_of(type_) for name, type_ in self.types.items()}
        self._spellings = {_bare(name): name for name in self.types}


@dataclass
class Layout:
    """How the sources of one call are read. `notes` say what was found by content, in order."""

    forecasts: Table | None
    actuals: Table | None
    arguments: Mapping[str, Any]
    # Whether the macro needs an actual, from either table.
    needs_actual: bool
    notes: list[str] = field(default_factory=list)

    @property
    def tables(self) -> list[Table]:
        return [table for table in (self.forecasts, self.actuals) if table]

    def other(self, table: Table) -> Table | None:
        return self.actuals if table is self.forecasts else self.forecasts

    def note(self, text: str) -> None:
        self.notes.append(text)

    def prefer_shared(self, role: str) -> None:
        """Of several candidates for a role, the one that both tables have wins."""
        if self.forecasts and self.actuals:
            shared = set.intersection(*({name.lower() for name in each.roles[role]} for each in self.tables))
            for table in self.tables if len(shared) == 1 else []:
                table.roles[role] = [name for name in table.roles[role] if name.lower() in shared]

    def may_guess(self, parameter: str) -> bool:
        """Not where the caller named a column that neither table has: the macro reports that."""
        is_found = any(table.purpose.passed(parameter, list(table.types)) for table in self.tables)
        return is_found or not self.arguments.get(parameter)


def series_keys(forecasts: Table, actuals: Table) -> tuple[str, str]:
    """SQL for each table's series as one text. A table with no ids holds the other's only series."""
    pairs = list(zip(forecasts.keys("id", "target"), actuals.keys("id", "target"), strict=False))
    own, known = ("".join(f", {identifier(pair[at])}::VARCHAR" for pair in pairs) for at in (0, 1))
    return f"concat_ws(chr({ord(ID_SEPARATOR)}), ''{own})", f"concat_ws(chr({ord(ID_SEPARATOR)}), ''{known})"
