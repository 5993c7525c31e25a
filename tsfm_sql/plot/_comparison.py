"""The leaderboard as dots and intervals, best at the top."""

import math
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

_NAME_WIDTH = 22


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
        "skill": (f"Skill by {label}", f"cut in the baseline's {label}"),
        "win_rate": (f"Win rate by {label}", "comparisons won"),
        "score": (label, f"{EVALUATED[ranking.metric].better} is better"),
    }[show]
    note = f"95% intervals over {tasks}" if show != "score" and ranking.n_tasks > 1 else f"Over {tasks}"
    names = [wrapped(row["model"], _NAME_WIDTH) for row in ranking.rows]
    row_height = 0.14 + 0.15 * max(name.count("\n") + 1 for name in names)
    return Panel(
        title, note, partial(_draw, ranking, show, names, axis, palette), 0.9 + row_height * len(names)
    )


def _why_no_skill(ranking: Ranking) -> str:
    if ranking.baseline is None:
        return "there is no baseline"
    if EVALUATED[ranking.metric].better != "lower":
        return f"{metric_label(ranking.metric)} is not an error"
    return f"the ratio to the baseline's score is undefined or negative for some {ranking.task}"


def _draw(ranking: Ranking, show: Statistic, names: list[str], axis: str, palette: Palette, ax: Axes) -> Key:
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
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.set_yticks(range(len(names)), names, **AS_TEXT)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    beside = ax.get_yaxis_transform()
    for place, text in enumerate(numbers(values) if show == "score" else map(percent, values)):
        ax.annotate(
            text, (1, place), (6, 0), beside, "offset points", va="center", fontsize=FONT_SIZE, **AS_TEXT
        )
    return []
