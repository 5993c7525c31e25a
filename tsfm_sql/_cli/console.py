"""Talk to the person at the terminal, on stderr."""

import re
import sys


def say(kind: str, message: str) -> None:
    """One line, such as `tsfm-sql: warning: ...`."""
    print(f"tsfm-sql: {kind}: {printable(message)}", file=sys.stderr)


def printable(text: str) -> str:
    """Text whose line breaks and terminal codes are shown, not obeyed."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda control: repr(control[0])[1:-1], text)
