"""A path, with answers to what its content may leave open."""

import os
from dataclasses import KW_ONLY, dataclass
from typing import Literal

from tsfm_sql._base.errors import InputError

STDIN = "-"
# Bytes that are not UTF-8 arrive as lone surrogates.
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


@dataclass(frozen=True)
class File:
    """A file, folder or glob, and how to read it. A plain path serves unless an error asks for one of these.

    Args:
        date_order: How to read 01/02/2024: `"dmy"` or `"mdy"`. `"ymd"` is for 24-02-01.
        decimal: The decimal mark, `"."` or `","`.
        encoding: The text encoding. Default: what a byte-order mark says, else UTF-8, else Windows-1252.
        sheet: The name of the workbook's sheet.
    """

    path: str | os.PathLike[str]
    _: KW_ONLY
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.date_order not in (None, "dmy", "mdy", "ymd"):
            raise InputError(f"date_order must be 'dmy', 'mdy' or 'ymd', not {self.date_order!r}")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}")
        try:
            "".encode(self.encoding or "utf-8")
        except LookupError:
            raise InputError(f"unknown encoding {self.encoding!r}; try cp1252, cp1251 or gbk") from None

    def __fspath__(self) -> str:
        return os.fspath(self.path)

    def __str__(self) -> str:
        return "stdin" if self.path == STDIN else readable(os.fspath(self.path))


def readable(text: str) -> str:
    """A line or a file's name, in which what is not UTF-8 is taken for Windows-1252."""
    return text.translate(_WINDOWS_1252)


def option(name: str, *values: str) -> str:
    """How a message names an option of `File`. The command rewrites it as a flag."""
    return " or ".join(f"File(..., {name}={value!r})" for value in values)
