"""Start the DuckDB shell with every ts_ function loaded."""

import argparse
import shutil
import signal
import subprocess
import sysconfig
from contextlib import ExitStack
from importlib.util import find_spec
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
    engine.add_limits(parser)


def run(args: argparse.Namespace) -> int:
    program = _program()
    # -init takes the place of the user's own start-up file, so that is run as well.
    own = Path.home() / ".duckdbrc"
    parts = [loader_script(), own.read_text(encoding="utf-8") if own.is_file() else ""]
    parts += [f"{statement};" for statement in engine.settings(args).values()]
    with ExitStack() as cleanup:
        shell: subprocess.Popen[bytes] | None = None
        early: list[int] = []

        def pass_on(stop: int, _: object) -> None:
            """The terminal gives Ctrl-C to the shell too, where it cancels one query."""
            if shell is None:
                early.append(stop)  # To raise here could abandon a shell that has just started.
            elif stop != signal.SIGINT:
                shell.send_signal(stop)

        for stop in heeded_stops():
            cleanup.callback(signal.signal, stop, signal.signal(stop, pass_on))
        script = cleanup.enter_context(passing_folder()) / "load.sql"
        script.write_text("\n".join(parts), encoding="utf-8")
        shell = subprocess.Popen([program, "-init", script, *args.arguments])
        if early:
            shell.kill()
        status = shell.wait()
    if early:
        return 128 + early[0]
    return 128 - status if status < 0 else status


def _program() -> str:
    """This environment's own shell comes first, whether or not the environment is activated."""
    folders = [sysconfig.get_path("scripts"), None]
    # The duckdb-cli package's launcher passes no signal on. Only extensions installed by pip need it.
    if (spec := find_spec("duckdb_cli")) and spec.origin:
        package = Path(spec.origin).parent
        if not package.with_name(".duckdb_extensions").is_dir():
            folders.insert(0, str(package))
    for folder in folders:
        if program := shutil.which("duckdb", path=folder):
            return program
    raise InputError("the duckdb shell is not installed: pip install 'tsfm-sql[shell]'")
