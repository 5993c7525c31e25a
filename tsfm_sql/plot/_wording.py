"""Metrics, numbers and lists as plots and reports word them."""

import math
import re
from collections.abc import Iterable, Sequence

from tsfm_sql._metrics import EVALUATED

_WORDS = ("bias", "linex", "pearson", "winkler")
_SPELLED = {
    "smape": "sMAPE",
    "mdae": "MdAE",
    "r2": "R²",
    "bias_pct": "bias %",
    "circular_mae": "circular MAE",
}


def metric_label(name: str) -> str:
    """`MASE` for mase, but `skill score` for skill_score. The user's own metric keeps its name."""
    if name not in EVALUATED:
        return name
    is_words = "_" in name or name in _WORDS or len(name) > 7
    return _SPELLED.get(name, name.replace("_", " ") if is_words else name.upper())


def numbers(values: Iterable[float | None], like: Sequence[float] = ()) -> list[str]:
    """Values to be read side by side: the same decimals for all, enough for three digits of a typical one.

    The typical one is among `like`, if that is given.
    """
    values = list(values)
    sizes = sorted(abs(value) for value in like or values if value and math.isfinite(value))
    typical = sizes[(len(sizes) - 1) // 2] if sizes else 1
    decimals = max(0, 2 - math.floor(math.log10(typical))) + (1 <= typical < 10)
    return [_number(value, decimals) for value in values]


def _number(value: float | None, decimals: int) -> str:
    if value is None or math.isnan(value):
        return "n/a"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if value and (abs(value) >= 1e12 or decimals > 6 or round(value, decimals) == 0):
        return f"{value:.3g}"
    return f"{value + 0.0:,.{min(decimals, 6)}f}"


def percent(share: float) -> str:
    """A share in percent, never rounded to 0 or 100 when it is neither."""
    for decimals in range(1, 7):
        if round(100 * share, decimals) not in (0, 100):
            return f"{100 * share:,.{decimals}f}".removesuffix(".0") + "%"
    return f"{round(100 * share)}%"


def counted(n: int, noun: str) -> str:
    """`1 point`, `1,200 points`, `3 series`."""
    return f"{n:,} {noun if n == 1 else plural(noun)}"


def plural(noun: str) -> str:
    return noun if noun == "series" else noun + "s"


def listed(names: Sequence[str], most: int = 4) -> str:
    """`A, B and C`, or the first few and how many more."""
    shown = list(names) if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def note(*remarks: str | None) -> str:
    """The line under a title, from those remarks that apply."""
    line = "; ".join(filter(None, remarks))
    return line[:1].upper() + line[1:]


def visible(text: str) -> str:
    """Text with its control characters spelt out: no font draws them, and SVG forbids them."""
    return re.sub("[\x00-\x1f\x7f-\x9f\ufffe\uffff]", lambda control: ascii(control[0])[1:-1], text)
