"""What a call expects of a table's columns, which decides how their text is read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

from duckdb import DuckDBPyConnection

from tsfm_sql._base.quoting import identifier, named_arguments

Kind = Literal["key", "time", "number", "other"]

# The parameter that names each role's column, and the kind of its values.
_ROLES: dict[str, tuple[str, Kind]] = {
    "id": ("id_col", "key"),
    "model": ("model_col", "key"),
    "time": ("time_col", "time"),
    "actual": ("target_col", "number"),
    "cutoff": ("cutoff_col", "time"),
}
_ROLES_OF_SIDE = {"actuals": ("id", "time", "actual"), "scores": ("id", "model")}
_OTHER_PARAMETERS: dict[str, Kind] = {
    "group_by": "key",
    "task_cols": "key",
    "weight_col": "number",
    "metric": "number",
}


@dataclass
class Purpose:
    """One source of a macro call. `side` is its parameter: forecasts, actuals or scores."""

    con: DuckDBPyConnection
    side: str
    arguments: Mapping[str, Any]

    def roles(self, names: Sequence[str]) -> dict[str, str]:
        """The role of each column that has one. Two candidates get none: the macro reports them."""
        roles: dict[str, str] = {}
        for role in _ROLES_OF_SIDE.get(self.side, _ROLES):
            if passed := self._passed(_ROLES[role][0], names):
                roles |= dict.fromkeys(passed, role)
            elif len(usual := [name for name in names if name.lower() in self._usual_names[role]]) == 1:
                roles.setdefault(usual[0], role)
        return roles

    def kinds(self, names: Sequence[str]) -> dict[str, Kind]:
        """The kind of values that each column should hold."""
        kinds: dict[str, Kind] = dict.fromkeys(names, "other")
        for parameter, kind in _OTHER_PARAMETERS.items():
            kinds |= dict.fromkeys(self._passed(parameter, names), kind)
        return kinds | {name: _ROLES[role][1] for name, role in self.roles(names).items()}

    def time_column(self, names: Sequence[str]) -> str | None:
        return next(iter(self.columns("time", names)), None)

    def has_time(self, names: Sequence[str]) -> bool:
        """Also where two columns could be the time, and so neither has the role."""
        return any(self.time_column([name]) for name in names)

    def columns(self, role: str, names: Sequence[str]) -> list[str]:
        return [name for name, found in self.roles(names).items() if found == role]

    def scores_numbers_in(self, column: str, names: Sequence[str]) -> bool:
        """Whether a column with no role would be scored if it held numbers, and so be lost as text."""
        if self.side != "forecasts":
            return self.side == "scores" and "metric" not in self.arguments
        if self.time_column(names) is None:
            return False  # Nothing is scored, and the macro says why.
        types = {"samples": "DOUBLE[]"} | {
            name.lower(): "VARCHAR" for name, kind in self.kinds(names).items() if kind == "key"
        }
        header = ", ".join(
            f"NULL::{types.get(name.lower(), 'DOUBLE')} AS {identifier(name)}" for name in names
        )
        parameters = [parameter for parameter, _ in _ROLES.values()] + ["group_by"]
        passed = {name: found for name in parameters if (found := self._passed(name, names))}
        arguments = named_arguments(
            {"forecasts": "_ts_file_header", "models": self.arguments.get("models"), **passed}
        )
        layout = (
            f"WITH _ts_file_header AS (SELECT {header}) SELECT column_name, role FROM ts_layout({arguments})"
        )
        return (column, "carried") not in self.con.sql(layout).fetchall()

    def _passed(self, parameter: str, names: Sequence[str]) -> list[str]:
        """The columns that an argument names."""
        value = self.arguments.get(parameter)
        given = {
            str(each).lower() for each in (value if isinstance(value, list | tuple) else [value]) if each
        }
        return [name for name in names if name.lower() in given]

    @cached_property
    def _usual_names(self) -> dict[str, list[str]]:
        names: dict[str, list[str]] = self.con.sql("SELECT _ts_usual_names()").fetchall()[0][0]
        return names
