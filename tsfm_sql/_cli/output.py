"""Send a result to stdout, or to a file that is written whole or not at all."""

import argparse
import glob
import io
import os
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from duckdb import DuckDBPyRelation

from tsfm_sql._cli.formats import FORMATS
from tsfm_sql._errors import InputError
from tsfm_sql._files import STDIN

_EXTENSIONS = {
    ".csv": "csv",
    ".tsv": "tsv",
    ".json": "json",
    ".jsonl": "jsonl",
    ".md": "markdown",
    ".txt": "table",
    ".parquet": "parquet",
}
# Names that promise what no --format writes.
_BINARY_EXTENSIONS = (".xlsx", ".xls", ".ods", ".gz", ".bz2", ".zst", ".zip")


def add_options(parser: argparse.ArgumentParser) -> None:
    """`--format` and `--output`."""
    group = parser.add_argument_group("output")
    group.add_argument("--format", choices=FORMATS, help="default: table, or by the extension of --output")
    group.add_argument("-o", "--output", type=Path, metavar="FILE", help=f"write to {', '.join(_EXTENSIONS)}")


def check(args: argparse.Namespace, *inputs: str | None) -> None:
    """Refuse a bad `--output` before any work is done."""
    if args.output is not None:
        check_target(args.output, *inputs)
        format_of(args)


def check_target(target: Path, *inputs: str | None) -> None:
    """Refuse a file that cannot be written, or that is an input or lies in an input folder."""
    real = target.resolve()
    if real.is_dir():
        raise InputError(f"--output {target} is a folder: name a file")
    if not real.parent.is_dir():
        raise InputError(f"--output {target}: there is no folder {target.parent}")
    for source in filter(None, inputs):
        if source == STDIN and _is_stdin(real):
            raise InputError(f"--output {target} would overwrite the input on stdin: choose another file")
        pattern = os.path.expanduser(source)  # noqa: PTH111 - Path.expanduser raises on an unknown user.
        for found in map(Path, [pattern, *glob.glob(pattern, recursive=True)]):  # noqa: PTH207
            if found.exists() and any(
                path.exists() and path.samefile(found) for path in (real, *real.parents)
            ):
                where = "is inside" if found.is_dir() else "would overwrite"
                raise InputError(f"--output {target} {where} the input {source}: choose another file")


def _is_stdin(path: Path) -> bool:
    try:
        return path.is_file() and os.path.samestat(path.stat(), os.fstat(sys.stdin.fileno()))
    except OSError:
        return False


def write(relation: DuckDBPyRelation, args: argparse.Namespace) -> None:
    """Write a result as the options from `add_options` ask."""
    format_ = format_of(args)
    if args.output is None:
        print_text(FORMATS[format_](relation), for_people=format_ == "table")
        return
    with replacing(args.output) as draft:
        if format_ == "parquet":
            relation.write_parquet(str(draft))
        else:
            with draft.open("w", encoding="utf-8", newline="") as file:
                file.writelines(FORMATS[format_](relation))


def print_text(lines: Iterable[str], for_people: bool = False) -> None:
    """Programs get UTF-8. People get their locale's encoding, with escapes for what it lacks."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding=None if for_people else "utf-8", errors="backslashreplace")
    sys.stdout.writelines(lines)
    sys.stdout.flush()


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Yield a path to write. It takes the target's place only if the block succeeds."""
    if target.exists() and not target.is_file():
        yield target  # A pipe or a device must stay what it is.
        return
    real = target.resolve()
    try:
        with tempfile.TemporaryDirectory(prefix=".tsfm-sql-", dir=real.parent) as folder:
            draft = Path(folder, real.name)
            yield draft
            if real.exists():
                shutil.copymode(real, draft)
            draft.replace(real)
    except OSError as error:
        raise InputError(
            f"cannot write {target}: {os.strerror(error.errno) if error.errno else error}"
        ) from None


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
