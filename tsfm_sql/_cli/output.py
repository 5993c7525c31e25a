"""Send a result to stdout, or to a file."""

import argparse
import io
import os
import sys
from collections.abc import Iterable
from pathlib import Path

from duckdb import DuckDBPyRelation

from tsfm_sql._api.saving import check_target, replacing
from tsfm_sql._base.errors import InputError
from tsfm_sql._cli.console import is_terminal
from tsfm_sql._cli.formats import FORMATS
from tsfm_sql._cli.terminal import scores_first
from tsfm_sql._cli.workbook import require_writer, workbook

_EXTENSIONS = {
    ".csv": "csv",
    ".tsv": "tsv",
    ".json": "json",
    ".jsonl": "jsonl",
    ".md": "markdown",
    ".txt": "table",
    ".parquet": "parquet",
    ".xlsx": "xlsx",
}
# Names that promise what no --format writes.
_BINARY_EXTENSIONS = (".xls", ".ods", ".gz", ".bz2", ".zst", ".zip")


def add_options(parser: argparse.ArgumentParser) -> None:
    """`--format` and `--output`."""
    group = parser.add_argument_group("output")
    group.add_argument("--format", choices=FORMATS, help="default: table, or by the extension of --output")
    group.add_argument("-o", "--output", type=Path, metavar="FILE", help=f"write to {', '.join(_EXTENSIONS)}")


def check(args: argparse.Namespace, *inputs: str | None) -> None:
    """Refuse a bad `--output` before any work is done."""
    if args.output is not None:
        check_target(args.output, *inputs, name="--output")
        if format_of(args) == "xlsx":
            require_writer()


def write(relation: DuckDBPyRelation, args: argparse.Namespace, verbatim: bool = False) -> None:
    """Write a result as the options from `add_options` ask. If `verbatim`, a terminal gets it as it is."""
    format_ = format_of(args)
    if args.output is None:
        is_watched = format_ == "table" and is_terminal(sys.stdout) and not verbatim
        print_text(
            (scores_first if is_watched else FORMATS[format_])(relation), for_people=format_ == "table"
        )
        return
    with replacing(args.output) as draft:
        if format_ == "parquet":
            relation.write_parquet(str(draft))
        elif format_ == "xlsx":
            draft.write_bytes(workbook(relation))
        else:
            with draft.open("w", encoding="utf-8", newline="") as file:
                file.writelines(FORMATS[format_](relation))


def print_text(lines: Iterable[str], for_people: bool = False) -> None:
    """Programs get UTF-8. People get their locale's encoding, with escapes for what it lacks."""
    if sys.stdout is None:
        raise InputError("stdout is closed")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding=None if for_people else "utf-8", errors="backslashreplace")
    try:
        sys.stdout.writelines(lines)
        sys.stdout.flush()
    except OSError:
        # What is left in the buffer must not fail again when it is closed.
        with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
        raise


def format_of(args: argparse.Namespace) -> str:
    """The format that the options from `add_options` ask for."""
    chosen: str | None = args.format
    if args.output is None:
        return chosen or "table"
    extension = args.output.suffix.lower()
    implied = _EXTENSIONS.get(extension)
    if chosen and (implied not in (None, "table", chosen) or extension in _BINARY_EXTENSIONS):
        raise InputError(
            f"--format {chosen} contradicts --output {args.output}: drop one, or rename the file"
        )
    if format_ := chosen or implied:
        return format_
    raise InputError(f"--output {args.output}: end the name in {', '.join(_EXTENSIONS)}, or pass --format")
