"""Notice a file that changes while it is read. A call reads it often, and must not mix two versions."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from stat import S_ISREG

from tsfm_sql._base.errors import InputError


def changed(label: object) -> InputError:
    return InputError(
        f"{label} changed while it was being read: try again when it is no longer being written"
    )


@contextmanager
def unchanged(files: Sequence[tuple[str, Path]]) -> Iterator[None]:
    """Raise if one of the labelled files changes during the block. That is then the cause of any error."""
    before = [_stamp(path) for _, path in files]

    def check() -> None:
        for (label, path), stamp in zip(files, before, strict=True):
            if _stamp(path) != stamp:
                raise changed(label) from None

    try:
        yield
    except Exception:
        check()
        raise
    check()


def _stamp(path: Path) -> tuple[int, ...] | None:
    """None for a missing file, and for a pipe, which is read only once."""
    try:
        found = path.stat()
    except OSError:
        return None
    return (found.st_dev, found.st_ino, found.st_size, found.st_mtime_ns) if S_ISREG(found.st_mode) else None
