"""The arguments of a call that reads forecasts, as one value. `_ts_options` is its twin in SQL."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import date
from typing import Any, Literal, TypeAlias, TypedDict

import duckdb
import numpy as np
from numpy.typing import NDArray

from tsfm_sql._base.constants import DEFAULT_METRICS
from tsfm_sql._base.errors import InputError
from tsfm_sql._base.quoting import named_arguments
from tsfm_sql._pack.running import ask

Names: TypeAlias = str | Sequence[str]
Gaps: TypeAlias = Literal["missing", "zero", "rows"]
Time: TypeAlias = date | np.datetime64 | str | float
How: TypeAlias = Literal["sum", "mean"]
Label: TypeAlias = Literal["start", "end"]
Release: TypeAlias = int | date | np.datetime64 | str
Transform: TypeAlias = Literal["log1p", "sqrt"]
Unforecast: TypeAlias = Literal["ignore", "zero"]
Function: TypeAlias = Callable[[NDArray[np.float64], NDArray[np.float64]], Any]
Metrics: TypeAlias = str | Function | Sequence[str | Function]

# The options that ready the actuals before the pipeline. In SQL, ts_resample and ts_vintage do that.
PREPARING = ("resample", "label", "release", "as_of_col", "time_zone")


class MatchingOptions(TypedDict, total=False):
    """The arguments of `evaluate` that say how to read the sources and match them."""

    season: int | str | None
    level: float | None
    id_col: Names | None
    time_col: str | None
    target_col: str | None
    cutoff_col: str | None
    model_col: str | None
    models: Names | None
    gaps: Gaps
    cutoff: Time | None
    keep_fitted: bool
    skip_leading_zeros: bool
    transform: Transform | None
    unforecast: Unforecast
    resample: How | None
    label: Label | None
    release: Release | None
    as_of_col: str | None
    time_zone: str | None


class ReadingOptions(MatchingOptions, total=False):
    """The arguments of `points` that a function of points passes on, if it is given forecasts."""

    keep: Names | None


@dataclass(frozen=True)
class Options:
    """Those of `evaluate`, as they were passed, and four more.

    caller: The macro's name, with which its errors begin.
    keep: Columns of either table for the points to have.
    needs: What the verb needs of the points beyond what its arguments show. See `_ts_settings`.
        With `unforecast_series`, that finding of `check` is sought too.
    can_prepare: Whether the caller has the options that ready the actuals, so that advice may name them.
    """

    caller: str = "ts_evaluate"
    id_col: Names | None = None
    time_col: str | None = None
    target_col: str | None = None
    cutoff_col: str | None = None
    model_col: str | None = None
    models: Names | None = None
    metrics: Metrics | None = ()
    group_by: Names | None = None
    season: int | str | None = None
    level: float | None = None
    baseline: str | None = None
    common_only: bool = False
    weight_col: str | None = None
    options: Mapping[str, object] | None = None
    gaps: Gaps = "missing"
    cutoff: Time | None = None
    keep_fitted: bool = False
    weight_by: str | Sequence[float] | None = None
    skip_leading_zeros: bool = False
    transform: Transform | None = None
    subtotals: bool = False
    unforecast: Unforecast = "ignore"
    keep: Names | None = None
    needs: Sequence[str] = ()
    resample: How | None = None
    label: Label | None = None
    release: Release | None = None
    as_of_col: str | None = None
    time_zone: str | None = None
    can_prepare: bool = False

    def __post_init__(self) -> None:
        """What is one name or several becomes a list, so an iterator is read only once."""
        for name in ("id_col", "models", "metrics", "group_by", "keep"):
            if (given := getattr(self, name)) is not None:
                object.__setattr__(self, name, as_list(given))

    @property
    def functions(self) -> dict[str, Function]:
        """The metrics that are Python functions, by name."""
        return {metric_name(each): each for each in as_list(self.metrics) if callable(each)}

    @property
    def metric_names(self) -> list[str]:
        """The columns of scores that are asked for."""
        given = DEFAULT_METRICS if self.metrics is None else as_list(self.metrics)
        return list(dict.fromkeys(map(metric_name, given)))

    def arguments(self) -> dict[str, Any]:
        """By name. A function's column is left for Python to fill."""
        given = {
            field.name: getattr(self, field.name) for field in fields(self) if field.name != "can_prepare"
        }
        if self.functions:
            entries = as_list(self.metrics)
            given["metrics"] = [f"{metric_name(m)} = count(*)" if callable(m) else m for m in entries]
        return given

    def first_passed(self, but: Sequence[str]) -> str | None:
        """The name of the first argument that is not at its default, other than these."""
        plain = Options(self.caller).arguments()
        passed = (name for name, value in self.arguments().items() if value not in (plain[name], {}))
        return next((name for name in passed if name not in but), None)

    def for_opening(self) -> dict[str, Any]:
        """The arguments for `open_layout`, to which every column that is kept is a group."""
        season = [self.season] if isinstance(self.season, str) else []
        return self.arguments() | {"group_by": as_list(self.group_by) + as_list(self.keep) + season}

    def sql(self, has_actuals: bool = True) -> str:
        given = {name: value for name, value in self.arguments().items() if name not in PREPARING}
        return f"_ts_options({named_arguments({**given, 'has_actuals': has_actuals})})"

    def derive(self, con: duckdb.DuckDBPyConnection, expression: str, has_actuals: bool = True) -> Any:
        """The value of SQL in which `o` stands for these options, such as the text of a verb."""
        # As a table function's argument, it is spared the optimiser.
        query = f"FROM unnest(list_transform([{self.sql(has_actuals)}], lambda o: {expression}))"
        return ask(con, query)[0][0].as_py()


def as_list(given: Any) -> list[Any]:
    """An argument that is one thing, several, or None."""
    is_several = isinstance(given, Iterable) and not isinstance(given, str)
    return list(given) if is_several else [] if given is None else [given]


def metric_name(metric: str | Function) -> str:
    """The name of the column for an entry of `metrics`."""
    if not callable(metric):
        return str(metric).split("=")[0].strip() if "=" in str(metric) else str(metric).lower()
    name: str = getattr(metric, "__name__", "")
    if not name.isidentifier():
        raise InputError(
            f"metrics: {metric!r} has no name for its column; write it with def, or set __name__"
        )
    return name
