"""Get at a file's bytes and text, and tell its format from them."""

import codecs
import re
import shutil
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Literal

import pyarrow as pa

from tsfm_sql._base.errors import InputError, warn
from tsfm_sql._inputs.files.file import STDIN, option, readable
from tsfm_sql._inputs.files.paths import Part
from tsfm_sql._inputs.files.scratch import Scratch

Format = Literal["parquet", "workbook", "json", "delimited"]

_COMPRESSIONS = {rb"\x1f\x8b": "gzip", rb"\x28\xb5\x2f\xfd": "zstd", rb"BZh\d(1AY&SY|\x17rE8P)": "bz2"}
# How each binary format starts, and the names that promise it.
_BINARY: dict[Format, tuple[bytes, tuple[str, ...]]] = {
    "parquet": (rb"PAR1[\x00-\x1f]", (".parquet", ".parq", ".pq")),
    "workbook": (rb"PK\x03\x04|\xd0\xcf\x11\xe0", (".xlsx", ".xlsm", ".xlsb", ".ods")),
}
_WIDE_ENCODINGS = {
    rb"\xff\xfe\x00\x00|\x00\x00\xfe\xff": "utf-32",
    rb"\xff\xfe|\xfe\xff": "utf-16",
    rb"([^\x00]\x00){4}": "utf-16-le",
    rb"(\x00[^\x00]){4}": "utf-16-be",
}
# Bytes that are not UTF-8 arrive as lone surrogates.
_STRAY_BYTE = re.compile("[\udc80-\udcff]")


def unpack(part: Part, scratch: Scratch) -> Part:
    """A file that is not compressed, is no pipe, and has a name that DuckDB takes."""
    if part.path == Path(STDIN) or not part.path.is_file():
        if part.path == Path(STDIN) and sys.stdin is None:
            raise InputError("stdin is closed")
        copy = scratch.new_path()
        with copy.open("wb") as target:
            if part.path == Path(STDIN):
                shutil.copyfileobj(sys.stdin.buffer, target)
            else:
                with part.path.open("rb") as pipe:
                    shutil.copyfileobj(pipe, target)
        part = replace(part, path=copy)
    start = _start(part)
    for magic, compression in _COMPRESSIONS.items():
        if re.match(magic, start):
            copy = scratch.new_path()
            try:
                with part.path.open("rb") as packed, copy.open("wb") as target:
                    shutil.copyfileobj(pa.CompressedInputStream(packed, compression), target, 1 << 20)
            except OSError as error:
                raise InputError(f"{part.label}: cannot unpack the {compression} file: {error}") from None
            return replace(part, path=copy)
    if has_odd_name(part):
        link = scratch.new_path()
        link.symlink_to(part.path.absolute())
        return replace(part, path=link)
    return part


def has_odd_name(part: Part) -> bool:
    """DuckDB wants UTF-8, and beside a wildcard it takes a backslash for a slash."""
    name = part.path.absolute().as_posix()
    return bool(re.search(r"[\udc80-\udcff]|\\.*[*?\[]|[*?\[].*\\", name, re.DOTALL))


def format_of(part: Part) -> Format:
    """The format that the first bytes show. Text is JSON or delimited by its name, else by how it opens."""
    start = _start(part)
    if not start:
        raise InputError(f"{part.label}: the file is empty")
    for format_, (magic, _) in _BINARY.items():
        if re.match(magic, start):
            return format_
    if start.startswith(b"version https://git-lfs"):
        raise InputError(f"{part.label}: this is a Git LFS pointer, not the data: run git lfs pull")
    if start.startswith(b"PARE") and b"\0" in start[:8]:
        raise InputError(
            f"{part.label}: the parquet file is encrypted: read it with its key, and pass the table"
        )
    for format_, (_, endings) in _BINARY.items():
        if part.label.lower().endswith(endings):
            raise InputError(
                f"{part.label}: not a {format_} file, or a corrupt one: it starts {start[:12]!r}"
            )
    text = start.decode(marked_encoding(part) or "latin-1", "ignore")
    if len(re.findall(r"[\x00-\x08\x0e-\x1a]", text)) > len(text) // 50 + 1:
        raise InputError(f"{part.label}: not parquet, CSV, JSON or a workbook: it starts {start[:12]!r}")
    is_json = re.search(r"(?i)\.(json|jsonl|ndjson)(\.\w+)?$", part.label) or re.match(
        r'\s*(\[\s*)?\{\s*"', text
    )
    return "json" if is_json else "delimited"


def marked_encoding(part: Part) -> str | None:
    """The encoding that a byte-order mark or a pattern of zero bytes shows."""
    start = _start(part)
    if start.startswith(codecs.BOM_UTF8):
        return "utf-8-sig"
    return next((encoding for mark, encoding in _WIDE_ENCODINGS.items() if re.match(mark, start)), None)


def is_utf8(part: Part, encoding: str | None) -> bool:
    """Whether the file is taken for UTF-8. Only reading all of it tells for sure."""
    has_stray_byte = _STRAY_BYTE.search(_start(part).decode(errors="surrogateescape")[:-3])
    name = codecs.lookup(marked_encoding(part) or encoding or "utf-8").name
    return name.startswith("utf-8") and not has_stray_byte


def lines(part: Part, encoding: str | None, quiet: bool = False) -> Iterator[str]:
    """The lines of a text file. With no encoding given or marked, what is not UTF-8 is Windows-1252."""
    known = marked_encoding(part) or encoding
    errors = "strict" if known and known != "utf-8-sig" else "surrogateescape"
    with part.path.open(encoding=known or "utf-8", errors=errors, newline="") as file:
        try:
            for number, line in enumerate(file, 1):
                if not line.isascii() and _STRAY_BYTE.search(line):
                    line = readable(line)
                    if not quiet:
                        warn(
                            f"{part.label} is not UTF-8, so it is read as Windows-1252; if line {number}, "
                            f"{line.strip()[:60]!r}, looks wrong, pass {option('encoding', 'NAME')}"
                        )
                        quiet = True
                yield line
        except UnicodeError as error:
            raise InputError(f"{part.label}: the text is not {known}, or is cut short: {error}") from None


def _start(part: Part) -> bytes:
    with part.path.open("rb") as file:
        return file.read(1024)
