"""From a path to a query: each format goes to its reader, and the parts of a source are united."""

import glob
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

import duckdb
import pyarrow as pa

from tsfm_sql._base.errors import InputError
from tsfm_sql._base.messages import INPUT_FAULTS, is_input_fault, one_line
from tsfm_sql._base.quoting import literal
from tsfm_sql._inputs.files import delimited, records, workbook
from tsfm_sql._inputs.files.columns import convert
from tsfm_sql._inputs.files.content import Format, format_of, unpack
from tsfm_sql._inputs.files.file import File
from tsfm_sql._inputs.files.paths import Part, find_parts, scan
from tsfm_sql._inputs.files.purpose import Purpose
from tsfm_sql._inputs.files.scratch import Scratch
from tsfm_sql._inputs.files.union import unite
from tsfm_sql._inputs.files.watch import changed, unchanged
from tsfm_sql._inputs.periods import with_periods

_DAMAGE = re.compile(
    r"(?i)magic bytes|too small|smaller than|footer (length|size)|thrift|TProtocol|know what type|corrupt"
)


def read_files(file: File, purpose: Purpose, cleanup: ExitStack) -> str:
    """A query for the rows of a file, folder or glob. It serves until `cleanup` closes."""
    scratch, purpose.file = Scratch(purpose.con, cleanup), file
    try:
        by_format: dict[Format, list[Part]] = defaultdict(list)
        parts = find_parts(file, purpose.side)
        (purpose.opening or cleanup).enter_context(unchanged([(part.label, part.path) for part in parts]))
        if find_parts(file, purpose.side, quiet=True) != parts:
            raise changed(file)
        for found in parts:
            part = unpack(found, scratch)
            by_format[format_of(part)].append(part)
        # Parquet is read until the call ends. Any other file is copied now.
        cleanup.enter_context(unchanged([(part.label, part.path) for part in by_format.get("parquet", [])]))
        queries = [query for each in by_format.items() for query in _queries(*each, file, purpose, scratch)]
    except OSError as error:
        raise InputError(f"{error.filename or file}: {(error.strerror or str(error)).lower()}") from None
    except INPUT_FAULTS as error:
        raise InputError(f"{file}: {one_line(error)}") from None
    if not queries:
        raise InputError(f"{file}: there is a header but no rows")
    return unite(queries, purpose)


def _queries(
    format_: Format, parts: list[Part], file: File, purpose: Purpose, scratch: Scratch
) -> Iterator[tuple[str, str]]:
    """Labelled queries for the files of one format. Files that are alike share a scan."""
    if format_ == "parquet":
        groups = _by_schema(parts)
        for alike in groups:
            yield alike[0].label if len(groups) > 1 else _label(alike, file), _parquet(alike, file, purpose)
        return
    for label, path in _converted(format_, parts, file, purpose, scratch):
        if path is not None:
            yield label, scan("read_parquet", [Part(path, label)], "union_by_name := false")


def _by_schema(parts: list[Part]) -> list[list[Part]]:
    """In one scan DuckDB would cast types that differ, numbers to text or times to a zone, in silence."""
    if len(parts) == 1:
        return [parts]
    from pyarrow.parquet import read_schema  # Slow to import, and needed only here.

    groups = defaultdict(list)
    for part in parts:
        try:
            with part.path.open("rb") as content:
                groups[str(read_schema(content).remove_metadata())].append(part)
        except pa.ArrowException as error:
            raise _unreadable(part.label, error) from None
    return list(groups.values())


def _parquet(parts: list[Part], file: File, purpose: Purpose) -> str:
    """Read where it lies, so that DuckDB skips the columns and row groups that a query does not need."""
    options = "union_by_name := false"
    try:
        header = purpose.con.sql(scan("read_parquet", parts, options))
    except duckdb.Error as error:
        if not is_input_fault(error):
            raise
        raise _unreadable(str(file), error) from None
    query = scan("read_parquet", parts, options, header.columns)
    if "BIGINT" not in header.types:
        return query
    pairs = f"parquet_kv_metadata({literal(glob.escape(str(parts[0].path.absolute())))})"
    metadata = purpose.con.sql(f"SELECT any_value(value) FROM {pairs} WHERE key = 'pandas'").fetchall()[0][0]
    return with_periods(query, metadata)


def _unreadable(label: str, error: Exception) -> InputError:
    """A sound file may be forbidden, encrypted, or of a type that the reader lacks."""
    cause = one_line(error)
    is_corrupt = _DAMAGE.search(re.sub(r"""(["']).*\1""", "", cause))  # Without the path.
    return InputError(f"{label}: {'corrupt or incomplete parquet: ' * bool(is_corrupt)}{cause}")


def _converted(
    format_: Format, parts: list[Part], file: File, purpose: Purpose, scratch: Scratch
) -> Iterator[tuple[str, Path | None]]:
    if format_ == "json":
        sheets = [records.read(_label(parts, file), parts, file, purpose, scratch)]
    elif format_ == "workbook":
        sheets = [workbook.read(part, file, purpose, scratch) for part in parts]
    else:
        by_dialect = defaultdict(list)
        for part in parts:
            by_dialect[delimited.sniff(part, file, purpose)].append(part)
        for dialect, alike in by_dialect.items():
            label = _label(alike, file)
            yield label, _convert_delimited(label, alike, dialect, file, purpose, scratch)
        return
    for sheet in sheets:
        yield sheet.label, convert(sheet, file, purpose, scratch)


def _convert_delimited(
    label: str, parts: list[Part], dialect: delimited.Dialect, file: File, purpose: Purpose, scratch: Scratch
) -> Path | None:
    if sheet := delimited.in_place(label, parts, dialect, file):
        with suppress(duckdb.InvalidInputException):
            return convert(sheet, file, purpose, scratch)
    return convert(delimited.copied(label, parts, dialect, file, scratch), file, purpose, scratch)


def _label(parts: list[Part], file: File) -> str:
    return parts[0].label if len(parts) == 1 else str(file)
