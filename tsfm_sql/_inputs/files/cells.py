"""Questions about the text in a sheet's columns."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from duckdb import DuckDBPyConnection

from tsfm_sql._base.quoting import identifier
from tsfm_sql._inputs.files.readings import Reading, is_missing
from tsfm_sql._inputs.files.sheet import Sheet

TABLE = "_ts_cells"
CELL = "_ts_cell"
_MANY_COLUMNS, _FEW_ROWS = 32, 2048


@dataclass(frozen=True)
class Cells:
    """The rows of a sheet, or its first ones, in the table `TABLE`. Conditions call a cell `CELL`."""

    con: DuckDBPyConnection
    sheet: Sheet

    def first(self, column: str, condition: str = "true", is_key: bool = False) -> str | None:
        """The first cell that has a value and meets a condition. The search stops there."""
        return self._first(column, f"if({condition}, NOT {is_missing(CELL, is_key)}, false)")

    def some(self, column: str) -> list[str]:
        """The first cells that have a value."""
        query = f"{self._cells(column)} WHERE NOT {is_missing(CELL)} LIMIT {_FEW_ROWS}"
        return [text for (text,) in self.con.sql(query).fetchall()]

    def together(self, columns: Sequence[str]) -> "Cells":
        """For asking the same of many text `columns`. The table must not change meanwhile."""
        is_flat = len(columns) >= _MANY_COLUMNS and len(self.con.table(TABLE)) <= _FEW_ROWS
        return _FlatCells(self.con, self.sheet, frozenset(columns)) if is_flat else self

    def fit(self, column: str, reading: Reading, is_key: bool = False) -> bool:
        return self.first(column, f"{reading(CELL)} IS NULL", is_key) is None

    def first_fit(self, column: str, candidates: Iterable[Reading], is_key: bool = False) -> Reading | None:
        return next((reading for reading in candidates if self.fit(column, reading, is_key)), None)

    def distinct(self, column: str, reading: Reading) -> int:
        return len(self.con.sql(f"SELECT DISTINCT {reading(CELL)} {self._cells(column)}"))

    def share(self, column: str, condition: str) -> float:
        """The share of a column's values that meet a condition."""
        query = f"SELECT avg(({condition})::INT) FROM ({self._cells(column)}) WHERE NOT {is_missing(CELL)}"
        return float(self.con.sql(query).fetchall()[0][0] or 0)

    def misfit(self, column: str, candidates: Iterable[Reading]) -> str:
        """The first cell that the reading which fits most of a column cannot read."""
        best = max(candidates, key=lambda reading: self.share(column, f"{reading(CELL)} IS NOT NULL"))
        return self.first(column, f"{best(CELL)} IS NULL") or ""

    def disagreement(self, column: str, candidates: list[Reading]) -> str | None:
        """The first cell that the readings take for different values."""
        differences = [f"{candidates[0](CELL)} <> {other(CELL)}" for other in candidates[1:]]
        return self.first(column, " OR ".join(differences)) if differences else None

    def point_at(self, column: str, text: str) -> str:
        """The start of a message about a cell."""
        return f"{self.sheet.locate(column, text)}: {text[:60]!r} in column {column!r}"

    def _first(self, column: str, wanted: str) -> str | None:
        found = self.con.sql(f"{self._cells(column)} WHERE {wanted} LIMIT 1").fetchall()
        return found[0][0] if found else None

    def _cells(self, column: str) -> str:
        return f"FROM (SELECT {identifier(column)} AS {CELL} FROM {TABLE})"


@dataclass(frozen=True)
class _FlatCells(Cells):
    """In a short, wide table a query costs more than its scan. A question that recurs goes to all columns."""

    columns: frozenset[str]
    asked: Counter[str] = field(default_factory=Counter)
    answers: dict[str, dict[str, str]] = field(default_factory=dict)

    def _first(self, column: str, wanted: str) -> str | None:
        self.asked[wanted] += 1
        if self.asked[wanted] < _MANY_COLUMNS // 4 or column not in self.columns:
            return super()._first(column, wanted)
        if wanted not in self.answers:
            names = ", ".join(map(identifier, self.columns))
            query = f"""
                WITH numbered AS (SELECT row_number() OVER () AS _ts_row, {names} FROM {TABLE})
                SELECT _ts_name, arg_min({CELL}, _ts_row)
                FROM (UNPIVOT numbered ON COLUMNS(* EXCLUDE _ts_row) INTO NAME _ts_name VALUE {CELL})
                WHERE {wanted} GROUP BY ALL"""
            self.answers[wanted] = dict(self.con.sql(query).fetchall())
        return self.answers[wanted].get(column)
