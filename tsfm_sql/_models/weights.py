"""Find a pretrained model, on the Hugging Face hub or in a folder, and read what it is without loading it."""

import hashlib
import json
import logging
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from tsfm_sql._base.errors import InputError
from tsfm_sql._models.interface import cause

_ADAPTER, _CONFIG = "adapter_config.json", "config.json"


@dataclass(frozen=True)
class Weights:
    """`location` is a hub's name with its `commit`, or a folder. A LoRA adapter has its `base`'s config."""

    name: str
    location: str
    commit: str | None
    config: dict[str, Any]
    base: "Weights | None" = None

    def version(self) -> str:
        """The commit, or a digest of the folder's files."""
        digest = hashlib.sha256()
        for path in self._files():
            with path.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
        own = self.commit or f"sha256:{digest.hexdigest()[:32]}"
        return f"{own} on {self.base.version()}" if self.base else own

    def saved(self) -> int:
        """When a file of it was last written."""
        own = max((path.stat().st_mtime_ns for path in self._files()), default=0)
        return max(own, self.base.saved()) if self.base else own

    def _files(self) -> list[Path]:
        """Not the logs and checkpoints that training leaves beside them."""
        paths = [] if self.commit else Path(self.location).iterdir()
        return sorted(path for path in paths if path.suffix in (".json", ".safetensors", ".bin"))


def is_named(name: str) -> bool:
    """Whether a name stands for weights. A bare one does only if that folder holds a model."""
    return "/" in name or os.sep in name or any(Path(name, file).is_file() for file in (_CONFIG, _ADAPTER))


def find(name: str, revision: str | None, may_adapt: bool = True) -> Weights:
    folder = Path(name).expanduser()
    if folder.is_dir():
        if revision is not None:
            raise InputError(f"revision is for a model on the hub, and {name} is a folder")
        path = folder / (_ADAPTER if (folder / _ADAPTER).is_file() else _CONFIG)
        location, commit = str(folder.resolve()), None
    elif folder.is_absolute() or name.startswith((".", "~")) or name.count("/") != 1:
        raise InputError(f"cannot load the model {name}: there is no such folder")
    else:
        path = _download_config(name, revision)
        location, commit = name, path.parent.name
    try:
        config = dict(json.loads(path.read_bytes()))
        maker = str((config.get("auto_mapping") or {}).get("parent_library", "chronos"))
    except (OSError, ValueError, TypeError, AttributeError) as error:
        raise InputError(f"cannot load the model {name}: in its {path.name}, {cause(error)}") from None
    # transformers would run the files in `auto_map`, and peft would import the `parent_library`.
    if config.get("auto_map") or maker.partition(".")[0] != "chronos":
        raise InputError(
            f"the model {name} needs code other than Chronos' or TimesFM's, which is never run by name; "
            "if you trust it, load it in a function of your own"
        )
    if path.name == _CONFIG:
        return Weights(name, location, commit, config)
    if not (may_adapt and (base_name := config.get("base_model_name_or_path"))):
        raise InputError(f"cannot load the adapter {name}: its {_ADAPTER} names no whole model as its base")
    try:
        base = find(str(base_name), config.get("revision"), may_adapt=False)
    except InputError as error:
        raise InputError(f"for the base of the adapter {name}, {error}") from None
    return Weights(name, location, commit, base.config, base)


def _download_config(name: str, revision: str | None) -> Path:
    from huggingface_hub import hf_hub_download

    errors = []
    for file in (_CONFIG, _ADAPTER):
        try:
            with quiet():
                return Path(hf_hub_download(name, file, revision=revision))
        except Exception as error:
            errors.append(error)
    at = f" at revision {revision}" if revision else ""
    raise InputError(f"cannot load the model {name}{at}: {cause(errors[0])}") from errors[0]


@contextmanager
def quiet() -> Iterator[None]:
    """The libraries would repeat for each batch what we warn of once, and log each retry."""
    hub = import_module("huggingface_hub.utils")
    # Some of Chronos' loggers are named after their files.
    loggers = [
        logging.getLogger(name)
        for name in list(logging.root.manager.loggerDict)
        if name.startswith("huggingface_hub") or "chronos" in name
    ]
    with ExitStack() as restore:
        restore.enter_context(warnings.catch_warnings(action="ignore"))
        for logger in loggers:
            restore.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.ERROR)
        if not (sys.stderr.isatty() or hub.are_progress_bars_disabled()):
            # transformers' switch throws the hub's too.
            bars: Any = sys.modules.get("transformers.utils.logging")
            restore.callback(bars.enable_progress_bar if bars else hub.enable_progress_bars)
            (bars.disable_progress_bar if bars else hub.disable_progress_bars)()
        yield
