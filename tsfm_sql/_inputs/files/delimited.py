"""CSV and its like. DuckDB reads a regular file where it lies; any other is first copied to a regular one."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

from tsfm_sql._base.errors import InputError, warn
from tsfm_sql._base.quoting import literal
from tsfm_sql._inputs.files.content import is_utf8, lines
from tsfm_sql._inputs.files.file import File
from tsfm_sql._inputs.files.header import stacked_header
from tsfm_sql._inputs.files.paths import Part, scan
from tsfm_sql._inputs.files.purpose import Purpose
from tsfm_sql._inputs.files.scratch import Scratch
from tsfm_sql._inputs.files.sheet import (
    HEAD_ROWS,
    Sheet,
    column_names,
    find_header,
    likeness_to_header,
    warn_of_skipped,
)

_DELIMITERS = ",;\t|"
_LONGEST_LINE = 2_000_000


@dataclass(frozen=True)
class Dialect:
    """What files must share to be read in one scan. The header ends on line `header_line`."""

    names: tuple[str, ...]
    delimiter: str
    header_line: int
    is_utf8: bool


def sniff(part: Part, file: File, purpose: Purpose) -> Dialect:
    """Find the delimiter and the header: those under which a row looks most like a header."""
    head = list(islice(lines(part, file.encoding, quiet=True), HEAD_ROWS))
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_LINE))
    best = None
    for delimiter in _DELIMITERS:
        reader = csv.reader(head, delimiter=delimiter, skipinitialspace=True)
        numbered = [(reader.line_num, row) for row in reader if "".join(row).strip()]
        if rows := [row for _, row in numbered]:
            if stacked := stacked_header(rows):
                names, line = column_names(part.label, stacked[1], purpose), numbered[stacked[0] - 1][0]
                return Dialect(tuple(names), delimiter, line, is_utf8(part, file.encoding))
            at = find_header(rows, purpose)
            likeness = likeness_to_header(rows[at], purpose)
            if best is None or likeness > best[0]:
                best = likeness, delimiter, numbered[at][0], rows[:at], rows[at]
    if best is None:
        raise InputError(f"{part.label}: the file is empty")
    _, delimiter, line, above, header = best
    warn_of_skipped(part.label, above, header)
    return Dialect(
        tuple(column_names(part.label, header, purpose)), delimiter, line, is_utf8(part, file.encoding)
    )


def in_place(label: str, parts: Sequence[Part], dialect: Dialect, file: File) -> Sheet | None:
    """The files as they are, if they may be regular. Scanning the sheet fails if they are not."""
    if dialect.header_line > 1 or not dialect.is_utf8:
        return None
    return _sheet(label, parts, parts, dialect, file)


def copied(label: str, parts: Sequence[Part], dialect: Dialect, file: File, scratch: Scratch) -> Sheet:
    """Regular copies of the files: UTF-8, the header first, one kind of line end and no blank line."""
    copies = [replace(part, path=scratch.new_path()) for part in parts]
    for part, copy in zip(parts, copies, strict=True):
        with copy.path.open("w", encoding="utf-8", newline="") as target:
            writer = csv.writer(target, delimiter=dialect.delimiter)
            writer.writerow(dialect.names)
            writer.writerows(row for _, row in _rows(part, dialect, file))
    return _sheet(label, copies, parts, dialect, file)


def _sheet(label: str, scanned: Sequence[Part], parts: Sequence[Part], dialect: Dialect, file: File) -> Sheet:
    columns = literal(dict.fromkeys(dialect.names, "VARCHAR"))
    options = (
        f"auto_detect := false, header := true, delim := {literal(dialect.delimiter)}, quote := '\"', "
        f"escape := '\"', compression := 'none', columns := {columns}"
    )
    return Sheet(
        label,
        scan("read_csv", scanned, options, dialect.names),
        partial(_locate, label, parts, dialect, file),
        dialect.names,
        any_locale=dialect.delimiter == ";" or (dialect.delimiter == "\t" and not dialect.is_utf8),
    )


def _rows(part: Part, dialect: Dialect, file: File, quiet: bool = False) -> Iterator[tuple[int, list[str]]]:
    """Each row below the header with its line, and with as many cells as the header."""
    body = islice(lines(part, file.encoding, quiet), dialect.header_line, None)
    # Strict, so that a quote left open is an error; but a space after a closing quote is only padding.
    padding = re.compile(f'(?<=[^"{dialect.delimiter}]") +(?=[{dialect.delimiter}\r\n]|$)')
    body_lines = (padding.sub("", line) if '" ' in line else line for line in body)
    reader = csv.reader(body_lines, delimiter=dialect.delimiter, skipinitialspace=True, strict=True)
    width, line, notes = len(dialect.names), dialect.header_line + 1, []
    try:
        for row in reader:
            if len(row) == width or (len(row) > width and not "".join(row[width:]).strip()):
                yield line, row[:width]
            elif "".join(row[1:]).strip():
                raise InputError(
                    f"{part.label}, line {line}: {len(row)} cells, where the header has {width}: "
                    f"{dialect.delimiter.join(row)[:80]!r}. Columns found: {', '.join(dialect.names)}"
                )
            elif row and row[0].strip("\x1a \t"):
                notes.append(f"line {line}, {row[0][:60]!r}")
            line = dialect.header_line + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{part.label}, line {line}: a quote is left open or misplaced ({error})") from None
    if notes and not quiet:
        warn(f"{part.label}: lines with only one cell are not read: {len(notes):,}, such as {notes[0]}")


def _locate(label: str, parts: Sequence[Part], dialect: Dialect, file: File, column: str, text: str) -> str:
    if column in dialect.names:
        at = dialect.names.index(column)
        for part in parts:
            for line, row in _rows(part, dialect, file, quiet=True):
                if row[at].strip() == text and "".join(row).strip():
                    return f"{part.label}, line {line}"
    return label
