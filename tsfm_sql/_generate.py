"""Write the generated files of a checkout: `python -m tsfm_sql._generate`."""

from pathlib import Path

from tsfm_sql import _reference
from tsfm_sql._pack import loader_script

_CHECKOUT = Path(__file__).parent.parent


def generated_files() -> dict[Path, str]:
    """The text that each generated file should hold."""
    return {
        _CHECKOUT / "sql" / "load.sql": loader_script(),
        _CHECKOUT / "docs" / "functions.md": _reference.page(),
    }


if __name__ == "__main__":
    for path, text in generated_files().items():
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, encoding="utf-8", newline="\n")
