"""The command's first moments, and its last. For a program that imports the package, this does nothing.

The package takes most of a second to import, and Ctrl-C in that time would end in a traceback.
So this is imported before all else, and lets Ctrl-C end the process as it ends any other.
"""

import atexit
import os
import signal
import sys
from pathlib import Path


def _is_command() -> bool:
    if sys.argv[:1] == ["-m"]:  # Python has yet to find the module, whose name stands before its arguments.
        return sys.orig_argv[-len(sys.argv)] == "tsfm_sql"
    return any(Path(program).stem == "tsfm-sql" for program in sys.argv[:1])


def _flush() -> None:
    """Python would complain of a reader that left before --help was flushed."""
    try:
        print(end="", flush=True)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)


if _is_command():
    atexit.register(_flush)
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
