"""The contest's tables: each model's scores, the ranking, and the models that are too sparse for it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from tsfm_sql._api.study import Row
from tsfm_sql._report.certainty import Certainty
from tsfm_sql._report.contest import Contest
from tsfm_sql._report.layout import NO_VALUE, Column, Section, Table, WidePanel, best_of
from tsfm_sql.plot._comparison import comparison_panel, critical_difference_panel
from tsfm_sql.plot._pairwise import pairwise_panel, pairwise_width
from tsfm_sql.plot._panels import NothingToPlot
from tsfm_sql.plot._ranking import is_scaled, setting_of
from tsfm_sql.plot._wording import listed, metric_label, numbers, percent, plural

# A heat map of more models has no room for its numbers.
_MOST_IN_PAIRS = 20


@dataclass(frozen=True)
class Standings:
    """`metrics` are those that have a score. `overall` is the heading of the score in the `ranking`."""

    metrics: list[str]
    scores: list[Table]
    sparse: list[Table]
    ranking: Table
    overall: str

    def score(self, model: str) -> str:
        return self.ranking.cell(model, self.overall)


def standings(contest: Contest) -> Standings:
    ranking, label = contest.ranking, contest.ranking.label
    metrics = [metric for metric in contest.metrics if any(row[metric] is not None for row in contest.scores)]
    overall = label if ranking.is_pooled else f"mean {label}"
    return Standings(
        metrics,
        [_scores(contest, metrics)] if contest.scores else [],
        [_sparse(contest, pair, metrics) for pair in contest.sparse.values()],
        _ranking(contest, overall),
        overall,
    )


def ranking_section(contest: Contest, shown: Standings, certainty: Certainty, heading: str) -> Section:
    ranking = contest.ranking
    if len(ranking.rows) < 2:
        if not ranking.rows or shown.overall == ranking.label:
            raise NothingToPlot(ranking.problem or "there is only one model to rank")
        return Section(heading, "There is only one model to rank.", [shown.ranking])
    if ranking.n_tasks == 1:
        return Section(heading, tables=[shown.ranking], panels=[comparison_panel(ranking, "score")])
    text = f"The models are ranked on each {ranking.task}, tied ones sharing their ranks."
    if ranking.has_skill:
        text += " Skill is the share of the baseline's error that a model removes, as a geometric mean."
    panels = [
        critical_difference_panel(ranking),
        comparison_panel(ranking, "skill" if ranking.has_skill else "score"),
    ]
    if not contest.scores and 2 < len(ranking.rows) <= _MOST_IN_PAIRS:
        panels.append(WidePanel(**vars(pairwise_panel(ranking)), width=pairwise_width(ranking)))
    return Section(heading, text, [shown.ranking, *certainty.tables], panels)


def _ranking(contest: Contest, overall: str) -> Table:
    ranking, rows = contest.ranking, contest.ranking.rows
    columns = [Column(overall, numbers(row["overall"] for row in rows))]
    if len(rows) > 1:
        columns.append(Column("win rate", [percent(row["win_rate"]) for row in rows]))
        if ranking.has_skill:
            columns.append(Column("skill", [percent(row["skill"]) for row in rows]))
        if ranking.has_skill and ranking.n_tasks > 1:
            ends = [f"{percent(row['skill_lower'])} to {percent(row['skill_upper'])}" for row in rows]
            ends = [end * (row["model"] != contest.baseline) for end, row in zip(ends, rows, strict=True)]
            columns.append(Column("95% interval", ends))
    if contest.scores:
        columns.append(Column("points", [f"{ranking.n_points:,}"] * len(rows)))
    notes = [f"On some {plural(ranking.task)} the models were scored on different points."]
    names = [contest.row_name(row["model"]) for row in rows]
    return Table("model", names, columns, notes=notes if ranking.n_uneven_tasks else [])


def _scores(contest: Contest, metrics: Sequence[str]) -> Table:
    """The metrics that some model has, then the counts that say something."""
    scores = contest.scores
    is_even = all(row["n"] in (0, contest.n_common) for row in scores)
    columns = [_column(contest, scores, metric, is_even) for metric in metrics]
    if len({row["level"] for row in scores} - {None}) > 1:
        columns.append(
            Column("level", [percent(row["level"]) if row["level"] else NO_VALUE for row in scores])
        )
    counts = {"points": "n", "missing": "n_missing"}
    counts |= {"unscaled": "n_unscaled"} if any(map(is_scaled, metrics)) else {}
    counts |= {"incomplete": "n_incomplete"} if any(map(setting_of, metrics)) else {}
    columns += [
        Column(heading, [f"{row[count] or 0:,}" for row in scores])
        for heading, count in counts.items()
        if any(row[count] for row in scores)
    ]
    names = [
        contest.row_name(row["model"], "fewer points" * bool(row["n"] and row["n_missing"] and not is_even))
        for row in scores
    ]
    lead = (
        "" if is_even else "Each model is scored on its own points. Those differ, so the rows do not compare."
    )
    return Table("model", names, columns, lead, list(_notes(contest, metrics, columns)))


def _sparse(contest: Contest, pair: Sequence[Row], metrics: Sequence[str]) -> Table:
    """Its first column is the ranking's metric."""
    own, best = (row["model"] for row in pair)
    unit, ranked = "points" if contest.scores else "tasks", contest.ranking.metric
    shared = [metric for metric in metrics if metric != ranked and None not in (row[metric] for row in pair)]
    columns = [_column(contest, pair, metric, True) for metric in (ranked, *shared)]
    if not contest.scores:
        columns = [Column(f"mean {each.heading}", each.cells, each.best) for each in columns]
    return Table(
        "model",
        [contest.row_name(own), contest.row_name(best)],
        [*columns, Column(unit, [f"{row['n']:,}" for row in pair])],
        f"{contest.name(own)} is not ranked. Here it stands beside {best}, on the {unit} that both have.",
    )


