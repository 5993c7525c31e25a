"""From a path to a query: each format goes to its reader, and the parts of a source are united."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

import duckdb

from tsfm_sql._errors import InputError
from tsfm_sql._files import delimited, records, workbook
from tsfm_sql._files.columns import convert
from tsfm_sql._files.content import Format, format_of, unpack
from tsfm_sql._files.file import File
from tsfm_sql._files.paths import Part, find_parts, scan
from tsfm_sql._files.purpose import Purpose
from tsfm_sql._files.scratch import Scratch
from tsfm_sql._messages import INPUT_FAULTS, one_line


def read_files(file: File, purpose: Purpose, cleanup: ExitStack) -> str:
    """A query for the rows of a file, folder or glob. It serves until `cleanup` closes."""
    scratch = Scratch(purpose.con, cleanup)
    try:
        by_format: dict[Format, list[Part]] = defaultdict(list)
        for found in find_parts(file):
            part = unpack(found, scratch)
            by_format[format_of(part)].append(part)
        queries = [query for each in by_format.items() for query in _queries(*each, file, purpose, scratch)]
    except OSError as error:
        raise InputError(f"{error.filename or file}: {(error.strerror or str(error)).lower()}") from None
    except INPUT_FAULTS as error:
        raise InputError(f"{file}: {one_line(error)}") from None
    if not queries:
        raise InputError(f"{file}: there is a header but no rows")
    return unite(queries, purpose)


def unite(queries: Sequence[tuple[str, str]], purpose: Purpose) -> str:
    """Labelled queries as one, by column name. DuckDB would make text of a column whose types differ."""
    seen: dict[str, tuple[str, str]] = {}
    for label, query in queries if len(queries) > 1 else []:
        part = purpose.con.sql(query)
        kinds = purpose.kinds(part.columns)
        for name, type_ in zip(part.columns, part.types, strict=True):
            holds = _FAMILIES.get(type_.id, "other values")
            first_label, first_holds = seen.setdefault(name.lower(), (label, holds))
            if holds == first_holds or kinds[name] == "key":
                continue
            if kinds[name] == "time" or (
                "numbers" in (holds, first_holds) and purpose.scores_numbers_in(name, part.columns)
            ):
                raise InputError(
                    f"column {name!r} holds {first_holds} in {first_label} but {holds} in {label}"
                )
    return " UNION ALL BY NAME ".join(f"({query})" for _, query in queries)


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
}


def _queries(
    format_: Format, parts: list[Part], file: File, purpose: Purpose, scratch: Scratch
) -> Iterator[tuple[str, str]]:
    """Labelled queries for the files of one format. Files that are alike share a scan."""
    if format_ == "parquet":
        yield _label(parts, file), _parquet(parts, file, purpose)
        return
    for label, path in _converted(format_, parts, file, purpose, scratch):
        if path is not None:
            yield label, scan("read_parquet", [Part(path, label)], "union_by_name := false")


def _parquet(parts: list[Part], file: File, purpose: Purpose) -> str:
    """Read where it lies, so that DuckDB skips the columns and row groups that a query does not need."""
    options = f"union_by_name := {len(parts) > 1}"
    try:
        names = purpose.con.sql(scan("read_parquet", parts, options)).columns
    except duckdb.Error as error:
        raise InputError(f"{file}: corrupt or incomplete parquet: {one_line(error)}") from None
    return scan("read_parquet", parts, options, names)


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
