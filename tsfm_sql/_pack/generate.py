"""Write the generated files of a checkout: `python -m tsfm_sql._pack.generate`."""

from pathlib import Path

from tsfm_sql._pack import reference
from tsfm_sql._pack.scripts import loader_script

_CHECKOUT = Path(__file__).parents[2]


def generated_files() -> dict[Path, str]:
    """The text that each generated file should hold."""
    return {
        _CHECKOUT / "sql" / "load.sql": loader_script(),
        _CHECKOUT / "docs" / "functions.md": reference.page(),
    }


if __name__ == "__main__":
    for path, text in generated_files().items():
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, encoding="utf-8", newline="\n")
