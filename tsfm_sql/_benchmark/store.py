"""The folder that keeps each finished pair's forecasts. docs/benchmarking.md describes the format.

A pair is one file, which holds its own record and checksum and arrives by one rename. So there is no index
to keep in step, and no lock: of two runs that write the same pair, the later wins.
"""

import hashlib
import json
import os
import re
import uuid
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import pyarrow as pa

from tsfm_sql._api.saving import passing_folder
from tsfm_sql._base.errors import InputError, warn

FORMAT_VERSION = 1

# Readers of a folder pass over names that start with _ or a dot.
_MARKER = "_tsfm_sql_store.json"
_RECORD, _CHECKSUM = b"tsfm_sql", b"tsfm_sql_sha256"
# What stands in the checksum's place while the file is hashed.
_BLANK = b"0" * 64
_DAMAGE = (OSError, ValueError, LookupError, TypeError, pa.ArrowException)


@dataclass(frozen=True)
class Pair:
    """One model's forecasts for one task. `record` has their names, what they were `made_from`, and more."""

    forecasts: pa.Table
    record: dict[str, Any]


class Store:
    def __init__(self, folder: str | os.PathLike[str]) -> None:
        """Nothing is written yet."""
        if not isinstance(folder, str | os.PathLike) or not os.fspath(folder):
            raise InputError(f"store must be the path of a folder, not {folder!r}")
        self.folder = Path(os.path.expanduser(folder))  # noqa: PTH111 - Path's raises on an unknown user.
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"the store {folder} is a file: name a folder")
        if (version := self._marked_version()) is None:
            version = max(map(_file_version, self.folder.glob("*/*.parquet")), default=0)
        if version > FORMAT_VERSION:
            raise InputError(
                f"the store {folder} has format version {version}, and this tsfm-sql knows only "
                f"{FORMAT_VERSION}: upgrade tsfm-sql, or name another folder"
            )

    def create(self) -> None:
        """Make the folder a store, unless it is one."""
        marker = self.folder / _MARKER
        # Asked first, because another run may write it at any moment.
        existed = marker.exists()
        if self._marked_version() is None:
            if existed:
                _set_aside(marker, "a new one is written")
            _write(marker, json.dumps({"format_version": FORMAT_VERSION}).encode() + b"\n")

    def read(self, task: str, model: str, made_from: object) -> Pair | None:
        """The pair, if it is there, whole, and made from the same."""
        path = self._path(task, model)
        try:
            content = path.read_bytes()
        except FileNotFoundError:
            return None
        pair = _decoded(content)
        if pair is None or (pair.record["task"], pair.record["model"]) != (task, model):
            _set_aside(path, f"{model} is run again")
            return None
        return pair if _canonical(pair.record["made_from"]) == _canonical(made_from) else None

    def write(self, pair: Pair) -> None:
        """Whole or not at all, in place of the pair's earlier forecasts. `read` it first."""
        _write(self._path(pair.record["task"], pair.record["model"]), _encoded(pair))

    def _path(self, task: str, model: str) -> Path:
        return self.folder / _file_name(task) / f"{_file_name(model)}.parquet"

    def _marked_version(self) -> int | None:
        with suppress(FileNotFoundError, ValueError, LookupError, TypeError):
            return int(json.loads((self.folder / _MARKER).read_bytes())["format_version"])
        return None


def _parquet() -> Any:
    """Every command would pay for importing it."""
    return import_module("pyarrow.parquet")


def _file_name(name: str) -> str:
    """Legal on any file system, and unlike any other name's even where letter case is ignored."""
    words = re.findall("[a-z0-9_]+", name.lower())
    return f"{'-'.join(words)[:40]}-{hashlib.sha256(name.encode()).hexdigest()[:12]}".lstrip("-_")


def _canonical(value: object) -> str:
    return json.dumps(value, sort_keys=True)


def _encoded(pair: Pair) -> bytes:
    record = json.dumps({"format_version": FORMAT_VERSION, **pair.record, "versions": _versions()})
    sink = pa.BufferOutputStream()
    # Of the numbers, few come twice.
    repeated = [field.name for field in pair.forecasts.schema if not pa.types.is_floating(field.type)]
    table = pair.forecasts.replace_schema_metadata({_RECORD: record, _CHECKSUM: _BLANK})
    _parquet().write_table(table, sink, use_dictionary=repeated)
    content: bytes = sink.getvalue().to_pybytes()
    return _with_checksum(content, _BLANK, hashlib.sha256(content).hexdigest().encode())


@cache
def _versions() -> dict[str, str]:
    """For the record only. Those of a model's libraries are in what it is made from."""
    from importlib import metadata  # Slow to import.

    found = {}
    for package in ("tsfm-sql", "duckdb", "numpy", "pyarrow"):
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


def _decoded(content: bytes) -> Pair | None:
    """None if any byte is not as we wrote it."""
    with suppress(*_DAMAGE):
        footer = _parquet().read_metadata(pa.BufferReader(content)).metadata
        checksum = footer[_CHECKSUM]
        if hashlib.sha256(_with_checksum(content, checksum, _BLANK)).hexdigest().encode() == checksum:
            forecasts = _parquet().ParquetFile(pa.BufferReader(content)).read()
            return Pair(forecasts.replace_schema_metadata(), json.loads(footer[_RECORD]))
    return None


def _with_checksum(content: bytes, old: bytes, new: bytes) -> bytes:
    at = content.index(old, content.rindex(_CHECKSUM))
    return content[:at] + new + content[at + len(old) :]


def _file_version(path: Path) -> int:
    with suppress(*_DAMAGE):
        return int(json.loads(_parquet().read_metadata(path).metadata[_RECORD])["format_version"])
    return 0


def _set_aside(path: Path, remedy: str) -> None:
    """What we cannot recognise may be someone else's, so it is neither deleted nor overwritten."""
    aside = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.damaged")
    with suppress(FileNotFoundError):  # Another run was quicker.
        path.rename(aside)
        warn(f"{path} is damaged or was changed, so {remedy}. The file is kept as {aside.name}")


def _write(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with passing_folder(path.parent) as folder:
            # No glob for parquet files finds this name, should a kill leave it behind.
            with (folder / "draft").open("wb") as draft:
                draft.write(content)
                draft.flush()
                os.fsync(draft.fileno())
            (folder / "draft").replace(path)
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror or error}. "
            "The store keeps the pairs that were finished, and another run will go on from there"
        ) from None
