"""Imports point one way."""

import re
from pathlib import Path

import tsfm_sql

# Each may import those before it.
LAYERS = [
    "_base",
    "_engine",
    "_metrics",
    "_models",
    "_pack",
    "_inputs",
    "_pipeline",
    "_hierarchy",
    "_api",
    "_benchmark",
    "plot",
    "spark",
    "_report",
    "_cli",
]


def test_no_package_imports_a_later_one():
    root, upward = Path(tsfm_sql.__file__).parent, []
    for at, layer in enumerate(LAYERS):
        for path in (root / layer).rglob("*.py"):
            imported = re.findall(r"^\s*(?:from|import) tsfm_sql(?:\.| import )(\w+)", path.read_text(), re.M)
            upward += [
                f"{path.relative_to(root)} imports {name}" for name in imported if name in LAYERS[at + 1 :]
            ]
    assert upward == []
    assert {path.parent.name for path in root.glob("*/__init__.py")} == set(LAYERS)
