"""One call of `evaluate` on Arrow tables: score each bucket, and judge their reports. It needs no Spark."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import pyarrow as pa

from tsfm_sql._base.constants import MOST_FILLED
from tsfm_sql._base.errors import InputError, warn
from tsfm_sql._base.findings import Finding, warnings
from tsfm_sql._pipeline import Options, open_points, verbs
from tsfm_sql._pipeline.facts import Facts
from tsfm_sql._pipeline.problems import hints, require_match
from tsfm_sql._pipeline.read import Reading
from tsfm_sql.spark._duck import holding, run
from tsfm_sql.spark._series import Series
from tsfm_sql.spark._sums import Sums

# Each pass settles one more of these, on which the next depends: the models, the step, the open times.
_MOST_PASSES = 4
_MERGED_LABELS = """
    SELECT
        label,
        list_reduce(list(filled), lambda one, other: [greatest(n, other[slot]) FOR n, slot IN one]) AS filled,
        bool_or(has_samples) AS has_samples,
        CASE WHEN count(listed) > 0 THEN list_sort(list_distinct(flatten(list(listed))), 'ASC') END AS listed,
        min(least_confidence) AS least_confidence, max(most_confidence) AS most_confidence
    FROM labels GROUP BY label ORDER BY label ASC"""
_SAMPLE_WARNINGS = """
    WITH _ts_sizes AS (
        SELECT model, sum(n) AS n, median(COLUMNS('_(size|mean)$')), weighted_avg(crossed, n) AS crossed
        FROM sizes GROUP BY model
    )
    FROM _ts_sample_warnings('_ts_sizes')"""
_OF_SAMPLES = ("odd_magnitude", "odd_scale", "crossing_quantiles")


@dataclass
class Report:
    """What a bucket tells the driver. With a `problem` it has no more than the facts found before that.

    Raised in the task, an InputError would be retried, and arrive inside a Java stack trace.
    """

    facts: Facts
    problem: str | None = None
    findings: list[Finding] = field(default_factory=list)
    sizes: pa.Table = None
    columns: pa.Schema = None
    rows: pa.Schema = None


class Plan:
    """Making one refuses the mistakes that the arguments and the columns alone show.

    `headers` are the forecasts, and the actuals if there are any, with no rows.
    """

    def __init__(self, headers: list[pa.Table], options: Options) -> None:
        self.options, self._sides = options, ["forecasts", "actuals"][: len(headers)]
        self._sources = ("forecasts", "actuals" if headers[1:] else None, options)
        with holding(**self._named(headers)) as con:
            reading = Reading(con, *self._sources)
            asked = options.derive(con, "_ts_asked_metrics(o)")["metrics"]
            self.series = Series(reading)
            groups = [name.lower() for name in options.derive(con, "o['group_by']")]
            self.n_keys = 1 + len(groups) + bool(options.subtotals)
            spans_series = self.series.has_ids and ("unique_id" not in groups or options.subtotals)
            self.sums = Sums(con, options, asked, self.n_keys) if spans_series else None
        self.roles = reading.forecasts.roles
        self.times = [side.roles["time"][0] for side in (reading.forecasts, reading.actuals)]
        # The columns of the actuals that are worth moving, or that say what a column of the forecasts is.
        roles = [name for names in reading.actuals.roles.values() for name in names]
        named = reading.settings["carried"] + reading.settings["mentioned"]
        self.used_actuals = reading.actuals.kept([*roles, *named, *reading.forecasts.types])

    def score(self, whole: Facts | None, *tables: pa.Table) -> tuple[pa.Table | None, Report]:
        """A bucket's sums, or its finished scores where no group spans series."""
        facts = Facts(whole)
        try:
            with (
                holding(**self._named(tables)) as con,
                open_points(con, *self._sources, part=facts) as points,
            ):
                if self.sums:
                    rows, found, columns = self.sums.of(points)
                else:
                    rows, found = verbs.scores(points, self.options)
                    columns = rows.schema
                return rows, Report(
                    facts, None, found, points.run("FROM _ts_sizes_of('_ts_points')"), columns, rows.schema
                )
        except InputError as error:
            return None, Report(facts, str(error))

    def settle(
        self, score: Callable[[Facts | None], list[Report]], first_rows: Callable[[], list[pa.Table]]
    ) -> Report:
        """Score every bucket on its own facts, and again on those of all until they agree. Raise or warn.

        Mostly one pass is enough. An error about the whole input shows the `first_rows` of the tables.
        Any one report is returned, for its schemas.
        """
        whole = None
        for _ in range(_MOST_PASSES):
            reports = score(whole)
            whole = _united(reports)
            if {each.facts.in_force.basis for each in reports} <= {whole.basis}:
                break
        else:
            raise InputError("ts_evaluate: the input changed while it was being read; persist it first")
        problems = [each.problem for each in reports if each.problem]
        if whole.n_absent > MOST_FILLED or not (problems or whole.has_match):
            with holding(**self._named(first_rows())) as con:
                reading = Reading(con, *self._sources)
                reading.require_one_kind_of_time()
                whole.require_fillable(reading)
                require_match(reading, whole, [each for report in reports for each in report.findings])
        if problems:
            raise InputError(min(problems))
        # Every bucket finds the same of the columns, and none can judge the sizes alone.
        found = {each for report in reports for each in report.findings if each.code not in _OF_SAMPLES}
        odd = run(_SAMPLE_WARNINGS, sizes=pa.concat_tables(each.sizes for each in reports)).to_pylist()
        for line in warnings(
            [*found, *hints(self.options, whole, list(found)), *(Finding(**row) for row in odd)]
        ):
            warn(line)
        return reports[0]

    def _named(self, tables: Sequence[pa.Table]) -> dict[str, pa.Table]:
        return dict(zip(self._sides, tables, strict=True))


def _united(reports: list[Report]) -> Facts:
    whole = Facts()
    for report in reports:
        whole += report.facts
    if whole.labels:
        whole.labels = run(_MERGED_LABELS, labels=whole.labels)
    return whole
