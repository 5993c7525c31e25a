"""What each step of a forecasting process does to the score, as a waterfall."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from matplotlib.axes import Axes

from tsfm_sql._api.study import Row, Study
from tsfm_sql._api.value_added import in_sql
from tsfm_sql._base.quoting import literal
from tsfm_sql.plot._panels import Key, NothingToPlot, Panel, guide, number_axis
from tsfm_sql.plot._ranking import DIRECTIONS
from tsfm_sql.plot._rows import Rows
from tsfm_sql.plot._wording import counted, metric_label, note, numbers

# They are no model's colours, and they differ in lightness too.
_COLOURS = {"score": "#c9ccd3", "better": "#2f5577", "worse": "#d98c7a", "change": "#717581"}
_WORDS = {
    "better": "better than the step before",
    "worse": "worse than the step before",
    "change": "change from the step before",
}


def added_by(study: Study, steps: Sequence[str], metric: str) -> list[Row]:
    """The rows of `ts_value_added`."""
    entry = study.entries([metric])[0]  # A report may have asked for it twice.
    better = study.better(metric) if study.better(metric) in DIRECTIONS else None
    given = f"{literal(list(steps))}::VARCHAR[], {literal(better)}::VARCHAR"
    verb = f"_ts_value_added_sql(o, _ts_entries(o)[1]['found'], {given})"
    with in_sql(study.con, entry) as sql:
        options = replace(study.options, caller="ts_value_added", metrics=[sql], common_only=False)
        return study.rows(study.over(options.derive(study.con, verb)))


def value_added_panel(
    steps: Sequence[Row],
    metric: str,
    better: str,
    written: Callable[[Sequence[float], Sequence[float]], list[str]] = numbers,
) -> Panel:
    """From the rows of `ts_value_added` for one group. Each step has its score, and on it the change."""
    label, scores = metric_label(metric), [row["score"] for row in steps]
    if not steps or any(score is None or not math.isfinite(score) for score in scores):
        raise NothingToPlot(f"not every step has a finite score for {label}")
    rows = Rows([row["model"] for row in steps])
    texts = written([*scores, *(abs(row["added"]) for row in steps[1:])], scores)
    kinds = [
        "change" if better not in DIRECTIONS else "better" if row["added"] > 0 else "worse"
        for row in steps[1:]
    ]
    values = texts[:1]
    for row, kind, score, size in zip(steps[1:], kinds, texts[1:], texts[len(steps) :], strict=False):
        words = ("lower" if row["added"] > 0 else "higher") if kind == "change" else kind
        values.append(f"{score} ({size} {words})" if row["added"] else f"{score} (no change)")

    def draw(ax: Axes) -> Key:
        ax.barh(range(len(steps)), scores, rows.thickness, color=_COLOURS["score"], label="score", zorder=2)
        key = {}
        for place, kind in enumerate(kinds, 1):
            before, after = scores[place - 1 : place + 1]
            ax.vlines(before, place - 1, place, **guide())
            if after != before:
                [key[kind]] = ax.barh(
                    place,
                    after - before,
                    rows.thickness / 2,
                    before,
                    color=_COLOURS[kind],
                    label=kind,
                    zorder=3,
                )
        ax.use_sticky_edges = False
        ax.autoscale_view()
        if min(scores) >= 0:
            ax.set_xlim(left=0)
        ax.grid(axis="y", visible=False)
        number_axis(ax.xaxis, label)
        rows.label(ax, values)
        return [(key[kind], words) for kind, words in _WORDS.items() if kind in key]

    remarks = note(DIRECTIONS.get(better), f"every step on the same {counted(steps[0]['n'], 'point')}")
    return Panel(f"{label} after each step", remarks, draw, rows.height)
