"""Times on an axis. SQL hands them over as ticks: microseconds since 1970, or the number itself."""

from dataclasses import dataclass
from datetime import UTC, tzinfo
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from numpy.typing import NDArray

from tsfm_sql._api.study import Study
from tsfm_sql.plot._panels import FONT_SIZE, number_axis


@dataclass(frozen=True)
class Clock:
    """Zoned times are shown in the connection's `zone`, as DuckDB prints them."""

    is_number: bool
    zone: tzinfo | None = None

    @classmethod
    def of(cls, study: Study, table: str) -> "Clock":
        """From the `ds` column of a table."""
        [found] = study.rows(f"SELECT _ts_time_kind(ds) AS kind FROM {table} LIMIT 1")
        if found["kind"] != "a time with a zone":
            return cls(found["kind"] == "a number")
        try:
            return cls(False, ZoneInfo(study.rows("SELECT current_setting('TimeZone') AS zone")[0]["zone"]))
        except (ZoneInfoNotFoundError, ValueError):
            return cls(False, UTC)

    def times(self, ticks: NDArray[np.float64]) -> NDArray[Any]:
        return ticks if self.is_number else ticks.round().astype("datetime64[us]")

    def label(self, ax: Axes) -> None:
        """Set the x axis, once the data is drawn."""
        if self.is_number:
            number_axis(ax.xaxis, "time", "{x:.14g}", integer=True)
            return
        locator = AutoDateLocator(self.zone or UTC, minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator, self.zone or UTC))  # type: ignore[no-untyped-call]
        ax.xaxis.get_offset_text().set_fontsize(FONT_SIZE)
        ax.set_xlabel(f"time ({self.zone})" if self.zone else "time", fontsize=FONT_SIZE)
