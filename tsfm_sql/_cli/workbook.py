"""A relation as an Excel workbook of one sheet. What a typed cell cannot hold becomes text, as in CSV."""

import io
import re
from collections.abc import Iterator
from importlib import import_module
from typing import Any

import pyarrow as pa
from duckdb import DuckDBPyRelation

from tsfm_sql._api.saving import passing_folder
from tsfm_sql._base.errors import InputError

# What a sheet holds. The header is one of its rows.
MOST_ROWS, _MOST_COLUMNS, _MOST_CHARACTERS = 1_048_576, 16_384, 32_767

# A sheet counts days from the end of 1899, and wrongly until March 1900.
_DAYS = """CASE WHEN {0}::DATE BETWEEN DATE '1900-03-01' AND DATE '9999-12-31'
    THEN 25569 + epoch_us({0}::TIMESTAMP) / 864e8 END"""
# For each kind of type: SQL for the cell's number, which is NULL where it must be text, and its format.
# A sheet shows 15 digits, and has no infinity. A FLOAT goes by its shortest digits.
_TYPED = {
    "boolean": ("{0}", "General"),
    "u?(tiny|small|big|huge)int|u?integer": ("CASE WHEN abs({0}::DOUBLE) < 1e15 THEN {0}::DOUBLE END", "0"),
    "decimal": ("CASE WHEN abs({0}::DOUBLE) < 1e15 THEN {0}::DOUBLE END", "General"),
    "float": ("CASE WHEN isfinite({0}) THEN {0}::VARCHAR::DOUBLE END", "General"),
    "double": ("CASE WHEN isfinite({0}) AND abs({0}) < 1e308 THEN {0} END", "General"),
    "date": (_DAYS, "yyyy-mm-dd"),
    "timestamp(_[mn]?s)?": (_DAYS, "yyyy-mm-dd hh:mm:ss"),
}
_TEXT = ("NULL::DOUBLE", "@")


def require_writer() -> None:
    try:
        import_module("xlsxwriter")
    except ImportError:
        raise InputError("writing workbooks needs an extra: pip install 'tsfm-sql[excel]'") from None


def workbook(relation: DuckDBPyRelation) -> bytes:
    """The bytes of the file. A result that a sheet cannot hold is refused."""
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    names, ids = relation.columns, [type_.id for type_ in relation.types]
    kinds = [next((_TYPED[each] for each in _TYPED if re.fullmatch(each, id_)), _TEXT) for id_ in ids]
    _require_at_most(len(names), _MOST_COLUMNS, "columns")
    cells = ", ".join(_cell(f"#{at + 1}", number, ids[at]) for at, (number, _) in enumerate(kinds))
    table = relation.limit(MOST_ROWS).project(cells).to_arrow_table()
    _require_at_most(len(table), MOST_ROWS - 1, "rows")

    file = io.BytesIO()
    with passing_folder() as folder:
        book = Workbook(file, {"constant_memory": True, "tmpdir": str(folder), "use_zip64": True})
        sheet, bold = book.add_worksheet(), book.add_format({"bold": True})
        formats = [book.add_format({"num_format": shown}) for _, shown in kinds]
        text = book.add_format({"num_format": "@"})
        for at, name in enumerate(names):
            # A date that is wider than its column shows as ####.
            texts = table.column(2 * at + 1)[:100].drop_null().to_pylist()
            sheet.set_column(at, at, min(max(map(len, [name, kinds[at][1], *texts])) + 4, 50))
            _write_text(sheet, 0, at, name, bold, name)
        writers = [sheet.write_boolean if id_ == "boolean" else sheet.write_number for id_ in ids]
        for row, values in enumerate(_rows(table), 1):
            for at, write in enumerate(writers):
                if values[2 * at] is not None:
                    write(row, at, values[2 * at], formats[at])
                elif values[2 * at + 1] is not None:
                    _write_text(sheet, row, at, values[2 * at + 1], text, names[at])
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, len(table), len(names) - 1)
        try:
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None
    return file.getvalue()


def _cell(column: str, number: str, type_id: str) -> str:
    """SQL for two columns: a cell's number, and its text where it has no number. NaN has neither."""
    number, text = number.format(column), f"{column}::VARCHAR"
    if type_id in ("float", "double"):
        text = f"CASE WHEN isfinite({column}) OR isinf({column}) THEN {text} END"
    return f"{number}, CASE WHEN ({number}) IS NULL THEN {text} END"


def _rows(table: pa.Table) -> Iterator[tuple[Any, ...]]:
    for batch in table.to_batches(max_chunksize=10_000):
        yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)


def _write_text(sheet: Any, row: int, at: int, text: str, format_: object, name: str) -> None:
    if 2 * len(text) > _MOST_CHARACTERS:  # An emoji counts as two.
        what = f"characters in a cell (column {name[:60]}, row {row})"
        _require_at_most(len(text.encode("utf-16-le")) // 2, _MOST_CHARACTERS, what)
    if text.startswith("<r>"):  # XlsxWriter would take it for its own markup.
        sheet.write_rich_string(row, at, text[:1], format_, text[1:], format_)
    else:
        sheet.write_string(row, at, text, format_)


def _require_at_most(count: int, most: int, what: str) -> None:
    if count > most:
        raise InputError(
            f"the result has over {most:,} {what}, which is all that a sheet holds; write .csv or .parquet"
        )
