"""A plot with a row for each name: the name on the left or above, and a value on the right."""

from collections.abc import Iterable, Sequence
from typing import Any

from matplotlib.axes import Axes

from tsfm_sql.plot._panels import AS_TEXT, FONT_SIZE, wrapped

# In characters. Longer names would squeeze the plot, so they stand above their rows, not beside them.
_ROOM_BESIDE, _ROOM_ABOVE = 22, 56


class Rows:
    """Row 0 is at the top. `height` is the panel's, and `thickness` that of a bar which covers no name."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = [wrapped(name, _ROOM_ABOVE) for name in names]
        self._lines_above = max(
            name.count("\n") + 1 if len(name) > _ROOM_BESIDE else 0 for name in self._names
        )
        pitch = 0.29 + 0.14 * self._lines_above
        self.height = 0.9 + pitch * len(names)
        self.thickness = 0.13 / pitch if self._lines_above else 0.6

    def label(self, ax: Axes, values: Iterable[str]) -> None:
        ax.spines["left"].set_visible(False)
        ax.tick_params(axis="y", length=0, labelleft=not self._lines_above)
        ax.set_yticks(range(len(self._names)), self._names, **AS_TEXT)
        ax.set_ylim(len(self._names) - 0.5, -0.85 if self._lines_above else -0.5)
        by_row: dict[str, Any] = {
            "xycoords": ax.get_yaxis_transform(),
            "textcoords": "offset points",
            **AS_TEXT,
        }
        over_the_grid = {"facecolor": ax.get_facecolor(), "edgecolor": "none", "pad": 0.5}
        above: dict[str, Any] = {
            "va": "bottom",
            "fontsize": FONT_SIZE - 0.5,
            "zorder": 1.8,
            "bbox": over_the_grid,
        }
        for place, name in enumerate(self._names if self._lines_above else []):
            ax.annotate(name, (0, place), (0, 6), **above, **by_row)
        for place, value in enumerate(values):
            ax.annotate(value, (1, place), (6, 0), va="center", fontsize=FONT_SIZE, **by_row)
