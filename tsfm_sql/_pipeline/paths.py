"""Paths: the forecasts of one series from one cutoff, and where the history of each ends."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsfm_sql._engine.columns import integers, lists, numbers
from tsfm_sql._engine.lists import Array, Lists
from tsfm_sql._pack.running import run
from tsfm_sql._pipeline.options import Options
from tsfm_sql._pipeline.read import Reading


@dataclass(frozen=True)
class Paths:
    """A row per path, in order of series and cutoff.

    table: key, series, c and sid as in sql/stages/paths.sql, and its id and cutoff as text: name, cutoff.
    all_times: The times that any model forecast, in order.
    is_even: Whether each label has each of those just once.
    last_known: The last time that has an actual in the forecasts' own rows.
    is_unforecast: Whether it has no forecasts, and is there for its actuals. Its `key` is then NULL.
    """

    table: pa.Table
    all_times: Lists
    is_even: Array
    last_known: Array
    is_unforecast: Array

    @classmethod
    def of(cls, reading: Reading, n_labels: int) -> "Paths":
        query = f"""
            SELECT
                key, {reading.series} AS series, c, list(t) AS times, hash(series) >> 12 AS sid,
                any_value(unique_id)::VARCHAR AS name, any_value(cutoff)::VARCHAR AS cutoff,
                max(CASE WHEN own_y IS NOT NULL THEN t END) AS last_known
            FROM ({reading.forecast_rows()})
            WHERE isfinite(t)
            GROUP BY key, c, label
            ORDER BY series ASC, c ASC"""
        by_label = run(reading.con, query)
        # Series are numbered in the order of their hashes, so that the first few are a fair sample.
        names = numbers(by_label["series"].combine_chunks().dictionary_encode().indices).astype(np.int64)
        hashes = numbers(by_label["sid"])[np.diff(names, prepend=-1) > 0]
        sid = hashes.argsort(kind="stable").argsort()[names] + 1
        by_label, c = by_label.drop_columns("sid").append_column("sid", integers(sid)), numbers(by_label["c"])
        firsts = np.flatnonzero(np.concatenate([[True], (sid[1:] != sid[:-1]) | (c[1:] != c[:-1])])[: len(c)])
        per_path = Lists(np.empty(0), np.diff(firsts, append=len(c))).holding
        own = lists(by_label["times"])
        own = own.holding(np.require(own.values, requirements="W"))
        distinct = own.keep(~own.sort())
        # Mostly each label has the times of its path's first, so only the others are merged in.
        is_merged = ~_are_copies(distinct, per_path(c).spread(firsts))
        lengths = per_path(distinct.lengths * is_merged).total().astype(np.int64)
        times = Lists(distinct.take(np.flatnonzero(is_merged)).values, lengths)
        times = times.keep(~times.sort()) if is_merged.sum() > len(firsts) else times
        n_given, n_distinct = (per_path(each.lengths).total() for each in (own, distinct))
        is_even = (n_given == n_distinct) & (n_distinct == n_labels * times.lengths)
        last_known = per_path(numbers(by_label["last_known"])).reduce(np.fmax)
        table = by_label.drop_columns(["times", "last_known"]).take(integers(firsts))
        return cls(table, times, is_even, last_known, np.zeros_like(is_even))

    def with_unforecast(self, table: pa.Table, times: Lists) -> "Paths":
        """With these paths too, each in its place."""
        both = pa.concat_tables([self.table, table], promote_options="permissive")
        order = numbers(pc.sort_indices(both, [("series", "ascending"), ("c", "ascending")])).astype(np.int64)
        own = self.all_times
        times = Lists(np.append(own.values, times.values), np.append(own.lengths, times.lengths))
        is_even = np.append(self.is_even, np.ones(len(table), bool))
        last_known = np.append(self.last_known, np.full(len(table), np.nan))
        return Paths(
            both.take(integers(order)),
            times.take(order),
            is_even[order],
            last_known[order],
            order >= len(self.table),
        )

    @cached_property
    def c(self) -> Array:
        return numbers(self.table["c"])

    @cached_property
    def has_cutoff(self) -> Array:
        return numbers(self.table["cutoff"].is_valid()) > 0

    @cached_property
    def may_be_fitted(self) -> Array:
        return ~self.is_unforecast & np.where(
            self.has_cutoff, self.all_times.values[self.all_times.starts] <= self.c, self.c == -np.inf
        )

    def key_text(self, reading: Reading, path: int) -> str:
        return reading.key_text(self.table["name"][path].as_py(), cutoff=self.table["cutoff"][path].as_py())


def _are_copies(times: Lists, of: Array) -> Array:
    """Whether each list repeats another, whose number is in `of`."""
    are_copies: Array = (of != np.arange(len(of))) & (times.lengths == times.lengths[of])
    own, other = times.take(np.flatnonzero(are_copies)), times.take(of[are_copies])
    are_copies[np.flatnonzero(are_copies)] = own.holding(own.values == other.values).reduce(np.minimum) == 1
    return are_copies


@dataclass(frozen=True)
class Origins:
    """For each path: `times` and the rest as in sql/stages/paths.sql, with NaN for NULL."""

    times: Lists
    origin: Array
    fitted_until: Array
    n_early: Array
    is_from_start: Array

    @classmethod
    def of(cls, paths: Paths, first_actual: Array, options: Options) -> "Origins":
        times, first = paths.all_times, paths.all_times.values[paths.all_times.starts]
        cutoff = np.where(paths.has_cutoff, paths.c, np.nan)
        is_from_start = paths.may_be_fitted & (first <= first_actual)
        is_cut = paths.has_cutoff & (is_from_start | (options.cutoff is not None))
        origin = np.where(is_cut | (first > cutoff), cutoff, np.nextafter(first, -np.inf))
        fitted_until = np.where(is_cut & (not options.keep_fitted), cutoff, np.nan)
        n_early = times.count_up_to(np.arange(len(first)), np.where(paths.has_cutoff, paths.c, -np.inf))
        scored = times.part(np.where(np.isnan(fitted_until), 0, n_early), times.lengths)
        return cls(scored, origin, fitted_until, np.where(is_cut, 0, n_early), is_from_start)
