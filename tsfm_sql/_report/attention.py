"""Where a review sends its reader first: the series with the most error, and the monitor's alerts."""

from dataclasses import replace
from datetime import UTC
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateFormatter, AutoDateLocator

from tsfm_sql._api.study import Row, Study, by
from tsfm_sql._base.constants import POINT_COLUMNS
from tsfm_sql._base.quoting import literal, named_arguments
from tsfm_sql._report.layout import Column, Name, Section, Table, column
from tsfm_sql._report.review import IS_LATEST, Review
from tsfm_sql._report.series import SHARE, SeriesErrors, only_series
from tsfm_sql.plot._forecast import forecast_panels
from tsfm_sql.plot._palette import GREY
from tsfm_sql.plot._panels import Key, NothingToPlot, Panel
from tsfm_sql.plot._points import Drawn, series_key, series_name
from tsfm_sql.plot._wording import counted

_N_SERIES = 10
_N_ALERTS = 20
# What a small plot shows.
_N_TIMES, _MOST_CUTOFFS = 28, 100
# By the days from one tick to the next.
_DATE_FORMATS = {365.0: "%Y", 30.0: "%b %Y", 1.0: "%b %d", 1 / 24: "%b %d %H:%M", 1 / 86400: "%H:%M:%S"}
# The defaults of ts_monitor.
_RECENT, _ALPHA = 8, 0.05
_ALERTS = {"over": "now too high", "under": "now too low", "worse": "larger misses"}


def worst(review: Review, heading: str) -> Section:
    errors = SeriesErrors(review.own.where(by(IS_LATEST)), review.focus, review.metric)
    if not (rows := errors.worst(_N_SERIES)):
        raise NothingToPlot(f"no series has a point forecast with an error {review.when}")
    table = errors.table(rows)
    lead = f"The series in order of their {errors.what} {review.when}"
    if len(rows) < errors.n_series:
        some = "this one has" if len(rows) == 1 else f"these {len(rows)} have"
        lead = f"Of {counted(errors.n_series, 'series')}, {some} the most {errors.what} {review.when}"
        lead += "".join(f": {each.cells[-1]} of it" for each in table.columns if each.heading == SHARE)

    keys = [row["series"] for row in rows]
    study = _latest_forecasts(only_series(review.study.only([review.focus]), keys))
    spans = study.rows(
        study.over(f"""
            SELECT {series_key(study)} AS series, min(t) AS first, max(t) AS last
            FROM _ts_points WHERE {by(IS_LATEST)} GROUP BY ALL""")
    )
    points, panels = Drawn(study), []
    for key in keys:
        [panel] = forecast_panels(points, key, [points.models], _N_TIMES // 2, _MOST_CUTOFFS, banded=[])
        [span] = [row for row in spans if row["series"] == key]
        panels.append(Panel(panel.title, "", partial(_draw_small, panel, points, span), 1.45))
    notes = [
        "The plots show the actuals in black, and in colour the latest forecast of each. "
        f"They shade {review.latest['label']}."
    ]
    return Section(heading, tables=[replace(table, lead=f"{lead}.", notes=notes)], panels=panels)


def _latest_forecasts(study: Study) -> Study:
    """One for each series and time: those of the latest period, and some before it."""
    own = f"PARTITION BY {series_key(study)}"
    query = f"""
        FROM (
            FROM _ts_points WHERE {by(IS_LATEST)} IS NOT NULL AND y IS NOT NULL AND main IS NOT NULL
            QUALIFY row_number() OVER ({own}, t ORDER BY c DESC) = 1
        )
        QUALIFY {by(IS_LATEST)} OR row_number() OVER ({own} ORDER BY t DESC) <= {_N_TIMES}"""
    return study.where("false").with_points(study.scratch.table(study.over(query)))


def _draw_small(panel: Panel, points: Drawn, span: Row, ax: Axes) -> Key:
    """With no cutoffs, legend or label. The table's note serves for all."""
    panel.draw(ax)
    for line in [line for line in ax.lines if line.get_label() == "cutoff"]:
        line.remove()
    times = points.clock.times(np.array([span["first"], span["last"]], float))
    ax.axvspan(*times, color=GREY, alpha=0.16, linewidth=5, zorder=0)
    ax.locator_params(axis="y", nbins=3)
    ax.set_xlabel("")
    if not points.clock.is_number:
        zone = points.clock.zone or UTC
        ax.xaxis.set_major_locator(locator := AutoDateLocator(zone, 2, 5))  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_formatter(dates := AutoDateFormatter(locator, zone))  # type: ignore[no-untyped-call]
        dates.scaled = _DATE_FORMATS
    return []


def alerts(review: Review, heading: str) -> Section:
    """The monitor watches the least lead, so it is given no other. With no cutoff or fold it takes all."""
    study = review.study.only([review.focus])
    listing = study.scratch.table(
        study.where("y IS NOT NULL AND y_hat IS NOT NULL").over(f"""
            SELECT {", ".join(POINT_COLUMNS)}, c AS fold FROM _ts_points
            WHERE NOT isfinite(c)
                OR lead IS NOT DISTINCT FROM (SELECT min(lead) FROM _ts_points WHERE isfinite(c))""")
    )
    if not study.rows(f"SELECT 1 FROM {listing} LIMIT 1"):
        raise NothingToPlot("the alerts need point forecasts")
    arguments = {"points": listing, "recent": _RECENT, "wanted_lead": None, "alpha": _ALPHA, "keep": None}
    watched = study.scratch.table(f"FROM _ts_monitoring({named_arguments(arguments)})")
    [counts] = study.rows(f"SELECT count(p_shift) AS tested, count(alert) AS alerts FROM {watched}")
    if not counts["tested"]:
        raise NothingToPlot(
            f"the past is too short. An alert needs {_RECENT + 3} rounds of forecasts that do not overlap"
        )
    [doubts] = study.rows(f"FROM _ts_monitor_doubts({literal(watched)}, {literal(listing)})")
    text = (
        f"An alert says that a series' errors in the last {_RECENT} rounds of forecasts differ from its "
        f"earlier ones by more than chance. Of {counted(counts['tested'], 'series')} tested, "
        f"{format(counts['alerts'], ',') if counts['alerts'] else 'none'} raised one."
    )
    if doubts["n_untested"]:
        text += f" The past of {counted(doubts['n_untested'], 'series')} is too short to test."
    if not counts["alerts"]:
        return Section(heading, text)
    rows = study.rows(f"""
        SELECT *, {series_key(study)} AS series FROM {watched} WHERE alert IS NOT NULL
        ORDER BY excess_error DESC NULLS LAST, series ASC LIMIT {_N_ALERTS}""")
    columns = [Column("alert", [_ALERTS[row["alert"]] for row in rows])]
    for metric in ("wape", "bias_pct"):
        for suffix, when in {"": "lately", "_before": "before"}.items():
            scores = column(metric, [row[metric + suffix] for row in rows])
            columns.append(Column(f"{scores.heading} {when}", scores.cells))
    notes = ["These scores are of each round's nearest forecast alone, so they differ from those above."]
    if counts["alerts"] > len(rows):
        notes.append(f"The {len(rows)} series whose error grew most are shown.")
    if doubts["is_correlated"]:
        notes.append("The errors follow one another in time, so expect some false alerts.")
    names = [Name(series_name(row["series"])) for row in rows]
    return Section(heading, text, [Table("series", names, columns, notes=notes)])
