"""What holds for a whole table, so that parts of it can be scored apart and come out the same."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from tsfm_sql._base.constants import MOST_FILLED
from tsfm_sql._base.findings import says
from tsfm_sql._engine.columns import integers, numbers
from tsfm_sql._pipeline.read import Reading

Seen = set[tuple[int, str, int]]


@dataclass
class Facts:
    """What some series tell of their whole table. The stages fill it in, and `+=` adds that of other series.

    whole: The facts of all the series, if they are known. The stages go by those, and else by their own.
    labels: The rows of `Reading.labels`. Those of one label are left for the caller to merge.
    latest: The last time of the actuals, where zeros are filled in up to it.
    last_row, first_empty: That time in any case, and the first time forecast that has no row but could.
    votes: How many series vote for each (rank, step). Only the highest rank counts.
    seen: For each number of steps a day: the weekdays, by hour, and the times with a row; the `days` spanned.
    sure_steps: The steps on which some series has enough rows to show that they are the calendar's.
    n_absent, emptiest: The steps to fill, and the series that has most: their count, its name, and its span.
    are_fitted: Of the paths, whether each holds nothing but fitted values.
    aims: The rows of `_ts_aims_of`: each cutoff and time forecast, if unforecast actuals are sought.
    """

    whole: "Facts | None" = None
    labels: pa.Table = field(default_factory=lambda: pa.table({}))
    latest: float = np.nan
    last_row: float = np.nan
    first_empty: float = np.nan
    votes: Counter[tuple[float, float]] = field(default_factory=Counter)
    seen: Seen = field(default_factory=set)
    sure_steps: set[float] = field(default_factory=set)
    n_absent: float = 0
    emptiest: tuple[float, str | None, float, float] = (0, None, np.nan, np.nan)
    are_fitted: set[bool] = field(default_factory=set)
    has_match: bool = False
    aims: pa.Table | None = None

    def __iadd__(self, other: "Facts") -> "Facts":
        self.labels = pa.concat_tables([self.labels, other.labels], promote_options="default")
        self.latest = np.fmax(self.latest, other.latest)
        self.last_row = np.fmax(self.last_row, other.last_row)
        self.first_empty = np.fmin(self.first_empty, other.first_empty)
        self.votes += other.votes
        self.seen |= other.seen
        self.sure_steps |= other.sure_steps
        self.n_absent += other.n_absent
        self.emptiest = min(self.emptiest, other.emptiest, key=lambda each: (-each[0], each[1] or ""))
        self.are_fitted |= other.are_fitted
        self.has_match |= other.has_match
        if other.aims is not None:
            self.add_aims(other.aims)
        return self

    def add_aims(self, aims: pa.Table) -> None:
        """Of two rows for one cutoff and time, that of the later fold stays."""
        if self.aims is not None:
            aims = pa.concat_tables([self.aims, aims])
        aims = aims.sort_by([("nth", "descending")])
        firsts = np.unique(
            np.column_stack([numbers(aims["c"]), numbers(aims["t"])]), axis=0, return_index=True
        )[1]
        self.aims = aims.take(integers(firsts))

    @property
    def in_force(self) -> "Facts":
        return self.whole or self

    @property
    def step(self) -> float:
        """The step with most votes, the shortest on a tie."""
        return min(((-rank, -n, step) for (rank, step), n in self.votes.items()), default=[np.nan])[-1]

    @property
    def basis(self) -> str:
        """All that the points depend on. Under facts with one basis, they come out the same."""
        return str(
            (
                self.labels.to_pylist(),
                float(self.latest),
                self.step,
                sorted(self.seen),
                sorted(self.sure_steps),
                self.aims.select(["c", "t", "nth"]).to_pydict() if self.aims else None,
            )
        )

    def require_fillable(self, reading: Reading) -> None:
        if self.n_absent > MOST_FILLED:
            _, name, first, last = self.emptiest
            span = {"first": reading.time_text(first), "last": reading.time_text(last)}
            key = reading.key_text(name)
            reading.refuse(says("too_many_steps", n=f"{self.n_absent:,.0f}", key=key, **span))
