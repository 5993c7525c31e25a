"""The review's scores over time: at a glance, and period by period."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from tsfm_sql._api.study import Row
from tsfm_sql._report.appendix import meaning
from tsfm_sql._report.layout import (
    NO_VALUE,
    Column,
    Name,
    Section,
    Table,
    cells,
    column,
    filled,
    is_zero,
    signed,
)
from tsfm_sql._report.review import IS_LATEST, Review
from tsfm_sql._report.series import VOLUME, volumes
from tsfm_sql.plot._curves import trend_panels
from tsfm_sql.plot._panels import NothingToPlot
from tsfm_sql.plot._periods import PERIOD
from tsfm_sql.plot._wording import counted, metric_label, note, percent, plural

_MOST_PERIODS = 13


@dataclass(frozen=True)
class _Scores:
    """By one group's value: the focus on its `own` points, then it and the baseline on those they share."""

    own: Mapping[Any, Row]
    shared: Mapping[Any, Row]
    baseline: Mapping[Any, Row]

    def is_even(self, keys: Sequence[Any]) -> bool:
        return all(self.own.get(key, {}).get("n") == self.shared.get(key, {}).get("n") for key in keys)


def _scores(review: Review, group: str) -> _Scores:
    study, metrics = review.study, list(dict.fromkeys([review.metric, "bias_pct", VOLUME]))

    def by_key(view: str, model: str | None) -> dict[Any, Row]:
        return {row[group]: row for row in study.rows(f"FROM {view}") if row["model"] == model and row["n"]}

    view = study.scored(metrics, [group])
    own = by_key(view, review.focus)
    if (
        review.baseline
        and study.rows(f"FROM {view} WHERE n_missing > 0 LIMIT 1") + [{}] * review.is_passed_on
    ):
        view = study.but(common_only=True).scored(metrics, [group])
    return _Scores(own, by_key(view, review.focus), by_key(view, review.baseline))


def _columns(review: Review, scores: _Scores, keys: Sequence[Any]) -> dict[str, Column]:
    """A cell for each key. The gain is over the points that the focus and the baseline share."""
    metric, label = review.metric, metric_label(review.metric)
    own, shared, baseline = ([rows.get(key, {}) for key in keys] for rows in vars(scores).values())
    values = [[row.get(metric) for row in rows] for rows in (own, shared, baseline)]
    texts = [cells(metric, each, like=values[0]) for each in values]
    columns = {"score": Column(label, texts[0]), "bias": column("bias_pct", own, "bias")}
    if review.baseline and any(value is not None for value in values[2]):
        is_even, gains = scores.is_even(keys), list(map(_gain, *values[1:]))
        if review.study.better(metric) == "lower" and min(filter(None, values[2]), default=0) > 0:
            gains = [
                gain / base if gain is not None and base else None
                for gain, base in zip(gains, values[2], strict=True)
            ]
            gain_texts = [NO_VALUE if gain is None else percent(round(gain, 3)) for gain in gains]
        else:
            sign = 1 if review.study.better(metric) == "lower" else -1
            gain_texts = [
                text.replace("%", " pp")
                for text in cells(metric, [gain and sign * gain for gain in gains], values[0])
            ]
        mark = "" if is_even else " †"
        columns |= {} if is_even else {"shared": Column(f"{label} †", texts[1])}
        columns["baseline"] = Column(f"baseline's {label}{mark}", texts[2])
        columns["gain"] = Column(f"gain over baseline{mark}", signed(gain_texts))
    columns["volume"] = volumes(review.study, own)
    columns["points"] = Column("points", [f"{row.get('n', 0):,}" for row in own])
    if "shared" in columns:
        columns["shared points"] = Column("points †", [f"{row.get('n', 0):,}" for row in shared])
    return columns


def _gain(score: float | None, baseline: float | None) -> float | None:
    is_known = score is not None and baseline is not None and math.isfinite(baseline - score)
    return baseline - score if is_known else None  # type: ignore[operator]


def _notes(review: Review, columns: Mapping[str, Column]) -> list[str]:
    return [f"† On the points that both {review.focus} and the baseline forecast."] * ("shared" in columns)


