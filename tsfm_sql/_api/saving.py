"""Write a file whole or not at all, and never over an input."""

import glob
import os
import re
import shutil
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tsfm_sql._base.errors import InputError
from tsfm_sql._inputs.files import STDIN

# Those that exist now. A forced exit does not unwind, so it must remove them itself.
PASSING_FOLDERS: set[Path] = set()


def check_target(target: Path, *inputs: str | None, name: str = "output") -> None:
    """Refuse a file that cannot be written, or that is an input or lies in an input folder."""
    real = target.resolve()
    if real.is_dir():
        raise InputError(f"{name} {target} is a folder: name a file")
    if not real.parent.is_dir():
        raise InputError(f"{name} {target}: there is no folder {target.parent}")
    for source in filter(None, inputs):
        if source == STDIN and _is_stdin(real):
            raise InputError(f"{name} {target} would overwrite the input on stdin: choose another file")
        # Path.expanduser raises on an unknown user.
        pattern = os.path.expanduser(re.sub(r"^file:(//(localhost)?)?(?=/)", "", source))  # noqa: PTH111
        for found in map(Path, [pattern, *glob.glob(pattern, recursive=True)]):  # noqa: PTH207
            if found.exists() and any(
                path.exists() and path.samefile(found) for path in (real, *real.parents)
            ):
                where = "is inside" if found.is_dir() else "would overwrite"
                raise InputError(f"{name} {target} {where} the input {source}: choose another file")


def _is_stdin(path: Path) -> bool:
    try:
        return path.is_file() and os.path.samestat(path.stat(), os.fstat(sys.stdin.fileno()))
    except (OSError, AttributeError):  # A closed stdin is None.
        return False


@contextmanager
def passing_folder(parent: Path | None = None) -> Iterator[Path]:
    """A private folder for the block's duration: hidden in `parent`, or else in the temporary folder."""
    name = f"tsfm-sql-{uuid.uuid4().hex}"
    folder = parent / f".{name}" if parent else Path(tempfile.gettempdir(), name)
    PASSING_FOLDERS.add(folder)  # Before it exists, so that a stop at any moment finds it.
    try:
        folder.mkdir(mode=0o700)
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        PASSING_FOLDERS.discard(folder)


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Yield a path to write. It takes the target's place only if the block succeeds."""
    if target.exists() and not target.is_file():
        yield target  # A pipe or a device must stay what it is.
        return
    real = target.resolve()
    try:
        with passing_folder(real.parent) as folder:
            draft = folder / real.name
            yield draft
            if real.exists():
                shutil.copymode(real, draft)
            draft.replace(real)
    except OSError as error:
        raise InputError(
            f"cannot write {target}: {os.strerror(error.errno) if error.errno else error}"
        ) from None