def _column(contest: Contest, rows: Sequence[Row], metric: str, is_even: bool) -> Column:
    """None is best where the scores cover different points or levels."""
    scores, setting = [row[metric] for row in rows], setting_of(metric)
    scored = [row for row in rows if row[metric] is not None]
    if setting:
        is_whole = not any(row.get("n_incomplete") for row in scored)
        is_even = is_even and is_whole and len({str(row.get(setting)) for row in scored}) == 1
    texts = numbers(scores)
    if metric == "coverage":
        texts = [NO_VALUE if score is None else percent(score) for score in scores]
    return Column(metric_label(metric), texts, best_of(scores, contest.study.better(metric)) * is_even)


def _notes(contest: Contest, metrics: Sequence[str], columns: Sequence[Column]) -> Iterator[str]:
    """How to read the score table, and what it leaves out."""
    headings = {column.heading for column in columns}
    levels = {row["level"] for row in contest.scores} - {None}
    if any(column.best for column in columns):
        yield "The best score is in bold, where all cover the same points and levels."
    if len(contest.ranking.rows) > 2:
        yield "The rows are in the order of the ranking, which counts wins."
    if "coverage" in headings and len(levels) == 1:
        yield f"Coverage should be near the intervals' level, {percent(levels.pop())}."
    if "missing" in headings:
        yield "Missing points are those that the model has no value for."
    if "unscaled" in headings:
        yield "Unscaled points have a short or flat history, and scaled metrics leave them out."
    if "incomplete" in headings:
        yield "Incomplete points lack a quantile or a bound, and the metrics that need it leave them out."
    empty: dict[str, list[str]] = {}
    for metric in contest.metrics:
        if metric not in metrics:
            empty.setdefault(_why_empty(contest, metric), []).append(metric_label(metric))
    for why, labels in empty.items():
        yield f"Left out, as {why}: {listed(labels, most=8)}."


def _why_empty(contest: Contest, metric: str) -> str:
    if is_scaled(metric) and all(row["n_unscaled"] == row["n"] for row in contest.scores):
        return "there is no history to scale by"
    if setting_of(metric) and not any(row["levels"] for row in contest.scores):
        return "the forecasts have no quantiles or intervals of a known level"
    return "no model has a score"
