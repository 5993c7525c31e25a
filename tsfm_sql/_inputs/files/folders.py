"""What a file's path says of its rows: the keys of its folders, and in a forecast hub its model."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote

from tsfm_sql._base.grammar import USUAL_NAMES
from tsfm_sql._inputs.files.file import readable

# The column that tells the layout which file a row of actuals is from, where its columns may be times.
FILE = "_ts_from_file"

_NULL_KEYS = ("__HIVE_DEFAULT_PARTITION__", "NULL")
_HUB_FOLDER = re.compile(r"(?i)model[-_]outputs?")
_DOCUMENT = re.compile(r"(?i)(readme|licen[cs]e)(\.txt)?|.*\.(md|rmd|rst|ya?ml)")


@dataclass(frozen=True)
class Place:
    """`fixed` are those of the `keys` that the source's own path spells, and so all its files share."""

    keys: dict[str, str | None] = field(default_factory=dict)
    fixed: frozenset[str] = frozenset()
    model: str | None = None
    file: str | None = None

    def columns(self, names: Sequence[str]) -> dict[str, str | None]:
        """What to add to a file that has the columns `names`."""
        own = {name.lower() for name in names}
        # A file with a ds may lie in a folder date=2024-01-31, which is then no second time.
        taken = {name for usual in USUAL_NAMES.values() if own.intersection(usual) for name in usual}
        added = {
            key: value
            for key, value in self.keys.items()
            if key.lower() not in (own | taken if key in self.fixed else own)
        }
        if self.model and has_hub_columns(names) and "model" not in taken | set(map(str.lower, added)):
            added["model"] = self.model
        if self.file and 2 * sum(bool(re.search(r"\d", name)) for name in names) > len(names):
            added[FILE] = self.file
        return added


def place_of(path: Path, root: Path, side: str) -> Place:
    """`root` is the folder that the source names."""
    path, root = (Path(readable(str(each))) for each in (path, root))
    return Place(
        _keys(path.parent),
        frozenset(_keys(root)),
        model=_hub_model(path) if side == "forecasts" else None,
        file=str(path) if side == "actuals" else None,
    )


def has_hub_columns(names: Sequence[str]) -> bool:
    """Those of the hubverse, or of the hubs before it."""
    own = {name.lower() for name in names}
    return "value" in own and bool(own & {"output_type", "quantile"})


def is_about_data(path: Path) -> bool:
    """Whether a file describes those beside it, as a README or a hub's metadata does."""
    folders = _absolute(path).parts[-3:-1]
    is_metadata = "metadata" in path.name.lower() and "metadata" not in path.parent.name.lower()
    is_in_hub = any(map(_HUB_FOLDER.fullmatch, folders)) or path.stem.endswith(f"-{path.parent.name}")
    return bool(_DOCUMENT.fullmatch(path.name) and path.is_file()) or (is_metadata and is_in_hub)


def _hub_model(path: Path) -> str | None:
    """A hub keeps a model's files as model-output/MODEL/2024-01-06-MODEL.csv. Either half shows it."""
    folder = _absolute(path).parent
    is_named = re.match(rf"(?i)\d{{4}}-\d\d-\d\d-{re.escape(folder.name)}\.", path.name)
    if "=" in folder.name or not (is_named or _HUB_FOLDER.fullmatch(folder.parent.name)):
        return None
    return readable(folder.name)


def _absolute(path: Path) -> Path:
    return Path(os.path.normpath(path.absolute()))


def _keys(folder: Path) -> dict[str, str | None]:
    pairs = (name.partition("=") for name in Path(os.path.normpath(folder)).parts if "=" in name)
    return {unquote(key): None if value in _NULL_KEYS else unquote(value) for key, _, value in pairs if key}
