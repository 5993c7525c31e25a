"""What each step of the process did to the review's metric."""

from collections.abc import Sequence
from contextlib import suppress

from tsfm_sql._api.study import Study
from tsfm_sql._report.contest import Contest
from tsfm_sql._report.layout import (
    NO_VALUE,
    Column,
    Name,
    Section,
    Table,
    amount,
    cells,
    changes,
    column,
    is_zero,
)
from tsfm_sql.plot._panels import NothingToPlot
from tsfm_sql.plot._value_added import added_by, value_added_panel
from tsfm_sql.plot._wording import counted, listed


def value_added(whole: Study, contest: Contest, steps: Sequence[str], heading: str) -> Section:
    """The query of `ts_value_added`, on the points of all periods."""
    if len(steps) < 2:
        raise NothingToPlot("it takes two steps to add value")
    study, metric, label = whole.only(steps), contest.ranking.metric, contest.ranking.label
    better = study.better(metric)
    rows = added_by(study, steps, metric)
    scores = [row["score"] for row in rows]
    if all(score is None for score in scores):
        raise NothingToPlot(f"no step has a score for {label} on the points that {steps[0]} forecast")

    added, total = (
        ["", *changes(metric, [row[name] for row in rows[1:]], scores)] for name in ("added", "added_total")
    )
    columns = [
        column(metric, scores),
        Column("added", added),
        *[Column("added in all", total)] * (len(rows) > 2),
        Column("points changed", ["", *(f"{row['n_changed']:,}" for row in rows[1:])]),
    ]
    effects = [
        f"{step} left it as it was" if is_zero(gain) else f"{step} made it {amount(gain, 'better', 'worse')}"
        for step, gain in zip(map(contest.name, steps[1:]), added[1:], strict=True)
        if gain != NO_VALUE
    ]
    lead = f"Over all periods, the {label} of {contest.name(steps[0])} was {columns[0].cells[0]}."
    lead += f" Then {listed(effects, most=len(steps))}." * bool(effects)
    notes = [
        f"Every step is scored on the same {counted(rows[0]['n'], 'point')}.",
        "A step with no value for a point keeps the forecast of the step before.",
    ]

    def written(values: Sequence[float], like: Sequence[float]) -> list[str]:
        return [text.removesuffix("%") for text in cells(metric, values, like)]

    panels = []
    with suppress(NothingToPlot):
        panels.append(value_added_panel(rows, metric, better, written))
    return Section(
        heading, tables=[Table("step", list(map(Name, steps)), columns, lead, notes)], panels=panels
    )
