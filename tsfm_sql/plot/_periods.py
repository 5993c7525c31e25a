"""The periods of a trend: each cutoff, or the weeks or months that the forecasts are for."""

import re
from dataclasses import dataclass

from matplotlib.axes import Axes

from tsfm_sql._api.study import Row, Study
from tsfm_sql._base.errors import InputError
from tsfm_sql.plot._clock import Clock
from tsfm_sql.plot._panels import FONT_SIZE, NothingToPlot

# The group that holds a point's period, as the tick of its start.
PERIOD = "_ts_period"
_CHARACTERS_ACROSS = 52
_LABELS = {
    "hour": "strftime(start, '%Y-%m-%d %H:%M')",
    "day": "strftime(start, '%Y-%m-%d')",
    "week": "strftime(start, 'the week of %Y-%m-%d')",
    "month": "strftime(start, '%B %Y')",
    "quarter": "'Q' || quarter(start) || ' ' || year(start)",
    "year": "year(start)::VARCHAR",
}


@dataclass(frozen=True)
class Periods:
    """`study` has the group `PERIOD`, and `noun` is what one is called.

    `rows` has those with an actual, in order: the `period`, its `label`, and whether it `is_complete`.
    """

    study: Study
    noun: str
    rows: list[Row]

    def label(self, ax: Axes) -> None:
        """Name as many periods on the x axis as have room, from the latest back."""
        names = {row["period"]: re.sub(r"^the \D+ ", "", row["label"]) for row in self.rows}
        room = (max(names) - min(names)) * (max(map(len, names.values())) + 3) / _CHARACTERS_ACROSS
        shown = [max(names)]
        for period in reversed(names):
            shown += [period] * (shown[-1] - period >= room)
        ax.set_xticks(shown, [names[period] for period in shown])
        ax.set_xlabel(self.noun, fontsize=FONT_SIZE)


def periods_of(study: Study, every: str | int | None) -> Periods:
    """By default a period is a cutoff. Numbered times take a number of them for `every`."""
    times = study.scratch.table(
        study.over(f"""
            SELECT
                {"c" if every is None else "t"} AS key, min(ds) AS ds, min(cutoff) AS cutoff,
                min(t) AS first, max(t) AS last, max(t) FILTER (y IS NOT NULL) AS last_known
            FROM _ts_points WHERE main IS NOT NULL AND NOT is_fitted GROUP BY key HAVING count(y) > 0""")
    )
    if not study.rows(f"SELECT key FROM {times} LIMIT 1"):
        raise NothingToPlot("no forecast has an actual")
    clock = Clock.of(study, times)
    table = study.scratch.table(_by_cutoff(times) if every is None else _by_time(times, every, clock))
    rows = study.rows(f"""
        SELECT period, min(label) AS label, bool_and(is_complete) AS is_complete
        FROM {table} GROUP BY period ORDER BY period ASC""")
    period = f"(SELECT period FROM {table} AS _ts_own WHERE _ts_own.key = {'c' if every is None else 't'})"
    noun = "cutoff" if every is None else "period" if clock.is_number else str(every)
    return Periods(study.with_group(PERIOD, period), noun, rows)


def _by_cutoff(times: str) -> str:
    """A cutoff is complete once its last forecast has an actual. A fold stands at its first forecast."""
    return f"""
        SELECT
            key, if(cutoff IS NULL, first, key) AS period, last_known = last AS is_complete,
            replace(coalesce('the cutoff ' || cutoff, 'the forecasts from ' || ds), ' 00:00:00', '') AS label
        FROM {times}"""


def _by_time(times: str, every: str | int, clock: Clock) -> str:
    """A period is complete if another time would not fit at either end, or no other period has one there.

    The step between times is the longest that is common, such as a weekend.
    """
    if clock.is_number:
        if not str(every).isdecimal() or int(every) < 1:
            raise InputError(f"the times are numbers, so every must be how many make a period, not {every!r}")
        start, end = f"floor(key / {int(every)}) * {int(every)}", f"start + {int(every)}"
        label = f"format('the times {{:.0f}} to {{:.0f}}', start, {end} - 1)"
    elif isinstance(every, str) and every in _LABELS:
        time = "to_timestamp(key / 1e6)" if clock.zone else "make_timestamp(key::BIGINT)"
        start, end, label = f"date_trunc('{every}', {time})", f"start + INTERVAL 1 {every}", _LABELS[every]
    else:
        raise InputError(f"every must be one of {', '.join(_LABELS)}, not {every!r}")
    return f"""
        WITH _ts_times AS (
            SELECT
                key, {start} AS start, _ts_tick(start) AS period, {label} AS label,
                _ts_tick({end}) AS period_end, key - lag(key) OVER (ORDER BY key ASC) AS gap
            FROM {times}
        ),
        _ts_ends AS (
            SELECT period, min(key - period) AS head, min(period_end - key) AS tail
            FROM _ts_times GROUP BY period
        ),
        _ts_step AS (SELECT quantile_disc(gap, 0.9) AS step FROM _ts_times)
        SELECT key, period, label, coalesce(is_complete, false) AS is_complete
        FROM _ts_times JOIN (
            SELECT
                period,
                (head < 0.95 * step OR head <= min(head) OVER others)
                    AND (tail <= 1.05 * step OR tail <= min(tail) OVER others) AS is_complete
            FROM _ts_ends, _ts_step
            WINDOW others AS (
                ORDER BY period ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING EXCLUDE CURRENT ROW
            )
        ) USING (period)"""