def glance(review: Review, cautions: Sequence[str]) -> Section:
    """The table stands on its side, with a column for the latest period and one for those before."""
    keys = [True, False][: 1 + bool(review.before)]
    columns = _columns(review, _scores(review, IS_LATEST), keys)
    shown = filled(columns.values())
    headings = [name_of_period(review.latest), name_of_period({"label": review.before})]
    table = Table(
        "",
        [Name(each.heading) for each in shown],
        [Column(headings[at], [each.cells[at] for each in shown]) for at in range(len(keys))],
        notes=_notes(review, columns),
    )
    terms = [(metric_label(review.metric), meaning(review.study, review.metric))]
    if columns["bias"].is_filled:
        terms.append(
            ("Bias", "Forecasts minus actuals, in percent of the actuals. Above 0, too much was forecast.")
        )
    terms.append(("Baseline", _baseline(review, "gain" in columns)))
    text = _sentence(review, columns)
    return Section("At a glance", text, [table], terms=terms, cautions=cautions, style="verdict glance")


def _sentence(review: Review, columns: Mapping[str, Column]) -> str:
    label, (score, *earlier) = metric_label(review.metric), columns["score"].cells
    clauses = [f"had no {label}" if score == NO_VALUE else f"scored {score} on {label}"]
    if NO_VALUE not in (score, *earlier) and earlier:
        scores = _scores(review, IS_LATEST).own
        is_lower = scores[True][review.metric] < scores[False][review.metric]
        way = "better" if is_lower == (review.study.better(review.metric) == "lower") else "worse"
        change = "the same as" if score == earlier[0] else f"{way} than {earlier[0]}"
        clauses[0] += f" ({change} {review.when.split()[0]} {review.before})"
    if (bias := columns["bias"].cells[0]) != NO_VALUE:
        amount = f"{bias[1:]} too {'little' if bias[0] == '-' else 'much'}"
        clauses.append("had no bias" if is_zero(bias) else f"forecast {amount}")
    if "gain" in columns and (gain := columns["gain"].cells[0]) != NO_VALUE:
        amount = f"{gain[1:]} {'worse' if gain[0] == '-' else 'better'} than"
        where = " where both forecast" * ("shared" in columns)
        clauses.append(f"did {'as well as' if is_zero(gain) else amount} the baseline{where}")
    said = f"{', '.join(clauses[:-1])}{',' * (len(clauses) > 2)} and {clauses[-1]}".removeprefix(" and ")
    return f"{review.when[0].upper()}{review.when[1:]}, {review.focus} {said}."


def _baseline(review: Review, has_gain: bool) -> str:
    contest, baseline = review.contest, review.study.options.baseline
    if baseline is None:
        return f"None, so there is no gain to show. It would be seasonal naive, but {contest.no_baseline}."
    text = f"{contest.name(baseline)}, {contest.baseline_origin}."
    if baseline == review.focus:
        return f"{text} It is the model under review, so there is no gain to show."
    if contest.twin or contest.made == "seasonal_naive":
        text += " That is the forecast which repeats the last season."
    return (
        text if has_gain else f"{text} It has no {contest.ranking.label} here, so there is no gain to show."
    )


def trend(review: Review, heading: str) -> Section:
    """The plots have every period, and the table the last few."""
    periods, scores = review.periods, _scores(review, PERIOD)
    if len(periods.rows) < 2:
        raise NothingToPlot(f"a trend needs two {plural(periods.noun)}, and there is one")
    lines = {review.focus: scores.shared, review.baseline: scores.baseline}
    is_even = scores.is_even([row["period"] for row in periods.rows])
    if not any(row[review.metric] is not None for row in scores.baseline.values()):
        lines, is_even = {review.focus: scores.own}, True
    panels = []
    for metric, drawn in {review.metric: lines, "bias_pct": {review.focus: scores.own}}.items():
        rows = [
            {"model": model, "period": period, "score": row[metric]}
            for model, own in drawn.items()
            for period, row in own.items()
        ]
        with suppress(NothingToPlot):
            [panel] = trend_panels(periods, metric, rows, together=True)
            remark = "on the points that both forecast" if drawn is lines and not is_even else None
            panels.append(replace(panel, note=note(panel.note, remark), height=2.4))
    shown = periods.rows[-_MOST_PERIODS:]
    columns = _columns(review, scores, [row["period"] for row in shown])
    names = [
        Name(name_of_period(row), "" if row["is_complete"] else "incomplete", is_total=row is review.latest)
        for row in shown
    ]
    notes = _notes(review, columns)
    if len(shown) < len(periods.rows):
        notes.append(f"These are the last {len(shown)} of {counted(len(periods.rows), periods.noun)}.")
    table = Table(periods.noun, names, filled(columns.values()), notes=notes)
    return Section(heading, tables=[table], panels=panels, style="plots-first")


def name_of_period(period: Row) -> str:
    return str(period["label"]).removeprefix("the ")
