"""A plot is a list of panels, laid out in one figure, drawn on the caller's axes, or set singly in a report.

Nothing here goes through pyplot or rcParams.
"""

import io
import math
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter
from matplotlib.transforms import offset_copy

from tsfm_sql._base.errors import InputError
from tsfm_sql.plot._palette import GREY
from tsfm_sql.plot._wording import visible

# Users' names are never markup: matplotlib would read what stands between two dollar signs as a formula.
AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}
FONT_SIZE = 9
WIDTH = 4.6
LINE_HEIGHT = 0.17
_CHARACTERS_PER_INCH = 12
_SHORT_KEY = 6

Key: TypeAlias = Sequence[tuple[Artist | tuple[Artist, ...], str]]


class NothingToPlot(InputError):
    """The input is sound, but lacks what a plot shows. A report gives the message in the plot's place."""


@dataclass(frozen=True)
class Panel:
    """`draw` holds its data, needs no connection, and returns the legend's entries. `height` is in inches."""

    title: str
    note: str
    draw: Callable[[Axes], Key] = field(repr=False)
    height: float = 2.6


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a plain figure only once pyplot has been used."""
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def figure(panels: Sequence[Panel], ax: Axes | None = None, columns: int = 1, width: float = WIDTH) -> Figure:
    """The panels in a grid, each `width` inches wide. `ax` takes a single panel."""
    if ax is not None:
        [panel] = panels
        root = ax.figure.figure
        _fill(ax, panel, ax.bbox.width / root.dpi + 0.7, is_ours=False)
        return root
    columns = min(columns, len(panels))
    rows = math.ceil(len(panels) / columns)
    made = _Figure(layout="constrained")
    height = max(
        _fill(made.add_subplot(rows, columns, at), panel, width, is_ours=True)
        for at, panel in enumerate(panels, 1)
    )
    made.set_size_inches(columns * width, rows * height)
    return made


def in_groups(models: Sequence[str], most: int) -> list[list[str]]:
    """As few groups of at most `most` models as will do, of about equal size."""
    size = math.ceil(len(models) / math.ceil(len(models) / most))
    return [list(models[at : at + size]) for at in range(0, len(models), size)]


def wrapped(text: str, width: int) -> str:
    """At most four lines. A longer text loses its middle, as names tend to differ at either end."""
    text = visible(text)
    if len(text) > 4 * width:
        text = f"{text[: 2 * width]}…{text[1 - 2 * width :]}"
    lines = textwrap.wrap(text, width)
    return "\n".join(
        lines if len(lines) <= 4 else [text[at : at + width] for at in range(0, len(text), width)]
    )


def number_axis(axis: Axis, label: str, style: str = "{x:,.12g}", integer: bool = False) -> None:
    """Round numbers written out in full."""
    axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=integer))
    axis.set_major_formatter(StrMethodFormatter(style))
    axis.set_label_text(label, fontsize=FONT_SIZE, **AS_TEXT)


def guide(**more: Any) -> dict[str, Any]:
    """The style of a line to read the data against."""
    return {"color": GREY, "linewidth": 0.8, "zorder": 1.5, **more}


def _fill(ax: Axes, panel: Panel, width: float, is_ours: bool) -> float:
    """Draw a panel, and return the height that it needs with its texts."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.grid(color=GREY, alpha=0.18, linewidth=0.6)
    ax.set_axisbelow(True)
    ax.tick_params(which="both", labelsize=FONT_SIZE, color=GREY)
    key = panel.draw(ax)

    room = max(16, int((width - 0.7) * _CHARACTERS_PER_INCH))
    title, note = wrapped(panel.title, int(0.85 * room)), wrapped(panel.note, int(1.1 * room))
    note_lines = len(note.splitlines())
    ax.set_title(
        title, loc="left", fontsize=FONT_SIZE + 1, fontweight="bold", pad=7 + 11.5 * note_lines, **AS_TEXT
    )
    ax.annotate(
        note,
        (0, 1),
        (0, 6),
        "axes fraction",
        "offset points",
        va="bottom",
        color=GREY,
        fontsize=FONT_SIZE - 0.5,
        **AS_TEXT,
    )
    # Only a layout engine makes space below the caller's axes, and it takes that space from them.
    is_below = is_ours or (ax.figure.figure.get_layout_engine() is not None and len(key) <= _SHORT_KEY)
    legend_lines = _legend(ax, key, room, is_below) if key else 0
    return panel.height + LINE_HEIGHT * (len(title.splitlines()) + note_lines + legend_lines)


def _legend_columns(labels: Sequence[str], room: int, most: int) -> int:
    """For the fewest rows that fit in `room` characters. Matplotlib fills a legend column by column."""
    widths = [max(map(len, label.split("\n"))) + 6 for label in labels]
    for columns in range(min(most, len(labels)), 1, -1):
        if sum(column.max() for column in np.array_split(widths, columns)) <= 1.15 * room:
            return math.ceil(len(labels) / math.ceil(len(labels) / columns))
    return 1


def _legend(ax: Axes, key: Key, room: int, is_below: bool) -> float:
    """Return the lines that it takes."""
    labels = [wrapped(label, room - 6) for _, label in key]
    columns = _legend_columns(labels, room, 4 if is_below else 3)
    style: dict[str, Any] = {"loc": "best", "framealpha": 0.8, "edgecolor": "none"}
    if is_below:
        under_ticks = offset_copy(ax.transAxes, ax.figure.figure, y=-0.52 if ax.get_xlabel() else -0.3)
        style = {
            "loc": "upper left",
            "bbox_to_anchor": (0, 0),
            "bbox_transform": under_ticks,
            "frameon": False,
        }
        style |= {"borderaxespad": 0, "borderpad": 0}
    # The texts are set afterwards, because matplotlib may drop a label that starts with an underscore.
    handles = [handle for handle, _ in key]
    legend = ax.legend(
        handles, ["-"] * len(key), ncols=columns, fontsize=FONT_SIZE - 0.5, columnspacing=1.2, **style
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, **AS_TEXT)
    return math.ceil(sum(label.count("\n") + 1.1 for label in labels) / columns)
