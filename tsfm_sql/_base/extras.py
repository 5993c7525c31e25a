"""Say what to install when an extra is missing."""

from importlib.util import find_spec


def require_plot_extra(*modules: str) -> None:
    """Raise an ImportError unless these modules of the `plot` extra can be imported."""
    for module in modules:
        if find_spec(module) is None:
            raise ImportError(f"plots and reports need {module}: pip install 'tsfm-sql[plot]'", name=module)
