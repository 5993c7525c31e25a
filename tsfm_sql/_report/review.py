"""What a review is of: one model's points by period, with the latest period set against the earlier."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from tsfm_sql._api.study import ORIGIN, Row, Study, by
from tsfm_sql._base.errors import InputError
from tsfm_sql._base.quoting import literal
from tsfm_sql._pipeline.options import as_list
from tsfm_sql._report.contest import Contest, narrowed
from tsfm_sql.plot._periods import PERIOD, Periods, periods_of
from tsfm_sql.plot._wording import counted

# The group that tells the latest period (true) from the earlier ones (false). Later ones have NULL.
IS_LATEST = "_ts_is_latest"
_TOTALS = ("sum_abs_error", "inventory_cost")


@dataclass(frozen=True)
class Review:
    """`study` has the `focus` and the `baseline`, and the groups `PERIOD` and `IS_LATEST`.

    `latest` is the latest complete period, or the last if none is. The focus `is_passed_on` if it is a step
    that leaves some points to the steps before it.
    """

    contest: Contest
    study: Study
    focus: str
    baseline: str | None
    periods: Periods
    latest: Row
    is_passed_on: bool

    @property
    def metric(self) -> str:
        return self.contest.ranking.metric

    @property
    def own(self) -> Study:
        """Without the baseline, unless the metric reads it."""
        return narrowed(self.study, [self.focus], [self.metric])

    @property
    def preposition(self) -> str:
        return "for" if self.periods.noun == "cutoff" else "in"

    @property
    def when(self) -> str:
        """The latest period in a sentence."""
        return f"{self.preposition} {self.latest['label']}"

    @property
    def before(self) -> str:
        """The earlier ones, if there are any."""
        n = self.periods.rows.index(self.latest)
        return f"the {counted(n, self.periods.noun).removeprefix('1 ')} before" if n else ""


def review_of(
    whole: Study, contest: Contest, focus: str | None, steps: Sequence[str], every: str | int | None
) -> Review:
    """`whole` has every model, also those that the contest leaves out."""
    if not (focus := focus or next(iter(contest.leaders), None)):
        raise InputError("no forecast has an actual, so there is nothing to review")
    baseline = whole.options.baseline if whole.options.baseline in contest.sparse else contest.baseline
    study, metric = whole.but(baseline=baseline, common_only=False), contest.ranking.metric
    if metric in _TOTALS:
        raise InputError(
            f"rank_by needs a metric such as wape or mae in a review: {metric} is a total, so one period's "
            "does not compare with that of all the earlier ones"
        )
    if whole.options.common_only:
        study = _on_common_points(study, [row["model"] for row in contest.scores])
    scores = narrowed(study, [focus], [metric]).scores([metric])
    own = next((row for row in scores if row["model"] == focus), {})
    chain = steps[: steps.index(focus) + 1] if focus in steps else [focus]
    is_passed_on = len(chain) > 1 and bool(own and (own["n_missing"] or own[metric] is None))
    if not (is_passed_on or own.get("n")):
        raise InputError(f"no forecast of {focus} has an actual, so there is nothing to review")

    periods = periods_of(study.only(chain[:1] if is_passed_on else [focus]), every)
    study = replace(periods.study, models=study.models)
    if is_passed_on:
        study = _passed_on(study, chain, metric)
    latest = next((row for row in reversed(periods.rows) if row["is_complete"]), periods.rows[-1])
    start = literal(latest["period"])
    study = study.only([focus, *as_list(baseline)]).with_group(
        IS_LATEST, f"CASE WHEN {by(PERIOD)} <= {start} THEN {by(PERIOD)} = {start} END"
    )
    baseline = None if baseline == focus else baseline
    return Review(contest, study, focus, baseline, replace(periods, study=study), latest, is_passed_on)


def _on_common_points(study: Study, models: Sequence[str]) -> Study:
    query = f"SELECT path, t FROM _ts_points GROUP BY ALL HAVING count(main) = {len(models)}"
    table = study.scratch.table(study.only(models).over(query))
    return study.where(f"(path, t) IN (SELECT path, t FROM {table})")


def _passed_on(study: Study, steps: Sequence[str], metric: str) -> Study:
    """The last step's points become those that `ts_value_added` scores it on."""
    focus = literal(steps[-1])
    table = study.scratch.table(
        study.only(steps).over(f"""
            SELECT *, {by(ORIGIN)} AS c, true AS is_given, false AS is_made
            FROM _ts_passed_on('_ts_points', '_ts_models', {literal(steps)}, {literal(metric)})
            WHERE turn = {len(steps)}""")
    )
    return study.where(f"model <> {focus}").with_points(table)
