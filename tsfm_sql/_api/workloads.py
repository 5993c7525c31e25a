"""From a table of actuals to the work of a model, and from that work to a table of forecasts."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection

from tsfm_sql._base.errors import InputError, warn
from tsfm_sql._base.quoting import identifier, literal, named_arguments
from tsfm_sql._engine.arguments import Kind
from tsfm_sql._engine.columns import from_arrow, to_arrow
from tsfm_sql._engine.lists import Array
from tsfm_sql._inputs.sources import Source, open_layout
from tsfm_sql._models.interface import Covariate
from tsfm_sql._models.spec import Spec
from tsfm_sql._models.workload import Workload
from tsfm_sql._pack.register import register
from tsfm_sql._pack.running import Scratch, fetch, run
from tsfm_sql._pipeline.options import Gaps, Names, as_list


@dataclass(frozen=True)
class Setup:
    """`backtest`'s arguments about the data and the folds."""

    horizon: int
    season: int | str | None = None
    n_windows: int | None = 3
    step_size: int | None = None
    window_size: int | None = None
    min_train_size: int = 1
    gap: int = 0
    id_col: Names | None = None
    time_col: str | None = None
    target_col: str | None = None
    gaps: Gaps = "missing"
    known: Names | None = None
    past: Names | None = None

    @property
    def roles(self) -> dict[str, Any]:
        return self.pick("id_col", "time_col", "target_col")

    @property
    def windows(self) -> dict[str, Any]:
        return self.pick("horizon", "n_windows", "step_size", "window_size", "min_train_size", "gap")

    def pick(self, *names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names}


@dataclass(frozen=True)
class Actuals:
    """An opened table. `setup` has the roles that its layout settles."""

    con: DuckDBPyConnection
    view: str
    setup: Setup
    covariates: Sequence[Covariate] = ()

    def fetch(self, macro: str, **arguments: object) -> pa.Table:
        return fetch(self.con, macro, {"actuals": self.view, **self.setup.roles, **arguments})


@dataclass(frozen=True)
class Made:
    """One model's forecasts. A forecast that is counted here is of one series from one cutoff."""

    table: pa.Table
    n_failed: int
    n_total: int
    failure: str | None
    seconds: float


@contextmanager
def open_actuals(
    actuals: Source, setup: Setup, con: DuckDBPyConnection | None, keep: Sequence[str] = ()
) -> Iterator[Actuals]:
    """As `open_sources`, with the covariates checked."""
    names = [*as_list(setup.known), *as_list(setup.past)]
    arguments = setup.roles | {"covariates": names, "group_by": list(keep)}
    with open_layout(con, {"actuals": actuals}, arguments) as opened:
        settled = {role: opened.settled.get(role, given) for role, given in setup.roles.items()}
        table = Actuals(register(opened.con), opened.settled["actuals"], replace(setup, **settled))
        for name, doubt in opened.layout.tables[-1].purpose.doubts.items():
            if doubt.is_mostly_numbers and name.lower() in (str(each).lower() for each in names):
                doubt.tell()
        yield _with_covariates(table) if names else table


def forecast_workload(actuals: Actuals, timed: bool) -> Workload:
    """The steps after each series' end, which with covariates is its last actual."""
    arguments = actuals.setup.pick("horizon", "season", "gaps") | {"caller": "ts_forecast"}
    has_future = any(each.is_known for each in actuals.covariates)
    with Scratch(actuals.con) as scratch:
        if actuals.covariates and not has_future:
            reading = named_arguments(
                {"actuals": actuals.view, **actuals.setup.roles, "caller": "ts_forecast"}
            )
            actuals = replace(actuals, view=scratch.table(f"FROM _ts_until_last_actual({reading})"))
        return _workload(
            actuals, "_ts_to_forecast_rows" if has_future else "_ts_to_forecast", arguments, timed
        )


def backtest_workload(actuals: Actuals, timed: bool = False) -> Workload:
    """The test rows of each fold. `timed` is for a model that `needs_times`."""
    arguments = actuals.setup.windows | actuals.setup.pick("season", "gaps")
    return _workload(actuals, "_ts_to_backtest", arguments, timed)


def forecast_table(
    con: DuckDBPyConnection, work: Workload, models: Sequence[Spec], levels: Sequence[float], progress: bool
) -> pa.Table:
    """All are loaded first, so that a failed download stops the work before it starts."""
    for model in models:
        model.adapter.load()
    in_order = sorted(models, key=lambda model: model.name)
    return pa.concat_tables(forecast_work(con, work, model, levels, progress).table for model in in_order)


