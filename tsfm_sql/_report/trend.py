"""The review's scores over time: at a glance, and period by period."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tsfm_sql._api.study import Row, finite
from tsfm_sql._report import layout
from tsfm_sql._report.appendix import meaning
from tsfm_sql._report.layout import NO_VALUE, Column, Name, Section, Table, amount, filled, is_zero, sentence
from tsfm_sql._report.review import IS_LATEST, Review
from tsfm_sql._report.series import VOLUME, volumes
from tsfm_sql.plot._curves import trend_panels
from tsfm_sql.plot._panels import NothingToPlot, Panel
from tsfm_sql.plot._periods import PERIOD, Periods
from tsfm_sql.plot._wording import counted, metric_label, note, plural

_MOST_PERIODS = 13
_POINTS = "The forecasts scored. Volume is the sum of their actuals, so a time forecast twice counts twice."


@dataclass(frozen=True)
class _Scores:
    """By one group's value: the focus on its `own` points, then it and the baseline on those they share."""

    own: Mapping[Any, Row]
    shared: Mapping[Any, Row]
    baseline: Mapping[Any, Row]

    def is_even(self, keys: Iterable[Any]) -> bool:
        return all(self.own.get(key, {}).get("n") == self.shared.get(key, {}).get("n") for key in keys)


def _scores(review: Review, group: str) -> _Scores:
    study, metrics = review.study, list(dict.fromkeys([review.metric, "bias_pct", VOLUME]))
    own = shared = study.rows(f"FROM {study.scored(metrics, [group])}")
    if review.baseline and (review.is_passed_on or any(row["n_missing"] for row in own)):
        shared = study.rows(f"FROM {study.but(common_only=True).scored(metrics, [group])}")
    return _Scores(
        *(
            {row[group]: row for row in rows if row["model"] == model and row["n"]}
            for rows, model in ((own, review.focus), (shared, review.focus), (shared, review.baseline))
        )
    )


def _columns(review: Review, scores: _Scores, keys: Sequence[Any]) -> dict[str, Column]:
    """A cell for each key. A dagger marks what covers only those of the focus's points that are shared."""

    def each(rows: Mapping[Any, Row], name: str) -> list[Any]:
        return [rows.get(key, {}).get(name) for key in keys]

    metric, label = review.metric, metric_label(review.metric)
    own, shared, baseline = (each(rows, metric) for rows in (scores.own, scores.shared, scores.baseline))
    columns = {
        "score": layout.column(metric, own),
        "bias": layout.column("bias_pct", each(scores.own, "bias_pct")),
    }
    if any(score is not None for score in baseline):
        if mark := "\u00a0†" * (not scores.is_even(keys)):
            columns["shared"] = Column(label + mark, layout.cells(metric, shared, own))
        columns["baseline"] = Column(f"baseline's {label}{mark}", layout.cells(metric, baseline, own))
        columns["gain"] = Column(f"gain over baseline{mark}", _gains(review, shared, baseline))
    columns["volume"] = volumes(review.study, each(scores.own, VOLUME))
    columns["points"] = Column("points", [f"{n or 0:,}" for n in each(scores.own, "n")])
    if "shared" in columns:
        columns["shared points"] = Column("points\u00a0†", [f"{n or 0:,}" for n in each(scores.shared, "n")])
    return columns


def _gains(review: Review, scores: Sequence[float | None], baseline: Sequence[float | None]) -> list[str]:
    """The share of the baseline's error that is removed. For a score that is no error, the difference."""
    ours, theirs = np.array(scores, float), np.array(baseline, float)
    is_lower = review.study.better(review.metric) == "lower"
    with np.errstate(all="ignore"):
        if is_lower and not (theirs < 0).any():
            return layout.signed(map(layout.in_percent, finite(100 * (1 - ours / theirs)).tolist()))
        return layout.changes(
            review.metric, finite(theirs - ours if is_lower else ours - theirs).tolist(), scores
        )


def _notes(review: Review, columns: Mapping[str, Column]) -> list[str]:
    return [f"† On the points that both {review.focus} and the baseline forecast."] * ("shared" in columns)


