"""Start the DuckDB shell with every ts_ function loaded."""

import argparse
import shutil
import signal
import subprocess
import sysconfig
from contextlib import ExitStack
from pathlib import Path

from tsfm_sql._api.saving import passing_folder
from tsfm_sql._base.errors import InputError
from tsfm_sql._cli import engine
from tsfm_sql._cli.stopping import heeded_stops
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
    with ExitStack() as cleanup:
        shell: subprocess.Popen[bytes] | None = None

        def pass_on(stop: int, _: object) -> None:
            """The terminal gives Ctrl-C to the shell too, where it cancels one query."""
            if shell is None:
                raise SystemExit(128 + stop)
            if stop != signal.SIGINT:
                shell.send_signal(stop)

        for stop in heeded_stops():
            cleanup.callback(signal.signal, stop, signal.signal(stop, pass_on))
        script = cleanup.enter_context(passing_folder()) / "load.sql"
        script.write_text("\n".join(parts), encoding="utf-8")
        shell = subprocess.Popen([program, "-init", script, *args.arguments])
        status = shell.wait()
    return 128 - status if status < 0 else status
