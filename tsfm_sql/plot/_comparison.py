"""The leaderboard as dots and intervals, best at the top."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal, TypeAlias

from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from tsfm_sql._metrics import EVALUATED
from tsfm_sql.plot._palette import Palette
from tsfm_sql.plot._panels import AS_TEXT, FONT_SIZE, Key, NothingToPlot, Panel, guide, number_axis, wrapped
from tsfm_sql.plot._ranking import Ranking
from tsfm_sql.plot._wording import counted, metric_label, numbers, percent

Statistic: TypeAlias = Literal["skill", "win_rate", "score"]

# In characters. Longer names would squeeze the plot, so they stand above their intervals, not beside them.
_ROOM_BESIDE, _ROOM_ABOVE = 22, 56


def comparison_panel(ranking: Ranking, show: Statistic | None, palette: Palette) -> Panel:
    """By default the first statistic that tells the models apart."""
    label, tasks = metric_label(ranking.metric), counted(ranking.n_tasks, ranking.task)
    is_contest = len(ranking.rows) > 1
    if show is None:
        show = "skill" if ranking.has_skill else "win_rate" if is_contest and ranking.n_tasks > 1 else "score"
    if show == "win_rate" and not is_contest:
        raise NothingToPlot("a win rate needs two models")
    if show == "skill" and not ranking.has_skill:
        raise NothingToPlot(f"there is no skill, as {_why_no_skill(ranking)}")
    title, axis = {
        "skill": (f"Skill by {label}", f"reduction in the baseline's {label}"),
        "win_rate": (f"Win rate by {label}", "comparisons won"),
        "score": (label, f"{EVALUATED[ranking.metric].better} is better"),
    }[show]
    note = f"95% intervals over {tasks}" if show != "score" and ranking.n_tasks > 1 else f"Over {tasks}"
    names = [wrapped(row["model"], _ROOM_ABOVE) for row in ranking.rows]
    lines_above = max(name.count("\n") + 1 if len(name) > _ROOM_BESIDE else 0 for name in names)
    draw = partial(_draw, ranking, show, partial(_name_rows, names, lines_above), axis, palette)
    return Panel(title, note, draw, 0.9 + (0.29 + 0.14 * lines_above) * len(names))


def _why_no_skill(ranking: Ranking) -> str:
    if ranking.baseline is None:
        return "there is no baseline"
    if EVALUATED[ranking.metric].better != "lower":
        return f"{metric_label(ranking.metric)} is not an error"
    return f"the ratio to the baseline's score is undefined or negative for some {ranking.task}"


def _draw(
    ranking: Ranking,
    show: Statistic,
    name_rows: Callable[[Axes], None],
    axis: str,
    palette: Palette,
    ax: Axes,
) -> Key:
    values = [row["overall" if show == "score" else show] for row in ranking.rows]
    for place, (row, value) in enumerate(zip(ranking.rows, values, strict=True)):
        look = palette[row["model"]]
        if show != "score" and ranking.n_tasks > 1:
            ax.hlines(
                place, row[f"{show}_lower"], row[f"{show}_upper"], color=look.colour, linewidth=2.5, alpha=0.7
            )
        x = value if value is not None and math.isfinite(value) else math.nan
        ax.plot(
            [x],
            [place],
            color=look.colour,
            marker=look.marker,
            markersize=6,
            label=row["model"],
            clip_on=False,
        )
    ax.axvline(0.5 if show == "win_rate" else 0, **guide())
    number_axis(ax.xaxis, axis, "{x:,.12g}")
    if show != "score":
        ax.xaxis.set_major_formatter(PercentFormatter(1))
        ax.locator_params(axis="x", nbins=5)
    if show == "win_rate":
        ax.set_xlim(-0.04, 1.04)
        ax.set_xticks([0, 0.5, 1])
    name_rows(ax)
    beside = ax.get_yaxis_transform()
    for place, text in enumerate(numbers(values) if show == "score" else map(percent, values)):
        ax.annotate(
            text, (1, place), (6, 0), beside, "offset points", va="center", fontsize=FONT_SIZE, **AS_TEXT
        )
    return []


def _name_rows(names: Sequence[str], lines_above: int, ax: Axes) -> None:
    ax.spines["left"].set_visible(False)
    ax.tick_params(axis="y", length=0)
    ax.set_yticks(range(len(names)), names, **AS_TEXT)
    ax.set_ylim(len(names) - 0.5, -0.85 if lines_above else -0.5)
    if not lines_above:
        return
    ax.tick_params(axis="y", labelleft=False)
    style = {"va": "bottom", "fontsize": FONT_SIZE - 0.5, "zorder": 1.8, **AS_TEXT}
    over_the_grid = {"facecolor": ax.get_facecolor(), "edgecolor": "none", "pad": 0.5}
    for place, name in enumerate(names):
        ax.annotate(
            name, (0, place), (0, 5), ax.get_yaxis_transform(), "offset points", bbox=over_the_grid, **style
        )