def warn_of_short_series(actuals: Actuals) -> None:
    """Warn before the work starts. When all the series are short, the folds raise an error instead."""
    sizes = actuals.setup.pick("horizon", "min_train_size", "gap")
    [found] = actuals.fetch("_ts_short_series", **sizes).to_pylist()
    if 0 < found["n_short"] < found["n_series"]:
        more = ", ..." if found["n_short"] > len(found["examples"]) else ""
        warn(
            f"{found['n_short']:,} of {found['n_series']:,} series left out as too short for any fold, which "
            f"needs {found['needed']} rows (min_train_size + gap + horizon): "
            f"{', '.join(found['examples'])}{more}"
        )


def role_columns(actuals: Actuals) -> tuple[dict[str, Any], dict[str, list[str]]]:
    """The table's header, and its columns for the id, the time and the actual."""
    roles = f"_ts_roles({named_arguments(actuals.setup.roles)})"
    [header] = run(actuals.con, f"FROM _ts_header({literal(actuals.view)}, {roles})").to_pylist()
    return header, {each["role"]: each["found"] for each in header["roles"][:3]}


def _with_covariates(actuals: Actuals) -> Actuals:
    header, roles = role_columns(actuals)
    kinds = {
        name.lower(): "number" if is_number or kind == "BOOLEAN" else kind
        for name, kind, is_number in zip(header["names"], header["types"], header["are_numbers"], strict=True)
    }
    taken = {name.lower(): f"the {role} column" for role, names in roles.items() for name in names}
    covariates = []
    for argument in ("known", "past"):
        for name in dict.fromkeys(as_list(getattr(actuals.setup, argument))):
            kind = kinds.get(str(name).lower())
            if not isinstance(name, str) or kind is None:
                found = ", ".join(header["names"])
                raise InputError(f"{argument} names {name!r}, which the actuals lack. Columns found: {found}")
            if name.lower() in taken:
                raise InputError(f"{argument} names {name!r}, which is {taken[name.lower()]}")
            if not kind.startswith(("number", "VARCHAR", "ENUM")) or kind.endswith("]"):
                raise InputError(f"{argument} names {name!r}, which must hold numbers or text, not {kind}")
            taken[name.lower()] = f"{argument} already"
            covariates.append(Covariate(name, is_known=argument == "known", is_text=kind != "number"))
    return replace(actuals, covariates=covariates)


def _workload(actuals: Actuals, macro: str, arguments: Mapping[str, object], timed: bool) -> Workload:
    series = actuals.fetch(macro, **arguments, detailed=timed or bool(actuals.covariates))
    if not series.num_rows:
        raise InputError("ts_forecast: the actuals have no rows")
    return Workload(series, _covariate_values(actuals, series) if actuals.covariates else None)


def _covariate_values(actuals: Actuals, series: pa.Table) -> dict[Covariate, Array]:
    """Each covariate, for the rows of each of the series in turn."""
    columns = ", ".join(
        f"{identifier(each.name)}::VARCHAR" if each.is_text else f"{identifier(each.name)}::DOUBLE"
        for each in actuals.covariates
    )
    order = pa.table({"_ts_key": series["series"], "_ts_nth": np.arange(len(series))})
    with Scratch(actuals.con) as scratch:
        query = f"""
            SELECT {columns}
            FROM _ts_actual_rows({literal(actuals.view)}, {named_arguments(actuals.setup.roles)})
            JOIN {scratch.view(order)} ON _ts_series_key(_ts_series, true) = _ts_key
            WHERE isfinite(_ts_t)
            ORDER BY _ts_nth ASC, _ts_t ASC"""
        table = run(actuals.con, query)
    values = {}
    for each, column in zip(actuals.covariates, table.columns, strict=True):
        if each.is_text:
            values[each] = np.array(column.to_pylist(), dtype=object)
        else:
            values[each] = from_arrow(column.combine_chunks(), Kind.NUMBER)[0]
            if np.isinf(values[each]).any():
                raise InputError(f"the covariate {each.name!r} has an infinite value; make it missing")
    return values


def forecast_work(
    con: DuckDBPyConnection, work: Workload, model: Spec, levels: Sequence[float], progress: bool
) -> Made:
    """In the long layout."""
    [(threads,)] = con.sql("SELECT current_setting('threads')").fetchall()
    outcome = work.forecast(model, levels, threads, progress)
    times = work.series["times"].combine_chunks()
    ids = work.series["unique_id"].take(times.value_parent_indices())
    table = pa.Table.from_struct_array(times.flatten()).add_column(0, work.series.field("unique_id"), ids)
    table, every = table.add_column(0, "model", pa.repeat(model.name, len(ids))), np.ones(len(ids), bool)
    for name, column in zip(["y_hat", *map(np.format_float_positional, levels)], outcome.rows.T, strict=True):
        table = table.append_column(name, to_arrow(column, every))
    return Made(table, outcome.n_failed, outcome.n_total, outcome.failure, outcome.seconds)
