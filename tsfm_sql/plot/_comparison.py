"""The leaderboard and the rank test as dots and intervals, best at the top."""

import math
from functools import partial
from typing import Literal, TypeAlias

from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from tsfm_sql._api.study import Study
from tsfm_sql.plot._palette import GREY, look_of
from tsfm_sql.plot._panels import Key, NothingToPlot, Panel, guide, number_axis
from tsfm_sql.plot._ranking import Ranking
from tsfm_sql.plot._rows import Rows
from tsfm_sql.plot._wording import numbers, percent

Statistic: TypeAlias = Literal["skill", "win_rate", "score"]


def comparison_panel(ranking: Ranking, show: Statistic | None) -> Panel:
    """By default the first statistic that tells the models apart."""
    label, tasks = ranking.label, ranking.extent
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
        "score": (label, f"{ranking.study.better(ranking.metric)} is better"),
    }[show]
    note = f"95% intervals over {tasks}" if show != "score" and ranking.n_tasks > 1 else f"Over {tasks}"
    rows = Rows([row["model"] for row in ranking.rows])
    return Panel(title, note, partial(_draw, ranking, show, rows, axis), rows.height)


def critical_difference_panel(ranking: Ranking, alpha: float = 0.05) -> Panel:
    """Each mean rank with a bar as long as the critical difference: two bars overlap if the ranks tie."""
    if len(ranking.rows) < 2:
        raise NothingToPlot("a rank test needs two models")
    tested = ranking.rank_test(alpha)
    rows, reach = Rows([row["model"] for row in tested]), tested[0]["critical_difference"] / 2

    def draw(ax: Axes) -> Key:
        best = tested[0]["mean_rank"]
        ax.axvspan(best - reach, best + reach, color=GREY, alpha=0.13, linewidth=0)
        for place, row in enumerate(tested):
            rank = row["mean_rank"]
            _dot(ax, place, row["model"], rank, (rank - reach, rank + reach), ranking.study)
        number_axis(ax.xaxis, "mean rank (1 is best)", integer=True)
        ax.update_datalim([(1, 0), (len(tested), 0)])
        ax.autoscale_view()
        rows.label(ax, [f"{row['mean_rank']:.2f}" for row in tested])
        return []

    note = f"Bars that overlap are tied at the {percent(alpha)} level; {ranking.extent}"
    return Panel(f"Mean rank by {ranking.label}", note, draw, rows.height)


def _why_no_skill(ranking: Ranking) -> str:
    if ranking.study.options.baseline is None:
        return "there is no baseline"
    if ranking.study.better(ranking.metric) != "lower":
        return f"{ranking.label} is not an error"
    return f"the ratio to the baseline's score is undefined or negative for some {ranking.task}"


def _draw(ranking: Ranking, show: Statistic, rows: Rows, axis: str, ax: Axes) -> Key:
    values = [row["overall" if show == "score" else show] for row in ranking.rows]
    has_bounds = show != "score" and ranking.n_tasks > 1
    for place, (row, value) in enumerate(zip(ranking.rows, values, strict=True)):
        bounds = (row[f"{show}_lower"], row[f"{show}_upper"]) if has_bounds else None
        _dot(ax, place, row["model"], value, bounds, ranking.study)
    ax.axvline(0.5 if show == "win_rate" else 0, **guide())
    number_axis(ax.xaxis, axis, "{x:,.12g}")
    if show != "score":
        ax.xaxis.set_major_formatter(PercentFormatter(1))
        ax.locator_params(axis="x", nbins=5)
    if show == "win_rate":
        ax.set_xlim(-0.04, 1.04)
        ax.set_xticks([0, 0.5, 1])
    rows.label(ax, numbers(values) if show == "score" else map(percent, values))
    return []


def _dot(
    ax: Axes, place: int, model: str, value: float | None, bar: tuple[float, float] | None, study: Study
) -> None:
    look = look_of(study, model)
    if bar:
        ax.hlines(place, *bar, color=look.colour, linewidth=2.5, alpha=0.7)
    x = value if value is not None and math.isfinite(value) else math.nan
    ax.plot([x], [place], color=look.colour, marker=look.marker, markersize=6, label=model, clip_on=False)
