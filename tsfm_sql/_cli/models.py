"""Models as the command names them: `[NAME=]MODEL[(KEY=VALUE,...)]`, where MODEL may be the user's code."""

import argparse
import re
import sys
from contextlib import redirect_stdout
from functools import reduce
from importlib import import_module, util
from pathlib import Path
from types import ModuleType
from typing import Any

from tsfm_sql._base.errors import InputError
from tsfm_sql._cli import options
from tsfm_sql._models.choosing import named
from tsfm_sql._models.interface import cause
from tsfm_sql._models.spec import Model

_ENTRY = re.compile(r"(?:(?P<name>[^=(/\\]+?)\s*=\s*)?(?P<model>.*?)(?:\((?P<settings>.*)\))?", re.DOTALL)
_CODE = re.compile(r"(?P<module>.+\.py|[\w.]+):(?P<attribute>[\w.]+)")


def parse(entries: list[str] | None) -> dict[str, Model]:
    return named(map(_entry, entries or []))


def resolved(text: str, folder: Path = Path()) -> object:
    """The object that `my_models.py:name` or `package.module:name` stands for. Other text stays as it is."""
    if not (found := _CODE.fullmatch(text)) or (folder / text).is_dir():
        return text
    try:
        with redirect_stdout(sys.stderr):
            is_file = found["module"].endswith(".py")
            module = _from_file(folder / found["module"]) if is_file else import_module(found["module"])
        return reduce(getattr, found["attribute"].split("."), module)
    except Exception as error:
        raise InputError(f"cannot load the model {text}: {cause(error)}") from error


def _entry(text: str) -> tuple[str, Model]:
    found = _ENTRY.fullmatch(text)
    if not found or Path(text).is_dir():  # A folder may be called lr=0.1.
        return text, Model(text)
    try:
        settings: dict[str, Any] = dict(options.key_values(found["settings"] or ""))
    except argparse.ArgumentTypeError as error:
        raise InputError(f"in the model {text}: {error}") from None
    if "name" in settings:
        raise InputError(f"in the model {text}: a name goes first, as NAME=MODEL")
    if isinstance(settings.get("revision"), int | float):
        settings["revision"] = re.findall(r"revision\s*=\s*([^\s,)]+)", text)[0]
    model = resolved(found["model"])
    own = text if isinstance(model, str) else text.removeprefix(found["model"].rpartition(":")[0] + ":")
    return found["name"] or own, Model(model, **settings)


def _from_file(path: Path) -> ModuleType:
    """It runs once, and may import its neighbours, as a script does."""
    path = path.expanduser().resolve()
    for module in list(sys.modules.values()):
        if getattr(module, "__dict__", {}).get("__file__") == str(path):
            return module
    name = f"{path.stem}_{len(sys.modules)}" if path.stem in sys.modules else path.stem
    spec: Any = util.spec_from_file_location(name, path)
    module = util.module_from_spec(spec)
    sys.path.append(str(path.parent))
    sys.modules[name] = module
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
    return module
