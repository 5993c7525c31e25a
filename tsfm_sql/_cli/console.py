"""Talk to the person at the terminal, on stderr."""

import os
import re
import sys
from typing import TextIO


def say(kind: str, message: str) -> None:
    """One line, such as `tsfm-sql: warning: ...`. If nobody listens, the command goes on."""
    if sys.stderr is None:
        return
    try:
        print(f"tsfm-sql: {kind}: {printable(message)}", file=sys.stderr)
    except OSError:
        silence(2)


def printable(text: str) -> str:
    """Text whose line breaks and terminal codes are shown, not obeyed."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda control: repr(control[0])[1:-1], text)


def is_terminal(stream: TextIO | None) -> bool:
    """A stream that was closed at the start is None."""
    return stream is not None and stream.isatty()


def silence(*descriptors: int) -> None:
    """Discard whatever is written to stdout (1) or stderr (2) from now on, Python's last flush too."""
    with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        for descriptor in descriptors:
            if (sys.__stdout__, sys.__stderr__)[descriptor - 1] is not None:
                os.dup2(nowhere.fileno(), descriptor)
