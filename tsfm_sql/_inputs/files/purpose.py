"""What a call expects of a table's columns, which decides how their text is read."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any, Literal

from duckdb import DuckDBPyConnection

from tsfm_sql._base.errors import InputError, named_twice, warn
from tsfm_sql._base.grammar import POINT_LISTS, USUAL_NAMES
from tsfm_sql._base.quoting import identifier, named_arguments
from tsfm_sql._inputs.files.file import File
from tsfm_sql._pack.register import register

Kind = Literal["key", "time", "number", "other"]

# The parameter that names each role's column, and the kind of its values.
PARAMETERS = {
    "id": "id_col",
    "model": "model_col",
    "time": "time_col",
    "actual": "target_col",
    "cutoff": "cutoff_col",
}
_KINDS: dict[str, Kind] = {"id": "key", "model": "key", "time": "time", "actual": "number", "cutoff": "time"}
_ROLES_OF_SIDE = {"actuals": ("id", "time", "actual"), "scores": ("id", "model")}
_OTHER_PARAMETERS: dict[str, Kind] = {
    "group_by": "key",
    "task_cols": "key",
    "weight_col": "number",
    "weight_by": "number",
    "price_col": "number",
    "metric": "number",
    "covariates": "other",
}


@dataclass(frozen=True)
class Doubt:
    """Why a file's column was left as text. It matters only if the layout turns out to want numbers there."""

    problem: str
    is_mostly_numbers: bool

    def tell(self, advice: str = "") -> None:
        if self.is_mostly_numbers:
            raise InputError(self.problem + advice)
        warn(self.problem)


@dataclass
class Purpose:
    """One source of a macro call. `side` is its parameter: forecasts, actuals or scores."""

    con: DuckDBPyConnection
    side: str
    arguments: Mapping[str, Any]
    # The caller's connection, if that is not `con`. A name then means one of its tables.
    host: DuckDBPyConnection | None = None
    # What closes once all the sources of the call are open.
    opening: ExitStack | None = None
    # What reading the source's files leaves for its layout.
    file: File | None = None
    doubts: dict[str, Doubt] = field(default_factory=dict)
    # The orders of day and month that its times can be read in, if they are written in any.
    date_orders: list[str] = field(default_factory=list)
    # The columns that shared a name, each with the refusal that is due if it turns out to be used.
    twins: dict[str, InputError] = field(default_factory=dict)

    def distinct(self, label: str, names: Sequence[str]) -> list[str]:
        """The names, with a number after each that is repeated. One that is known to be used is refused."""
        distinct: dict[str, str] = {}
        for at, name in enumerate(names, 1):
            if first := distinct.get(name.lower()):
                refusal = named_twice(label, name, names)
                if self.side not in ("forecasts", "actuals") or self.is_wanted(first):
                    raise refusal
                name = f"{name} (column {at})"
                self.twins |= {first: refusal, name: refusal}
            distinct[name.lower()] = name
        return list(distinct.values())

    def is_wanted(self, name: str) -> bool:
        """Whether a column's name, or an argument, says that it is used."""
        is_listed = self.side == "forecasts" and (
            name.lower() in POINT_LISTS or self.passed("models", [name])
        )
        return self.kinds([name])[name] != "other" or self.is_kept(name) or bool(is_listed)

    def candidates(self, names: Sequence[str]) -> dict[str, list[str]]:
        """The columns that the macros would give each role: those passed, else those with a usual name."""
        passed = {
            role: self.passed(PARAMETERS[role], names) for role in _ROLES_OF_SIDE.get(self.side, PARAMETERS)
        }
        taken = {name for found in passed.values() for name in found}
        models = self.passed("models", names) if self.side == "forecasts" else []
        return {
            role: found
            or [
                name
                for name in names
                if name.lower() in USUAL_NAMES[role]
                and name not in taken
                and (role != "actual" or name not in models)
            ]
            for role, found in passed.items()
        }

    def roles(self, names: Sequence[str]) -> dict[str, str]:
        """The role of each column that has one. Two usual names get none: the layout or the macro decides."""
        return {
            name: role
            for role, found in self.candidates(names).items()
            if len(found) == 1 or self.passed(PARAMETERS[role], found)
            for name in found
        }

    def kinds(self, names: Sequence[str]) -> dict[str, Kind]:
        """The kind of values that each column should hold."""
        kinds: dict[str, Kind] = dict.fromkeys(names, "other")
        for parameter, kind in _OTHER_PARAMETERS.items():
            kinds |= dict.fromkeys(self.passed(parameter, names), kind)
        return kinds | {name: _KINDS[role] for name, role in self.roles(names).items()}

    def time_column(self, names: Sequence[str]) -> str | None:
        return next(iter(self.columns("time", names)), None)

    def has_time(self, names: Sequence[str]) -> bool:
        """Also where two columns could be the time, and so neither has the role. Scores need none."""
        return self.side == "scores" or bool(self.candidates(names)["time"])

    def columns(self, role: str, names: Sequence[str]) -> list[str]:
        return [name for name, found in self.roles(names).items() if found == role]

    def is_kept(self, name: str) -> bool:
        """Whether a column is there to group or weigh by, or as a covariate."""
        return any(self.passed(parameter, [name]) for parameter in _OTHER_PARAMETERS)

    def scores_numbers_in(self, column: str, names: Sequence[str]) -> bool:
        """Whether a column with no role would be scored if it held numbers, and so be lost as text."""
        if self.side != "forecasts":
            return self.side == "scores" and "metric" not in self.arguments
        if self.time_column(names) is None:
            return not self.has_time(names)  # The layout may yet find a time.
        types = dict.fromkeys(POINT_LISTS, "DOUBLE[]") | {
            name.lower(): "VARCHAR" for name, kind in self.kinds(names).items() if kind == "key"
        }
        header = ", ".join(
            f"NULL::{types.get(name.lower(), 'DOUBLE')} AS {identifier(name)}" for name in names
        )
        parameters = [*PARAMETERS.values(), "group_by"]
        passed = {name: found for name in parameters if (found := self.passed(name, names))}
        arguments = named_arguments(
            {"forecasts": "_ts_file_header", "models": self.arguments.get("models"), **passed}
        )
        layout = (
            f"WITH _ts_file_header AS (SELECT {header}) SELECT column_name, role FROM ts_layout({arguments})"
        )
        return (column, "carried") not in register(self.con).sql(layout).fetchall()

    def named(self, parameter: str) -> list[str]:
        """An argument that is one name, several or none."""
        value = self.arguments.get(parameter) or []
        return list(map(str, value if isinstance(value, list | tuple) else [value]))

    def passed(self, parameter: str, names: Sequence[str]) -> list[str]:
        """The columns that an argument names, in its order. `A=B` is the forecasts' A or the actuals' B."""
        given = [each.lower() for each in self.named(parameter)]
        spellings = {name.lower(): name for name in names} if given else {}
        if parameter in ("id_col", "time_col"):
            half = -1 if self.side == "actuals" else 0
            given = [each if each in spellings else each.split("=", 1)[half].strip() for each in given]
        return [spellings[each] for each in dict.fromkeys(given) if each in spellings]
