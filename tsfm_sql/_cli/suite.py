"""A suite's TOML file, as the arguments of `benchmark`. Its paths start from the file's own folder."""

import os
import re
import tomllib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

from tsfm_sql._base.errors import InputError
from tsfm_sql._benchmark import Task
from tsfm_sql._cli.models import resolved
from tsfm_sql._inputs.files import File
from tsfm_sql._models.interface import near
from tsfm_sql._models.spec import Model

_READING = [field.name for field in fields(File) if field.name != "path"]


def read(path: Path, has_database: bool = False) -> dict[str, Any]:
    """The `tasks`, `models`, `store` and `metrics`."""
    with _about(str(path)):
        try:
            suite = tomllib.loads(path.read_text("utf-8-sig"))
        except (OSError, ValueError) as error:
            raise InputError(getattr(error, "strerror", None) or f"it is not TOML: {error}") from None
        _check_keys(suite, ["tasks", "models"], ["store", "metrics"])
        tasks, models = suite["tasks"], suite["models"]
        if not (isinstance(tasks, dict) and tasks):
            raise InputError("each task needs a table of its own, headed [tasks.NAME]")
        if isinstance(models, list) and all(isinstance(each, str) for each in models):
            models = {each: each for each in models}
        if not (isinstance(models, dict) and models):
            raise InputError('models must be a list of names, or a table with lines such as ets = "AutoETS"')
        return {
            "tasks": {name: _task(name, given, path.parent, has_database) for name, given in tasks.items()},
            "models": {name: _model(name, given, path.parent) for name, given in models.items()},
            "store": _path("store", suite["store"], path.parent) if "store" in suite else None,
            "metrics": suite.get("metrics"),
        }


def in_keys(message: str) -> str:
    """Advice as it is written in a suite: `pass gaps := 'zero'` becomes `pass gaps = 'zero'`."""
    return re.sub(r"File\(\.\.\., (\w+)=('[^']*')\)", r"\1 = \2", message).replace(" := ", " = ")


def _task(name: str, given: Any, folder: Path, has_database: bool) -> Task:
    with _about(f"task {name!r}"):
        _check_keys(given, ["actuals", "horizon"], [*(field.name for field in fields(Task)), *_READING])
        reading = {key: _text(key, given.pop(key)) for key in _READING if key in given}
        paths = given.pop("actuals")
        sources = []
        for text in paths if isinstance(paths, list) else [paths]:
            file = File(_path("actuals", text, folder), **reading)
            is_table = has_database and not re.search(r"[/\\*?]", text) and not os.path.lexists(file)
            sources.append(text if is_table else file)
        if given.get("n_windows") == "all":  # TOML has no NULL.
            given["n_windows"] = None
        return Task(sources if isinstance(paths, list) else sources[0], **given)


def _model(name: str, given: Any, folder: Path) -> Model:
    with _about(f"model {name!r}"):
        own = given if isinstance(given, dict) else {"name": given}
        _check_keys(own, ["name"], own)
        text = _text("name", own.pop("name"))
        local = Path(_path("name", text, folder))
        is_local = local.is_dir() and ("/" in text or os.sep in text or any(local.glob("*config.json")))
        return Model(local.absolute() if is_local else resolved(text, folder), **own)


def _check_keys(table: object, needed: list[str], others: Collection[str]) -> None:
    if not isinstance(table, dict):
        raise InputError(f"it must be a table with {' and '.join(needed)}, not {table!r}")
    keys = list(dict.fromkeys([*needed, *others]))
    for key, value in table.items():
        if isinstance(value, dict) and not table.keys() & set(needed):
            raise InputError(f"it holds a table {key!r}; if the name has a dot, put it in double quotes")
        if key not in keys:
            raise InputError(f"unknown key {key!r}{near(key, keys)}. The keys are {', '.join(keys)}")
    if lacking := [key for key in needed if key not in table]:
        raise InputError(f"it lacks {' and '.join(lacking)}")


def _text(key: str, value: object) -> Any:
    if not (isinstance(value, str) and value):
        raise InputError(f"{key} must be text in quotes, not {value!r}")
    return value


def _path(key: str, value: object, folder: Path) -> str:
    text: str = _text(key, value)
    return text if re.match(r"~|\w\w+://", text) else str(folder / text)


@contextmanager
def _about(subject: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None