def glance(review: Review, cautions: Sequence[str]) -> Section:
    """The table stands on its side, with a column for the latest period and one for those before."""
    headings = (
        {True: review.latest["label"], False: review.before}
        if review.before
        else {True: review.latest["label"]}
    )
    scores = _scores(review, IS_LATEST)
    columns = _columns(review, scores, list(headings))
    shown = filled(columns.values())
    table = Table(
        "",
        [Name(each.heading) for each in shown],
        [
            Column(heading.removeprefix("the "), [each.cells[at] for each in shown])
            for at, heading in enumerate(headings.values())
        ],
        notes=_notes(review, columns),
    )
    terms = [(metric_label(review.metric), meaning(review.study, review.metric))]
    if columns["bias"].is_filled:
        terms.append(("Bias", meaning(review.study, "bias_pct")))
    terms += [("Baseline", _baseline(review, "gain" in columns)), ("Points", _POINTS)]
    text = sentence(f"{review.when}, {_level(review, scores, columns['score'])}{_faults(columns)}")
    return Section("At a glance", text, [table], terms=terms, cautions=cautions, style="verdict glance")


def _level(review: Review, scores: _Scores, column: Column) -> str:
    """The latest score against the earlier."""
    now, before = (*column.cells, NO_VALUE)[:2]
    if now == NO_VALUE:
        return f"{review.focus} had no {column.heading}"
    text = f"the {column.heading} of {review.focus} was {now}"
    if before == NO_VALUE:
        return text
    fell = scores.own[True][review.metric] < scores.own[False][review.metric]
    way = "better" if fell == (review.study.better(review.metric) == "lower") else "worse"
    change = "the same as" if now == before else f"{way} than {before}"
    return f"{text}, {change} {review.preposition} {review.before}"


def _faults(columns: Mapping[str, Column]) -> str:
    """The latest bias and gain."""
    clauses = []
    if (bias := columns["bias"].cells[0]) != NO_VALUE:
        clauses.append(
            "had no bias" if is_zero(bias) else f"forecast {amount(bias, 'too much', 'too little')}"
        )
    if "gain" in columns and (gain := columns["gain"].cells[0]) != NO_VALUE:
        how = "as well as" if is_zero(gain) else amount(gain, "better than", "worse than")
        clauses.append(f"did {how} the baseline" + " where both forecast" * ("shared" in columns))
    return f"; it {' and '.join(clauses)}" if clauses else ""


def _baseline(review: Review, has_gain: bool) -> str:
    contest, baseline = review.contest, review.study.options.baseline
    if baseline is None:
        return f"None, so there is no gain to show. It would be seasonal naive, but {contest.no_baseline}."
    text = f"{contest.name(baseline)}, {contest.baseline_origin}."
    if contest.is_naive:
        text += f" {'Seasonal naive' if contest.twin else 'It'} repeats what happened one season earlier."
    if baseline == review.focus:
        return f"{text} The baseline is itself under review, so there is no gain to show."
    return text + f" It has no {contest.ranking.label} here, so there is no gain to show." * (not has_gain)


def trend(review: Review, heading: str) -> Section:
    """The plots have every period, and the table the last few."""
    periods = review.periods
    if len(periods.rows) < 2:
        advice = "; pass every to split it by time" * (periods.noun == "cutoff")
        raise NothingToPlot(f"a trend needs two {plural(periods.noun)}, and there is one{advice}")
    scores = _scores(review, PERIOD)
    lines, remark = {review.focus: scores.own}, None
    if review.baseline and any(row[review.metric] is not None for row in scores.baseline.values()):
        lines = {review.focus: scores.shared, review.baseline: scores.baseline}
        remark = None if scores.is_even(scores.own) else "on the points that both forecast"
    panels = [
        *_panels(periods, review.metric, lines, remark),
        *_panels(periods, "bias_pct", {review.focus: scores.own}, "above 0, too much was forecast"),
    ]
    shown = periods.rows[-_MOST_PERIODS:]
    columns = _columns(review, scores, [row["period"] for row in shown])
    names = [
        Name(
            row["label"].removeprefix("the "),
            "" if row["is_complete"] else "incomplete",
            is_total=row is review.latest,
        )
        for row in shown
    ]
    notes = _notes(review, columns)
    if len(shown) < len(periods.rows):
        notes.append(f"These are the last {len(shown)} of {counted(len(periods.rows), periods.noun)}.")
    table = Table(periods.noun, names, filled(columns.values()), notes=notes)
    return Section(heading, tables=[table], panels=panels, style="plots-first")


def _panels(
    periods: Periods, metric: str, lines: Mapping[str, Mapping[Any, Row]], remark: str | None
) -> list[Panel]:
    rows = [
        {"model": model, "period": period, "score": row[metric]}
        for model, own in lines.items()
        for period, row in own.items()
    ]
    with suppress(NothingToPlot):
        [panel] = trend_panels(periods, metric, rows, together=True)
        return [replace(panel, note=note(panel.note, remark), height=2.4)]
    return []
