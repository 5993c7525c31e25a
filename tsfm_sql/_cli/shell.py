"""Start the DuckDB shell with every ts_ function loaded."""

import argparse
import shutil
import signal
import subprocess
import sysconfig
import tempfile
from pathlib import Path

from tsfm_sql._base.errors import InputError
from tsfm_sql._cli import engine
from tsfm_sql._pack.scripts import loader_script


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "arguments",
        metavar="ARGUMENT",
        nargs="*",
        help="a database file; after --, the duckdb shell's options",
    )
    engine.add_options(parser)


def run(args: argparse.Namespace) -> int:
    # This environment's own shell comes first, whether or not the environment is activated.
    program = shutil.which("duckdb", path=sysconfig.get_path("scripts")) or shutil.which("duckdb")
    if program is None:
        raise InputError("the duckdb shell is not installed: pip install 'tsfm-sql[shell]'")
    # -init takes the place of the user's own start-up file, so that is run as well.
    own = Path.home() / ".duckdbrc"
    parts = [loader_script(), own.read_text(encoding="utf-8") if own.is_file() else ""]
    parts += [f"{statement};" for statement in engine.settings(args).values()]
    with tempfile.TemporaryDirectory(prefix="tsfm-sql-") as folder:
        script = Path(folder, "load.sql")
        script.write_text("\n".join(parts), encoding="utf-8")
        # Ctrl-C belongs to the shell, where it cancels one query.
        previous = signal.signal(signal.SIGINT, lambda *_: None)
        try:
            return subprocess.call([program, "-init", script, *args.arguments])
        finally:
            signal.signal(signal.SIGINT, previous)
