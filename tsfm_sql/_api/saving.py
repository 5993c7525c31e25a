"""Write a file whole or not at all, and never over an input."""

import glob
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tsfm_sql._base.errors import InputError
from tsfm_sql._inputs.files import STDIN

# The folders that hold a draft now. A forced exit does not unwind, so it must remove them itself.
DRAFT_FOLDERS: set[str] = set()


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
    except OSError:
        return False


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
            DRAFT_FOLDERS.add(folder)
            try:
                yield draft
            finally:
                DRAFT_FOLDERS.discard(folder)
            if real.exists():
                shutil.copymode(real, draft)
            draft.replace(real)
    except OSError as error:
        raise InputError(
            f"cannot write {target}: {os.strerror(error.errno) if error.errno else error}"
        ) from None
