"""Questions about the text in a sheet's columns."""

from collections.abc import Iterable
from dataclasses import dataclass

from duckdb import DuckDBPyConnection

from tsfm_sql._base.quoting import identifier
from tsfm_sql._inputs.files.readings import Reading, is_missing
from tsfm_sql._inputs.files.sheet import Sheet

TABLE = "_ts_cells"
CELL = "_ts_cell"


@dataclass(frozen=True)
class Cells:
    """The rows of a sheet, or its first ones, in the table `TABLE`. Conditions call a cell `CELL`."""

    con: DuckDBPyConnection
    sheet: Sheet

    def first(self, column: str, condition: str = "true", is_key: bool = False) -> str | None:
        """The first cell that has a value and meets a condition. The search stops there."""
        wanted = f"if({condition}, NOT {is_missing(CELL, is_key)}, false)"
        found = self.con.sql(f"{self._cells(column)} WHERE {wanted} LIMIT 1").fetchall()
        return found[0][0] if found else None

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

    def _cells(self, column: str) -> str:
        return f"FROM (SELECT {identifier(column)} AS {CELL} FROM {TABLE})"
