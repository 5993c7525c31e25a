"""Read a sheet's text as numbers and times, once, into a parquet file that the macros can scan often."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import duckdb

from tsfm_sql._base.errors import warn
from tsfm_sql._base.quoting import identifier
from tsfm_sql._inputs.files import readings
from tsfm_sql._inputs.files.cells import TABLE, Cells
from tsfm_sql._inputs.files.choice import choose, plain_reading
from tsfm_sql._inputs.files.file import File
from tsfm_sql._inputs.files.purpose import Kind, Purpose
from tsfm_sql._inputs.files.scratch import Scratch
from tsfm_sql._inputs.files.sheet import Sheet

_SAMPLE_ROWS = 2048


def convert(sheet: Sheet, file: File, purpose: Purpose, scratch: Scratch) -> Path | None:
    """The sheet as a parquet file, or None if it has no rows.

    A large sheet whose first rows are plain streams through in one pass, which checks every cell.
    Any other is held as text while each column's reading is chosen from all of its cells.
    """
    sheet = _name_time_index(sheet, purpose, scratch.con)
    con, cells, target = scratch.con, Cells(scratch.con, sheet), scratch.new_path()
    header = con.sql(sheet.rows)
    kinds, time = purpose.kinds(header.columns), purpose.time_column(header.columns)
    texts = [name for name, type_ in zip(header.columns, header.types, strict=True) if type_ == "VARCHAR"]
    ids = [name for name in purpose.columns("id", header.columns) if purpose.side != "scores"]
    # A folder called year=2024 is no model.
    texts = [name for name in texts if name in sheet.own_columns or kinds[name] != "other"]
    cleaned = _select(kinds, {name: readings.text(identifier(name)) for name in texts}, f"({sheet.rows})")
    con.execute(f"CREATE OR REPLACE TEMP TABLE {TABLE} AS {cleaned} LIMIT {_SAMPLE_ROWS}")
    if _count(con) == _SAMPLE_ROWS:
        if _stream(cells.together(texts), texts, kinds, [time or header.columns[0], *ids], file, target):
            return target
        con.execute(f"CREATE OR REPLACE TEMP TABLE {TABLE} AS {cleaned}")
    _delete(con, " AND ".join(f"{identifier(name)} IS NULL" for name in sheet.own_columns))
    if time is not None:
        _delete_timeless(cells, time)
    if _count(con) == 0:
        return None
    for name in ids:
        _warn_of_blank_ids(cells, name)
    chosen = choose(cells.together(texts), texts, kinds, file, purpose)
    kept = {name: kind for name, kind in kinds.items() if not _is_margin(cells, name, texts)}
    _write(con, _select(kept, {name: chosen[name](identifier(name)) for name in texts}, TABLE), target)
    con.execute(f"DROP TABLE {TABLE}")
    return target


def _name_time_index(sheet: Sheet, purpose: Purpose, con: duckdb.DuckDBPyConnection) -> Sheet:
    """As in a frame, pandas' nameless index is `ds` if it holds times and no column does."""
    index, *others = sheet.own_columns
    if index != "Unnamed: 0" or purpose.has_time(others):
        return sheet
    if con.sql(f"SELECT #1::VARCHAR LIKE '____-__%' FROM ({sheet.rows}) LIMIT 1").fetchall() != [(True,)]:
        return sheet
    return replace(
        sheet,
        rows=f"SELECT * RENAME ({identifier(index)} AS ds) FROM ({sheet.rows})",
        locate=lambda column, text: sheet.locate(index if column == "ds" else column, text),
        own_columns=["ds", *others],
    )


def _stream(
    cells: Cells, texts: list[str], kinds: Mapping[str, Kind], needed: list[str], file: File, target: Path
) -> bool:
    """Write the sheet with the plain readings of its first rows. False if any cell is not plain."""
    if file.decimal == "," or (cells.sheet.any_locale and not file.decimal):
        return False
    # Rows that lack a `needed` cell, and so blank ones, are left to the slower way, which tells of them.
    stop = "error('not plain')"
    values = {name: f"coalesce({identifier(name)}, {stop})" for name in needed}
    for name in texts:
        reading, cell = plain_reading(cells, name, kinds[name]), identifier(name)
        if reading is None:
            return False
        is_missing = "false" if name in needed else readings.is_missing(cell, is_key=kinds[name] == "key")
        values[name] = f"coalesce({reading(cell)}, if({is_missing}, NULL, {stop}))"
    try:
        _write(cells.con, _select(kinds, values, f"({cells.sheet.rows})"), target)
    except duckdb.InvalidInputException:
        return False
    return True


def _delete_timeless(cells: Cells, time: str) -> None:
    """Such as a row of totals or of units."""
    cell = f"{identifier(time)}::VARCHAR"
    if first := cells.con.sql(
        f"SELECT {cell} FROM {TABLE} WHERE {readings.is_missing(cell)} LIMIT 1"
    ).fetchall():
        count = _delete(cells.con, readings.is_missing(cell))
        where = cells.sheet.locate(time, first[0][0] or "")
        warn(f"{where}: no time in column {time!r}; rows like this are not read: {count:,}")


def _warn_of_blank_ids(cells: Cells, name: str) -> None:
    """Merged cells and pivot tables name a series in its first row alone."""
    query = f"SELECT count(*) - count({identifier(name)}), count({identifier(name)}) FROM {TABLE}"
    [(blank, named)] = cells.con.sql(query).fetchall()
    if blank and named:
        where = cells.sheet.locate(name, "")
        warn(f"{where}: no id in column {name!r}; rows like this are a series of their own: {blank:,}")


def _is_margin(cells: Cells, name: str, texts: list[str]) -> bool:
    """A column with no name and no value, as a delimiter at the end of each line makes."""
    return name.startswith("Unnamed: ") and name in texts and cells.first(name, is_key=True) is None


def _select(names: Mapping[str, Kind], values: Mapping[str, str], table: str) -> str:
    selected = (f"{values.get(name, identifier(name))} AS {identifier(name)}" for name in names)
    return f"SELECT {', '.join(selected)} FROM {table}"


def _write(con: duckdb.DuckDBPyConnection, rows: str, target: Path) -> None:
    con.sql(rows).write_parquet(str(target))


def _delete(con: duckdb.DuckDBPyConnection, condition: str) -> int:
    return int(con.execute(f"DELETE FROM {TABLE} WHERE {condition}").fetchall()[0][0])


def _count(con: duckdb.DuckDBPyConnection) -> int:
    return len(con.table(TABLE))
