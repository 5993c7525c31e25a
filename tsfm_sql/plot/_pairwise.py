"""Each model's win rate against each other one, as a heat map."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from tsfm_sql.plot._panels import AS_TEXT, FONT_SIZE, Key, NothingToPlot, Panel, wrapped
from tsfm_sql.plot._ranking import Ranking
from tsfm_sql.plot._wording import note

# From always losing to always winning.
_SHADES = LinearSegmentedColormap.from_list("wins", ["#c4644d", "#f4f4f4", "#2f5577"])
# In characters. Columns go by the rows' numbers unless every name fits above its column.
_ROOM_BESIDE, _ROOM_ACROSS = 34, 48


def pairwise_panel(ranking: Ranking) -> Panel:
    """The best model is at the top and on the left. A pair with no task in common stays blank."""
    models = [row["model"] for row in ranking.rows]
    if len(models) < 2:
        raise NothingToPlot("a win rate needs two models")
    found = {(row["model_1"], row["model_2"]): row["win_rate"] for row in ranking.run("ts_pairwise")}
    rates = np.array([[found.get((one, other)) for other in models] for one in models], float)
    names = heads = [wrapped(model, _ROOM_BESIDE) for model in models]
    if len(models) * (max(map(len, names)) + 1) > _ROOM_ACROSS:
        heads = [str(place) for place in range(1, len(models) + 1)]
        names = [f"{name}  {head:\u2007>{len(heads[-1])}}" for name, head in zip(names, heads, strict=True)]

    def draw(ax: Axes) -> Key:
        places, edges = range(len(models)), np.arange(len(models) + 1) - 0.5
        ax.grid(visible=False)
        ax.pcolormesh(edges, edges, rates, cmap=_SHADES, vmin=0, vmax=1, edgecolors=ax.get_facecolor(), lw=1)
        for row, column in np.argwhere(np.isfinite(rates)):
            rate = rates[row, column]
            # Only a clean sweep reads 0 or 100.
            text = f"{100 * (np.clip(rate, 0.01, 0.99) if 0 < rate < 1 else rate):.0f}"
            ink = "white" if rate > 0.82 else "black"
            size = FONT_SIZE - (len(models) > 10)
            ax.text(column, row, text, color=ink, fontsize=size, ha="center", va="center")
        ax.spines[:].set_visible(False)
        ax.tick_params(length=0)
        ax.set_xticks(places, heads, **AS_TEXT)
        ax.set_yticks(places, names, **AS_TEXT)
        ax.set_ylim(edges[-1], edges[0])
        ax.set_xlabel("against", fontsize=FONT_SIZE)
        return []

    remarks = note("How often the row wins, in percent", f"over {ranking.extent}")
    pitch = 0.2 + 0.14 * max(name.count("\n") + 1 for name in names)
    return Panel(f"Win rates by {ranking.label}", remarks, draw, 0.9 + pitch * len(models))


def pairwise_width(ranking: Ranking) -> float:
    """The inches that the names and the cells need."""
    longest = min(_ROOM_BESIDE, max(len(row["model"]) for row in ranking.rows))
    return max(6.4, 0.6 + longest / 14 + 0.34 * len(ranking.rows))
