"""Find the files that a path, a folder or a glob stands for."""

import glob
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path

from tsfm_sql._base.errors import InputError, warn
from tsfm_sql._base.quoting import identifier, literal
from tsfm_sql._inputs.files.file import STDIN, File, readable
from tsfm_sql._inputs.files.folders import Place, is_about_data, place_of

DATA_NAME = re.compile(
    r"(?i)\.(parquet|parq|pq|xlsx|xlsm|xlsb|xls|ods|(csv|tsv|json|jsonl|ndjson)(\.(gz|bz2|zst))?)$"
)
_WILDCARD = re.compile(r"[*?\[]")


@dataclass(frozen=True)
class Part:
    """One file of a source. `path` may be a decoded copy, so messages use `label`."""

    path: Path
    label: str
    place: Place = field(default_factory=Place)


def find_parts(file: File, side: str, quiet: bool = False) -> list[Part]:
    """The files of a source, in order of name. A name that exists is taken as it is spelled."""
    # Path.expanduser raises on an unknown user.
    path = Path(file if os.path.lexists(file) else os.path.expanduser(file))  # noqa: PTH111
    if file.path == STDIN or (path.exists() and not path.is_dir()):
        whole = path if file.path == STDIN else path.absolute()
        return [Part(whole, str(file), place_of(path, path.parent, side))]
    if path.is_dir():
        root, entries = path, list(_walk(path))
    else:
        plain = Path(*takewhile(lambda name: not _WILDCARD.search(name), path.parts))
        root = next((each for each in path.parents if plain in each.parents and each.is_dir()), plain)
        entries = list(_matches(path, root))
    for entry in () if quiet else (entry for entry, is_data in entries if not is_data):
        warn(f"{readable(str(entry))} is not read: its name does not end like a data file's")
    if not (found := [entry for entry, is_data in entries if is_data]):
        cause = "no file matches" if root != path else "no data file in the folder" if path.exists() else None
        raise InputError(f"{file}: {cause or 'no such file'}")
    return [Part(each, readable(str(each)), place_of(each, root, side)) for each in sorted(set(found))]


def _matches(pattern: Path, root: Path) -> Iterator[tuple[Path, bool]]:
    """A wildcard passes over hidden names, as a folder's listing does, unless the pattern spells them so."""
    spelled = sum(map(_is_hidden, pattern.parts))
    escaped = Path(glob.escape(str(root)), pattern.relative_to(root))
    for match in map(Path, glob.glob(str(escaped), recursive=True)):  # noqa: PTH207
        if sum(map(_is_hidden, match.parts)) <= spelled and not is_about_data(match):
            for folder in match.parents[: len(match.parts) - len(root.parts)]:
                _refuse_delta(folder)
            yield from _walk(match) if match.is_dir() else [(match, True)]


def _refuse_delta(folder: Path) -> None:
    if (folder / "_delta_log").exists():
        raise InputError(f"{folder} is a Delta table, which keeps deleted rows: export it to parquet")


def _walk(folder: Path) -> Iterator[tuple[Path, bool]]:
    """Each file, and whether its name is like a data file's."""
    _refuse_delta(folder)
    for entry in folder.iterdir():
        if _is_hidden(entry.name) or is_about_data(entry):
            continue
        if entry.is_dir():
            yield from _walk(entry)
        else:
            yield entry, bool(DATA_NAME.search(entry.name)) or not entry.suffix


def _is_hidden(name: str) -> bool:
    """Such as Spark's _SUCCESS, a checksum or Excel's lock file."""
    return name.startswith((".", "_", "~$")) and "=" not in name


def scan(reader: str, parts: Sequence[Part], options: str, names: Sequence[str] = ()) -> str:
    """SQL that reads files with a reader of DuckDB's, and adds what their paths say to the `names`."""
    paths = literal([glob.escape(str(part.path.absolute())) for part in parts])
    found = [part.place.columns(names) for part in parts if names]
    keys = dict.fromkeys(key for each in found for key in each)
    # DuckDB's own partitioning reads 007 as 7, and makes a number, so a model, of any year=2024 in the path.
    values = {identifier(key): literal([each.get(key) for each in found]) for key in keys}
    added = "".join(f", {each}[file_index::BIGINT + 1]::VARCHAR AS {key}" for key, each in values.items())
    return f"SELECT *{added} FROM {reader}({paths}, hive_partitioning := false, {options})"
