"""Call the user's own model on each fold of a backtest, and gather what it forecasts."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeAlias

import duckdb
import pyarrow as pa

from tsfm_sql._api.workloads import Actuals, role_columns
from tsfm_sql._base.errors import InputError, warn
from tsfm_sql._base.quoting import identifier, literal, named_arguments
from tsfm_sql._base.temporary import temporary_table
from tsfm_sql._inputs.sources import Source, open_sources
from tsfm_sql._models.function import takes_covariates
from tsfm_sql._pack.running import fetch, run

Forecaster: TypeAlias = Callable[..., Source]

_OWN_COLUMN = "NOT starts_with(c, '_ts_')"


def run_forecaster(opened: Actuals, forecaster: Forecaster, progress: bool) -> pa.Table:
    """The forecaster's rows for the test times of each fold, with their `cutoff`."""
    con, actuals, roles, windows = opened.con, opened.view, opened.setup.roles, opened.setup.windows
    ahead = _columns_ahead(opened, forecaster)
    tables: list[pa.Table] = []
    shortfalls = []
    with _open_folds(con, actuals, roles, windows) as folds:
        for fold in folds:
            if progress:
                print(f"backtest: {fold.name}, {fold.n_series:,} series", file=sys.stderr, flush=True)
            train, more = fold.train(), {"covariates": fold.ahead(ahead)} if ahead else {}
            try:
                forecasts = forecaster(train, int(windows["gap"]) + int(windows["horizon"]), **more)
            except Exception as error:
                raise InputError(f"ts_backtest: the forecaster failed on {fold.name}: {error!r}") from error
            try:
                table, shortfall = fold.keep_tested(forecasts, roles)
                if not tables:
                    _check_readable(con, table, actuals, roles)
            except InputError as error:
                raise InputError(
                    f"ts_backtest: in the forecaster's result for {fold.name}: {error}"
                ) from None
            tables.append(table)
            if shortfall:
                shortfalls.append(f"in {fold.name}, {shortfall}")
    if shortfalls:
        warn(f"{len(shortfalls)} of {len(tables)} folds lack forecasts: {shortfalls[0]}")
    try:
        return pa.concat_tables(tables, promote_options="permissive")
    except pa.ArrowException as error:
        raise InputError(
            f"ts_backtest: the forecaster's column types differ between folds: {error}"
        ) from None


def _columns_ahead(opened: Actuals, forecaster: Forecaster) -> list[str]:
    """The columns of its `covariates`, if it takes those."""
    known = [each.name for each in opened.covariates if each.is_known]
    if takes_covariates(forecaster):
        _, roles = role_columns(opened)
        return [*roles["id"], *roles["time"], *known]
    if known:
        warn(f"the forecaster has no parameter called covariates, so it gets no future of {', '.join(known)}")
    return []


@dataclass(frozen=True)
class _Fold:
    """What one call covers. `rows` names the numbered actuals, and `positions` selects the windows."""

    con: duckdb.DuckDBPyConnection
    rows: str
    positions: str
    name: str
    n_series: int

    def train(self) -> pa.Table:
        return self._between(f"COLUMNS(lambda c: {_OWN_COLUMN})", "fold.first_pos", "fold.last_pos")

    def ahead(self, columns: Sequence[str]) -> pa.Table:
        return self._between(", ".join(map(identifier, columns)), "fold.last_pos + 1", "fold.end_pos")

    def _between(self, columns: str, first: str, last: str) -> pa.Table:
        query = f"""
            SELECT {columns}
            FROM {self.rows} SEMI JOIN ({self.positions}) AS fold
                ON (_ts_series = fold.series AND _ts_pos BETWEEN {first} AND {last})
            ORDER BY _ts_id, _ts_pos"""
        return run(self.con, query)

    def keep_tested(self, forecasts: Source | None, roles: Mapping[str, Any]) -> tuple[pa.Table, str | None]:
        """The forecasts of the test rows, and what to say if some test rows have none."""
        if forecasts is None:
            raise InputError("it is None; return the forecasts as a table or frame")
        with (
            open_sources(self.con, {"forecasts": forecasts}, roles) as (con, names),
            temporary_table(con, self._test_rows()) as tests,
            temporary_table(con, _keyed(names["forecasts"], tests, settled(roles, names))) as keyed,
        ):
            query = f"""
                SELECT COLUMNS(lambda c: {_OWN_COLUMN} AND lower(c) <> 'cutoff'), _ts_origin AS cutoff
                FROM {keyed} AS forecast JOIN {tests} AS test USING (_ts_series, _ts_t)
                ORDER BY test._ts_id, _ts_t, forecast._ts_model"""
            kept = run(con, query)
            [(n_lacking, lacking, given)] = con.sql(f"""
                SELECT count(*), min(_ts_key(_ts_id, _ts_ds)), (
                    SELECT _ts_key(_ts_id, coalesce(_ts_ds::VARCHAR, 'NULL')) FROM {keyed} LIMIT 1
                )
                FROM {tests} ANTI JOIN {keyed} USING (_ts_series, _ts_t)
            """).fetchall()
        if given is None:
            raise InputError("it has no rows")
        if kept.num_rows == 0:
            raise InputError(
                f"no row is for a test time such as ({lacking}); the first is for ({given}). "
                "Return the series and time columns of train, with the times that follow it"
            )
        return kept, f"{n_lacking:,} test rows have none, such as ({lacking})" if n_lacking else None

    def _test_rows(self) -> str:
        return f"""
            SELECT test._ts_series, test._ts_t, test._ts_id, test._ts_ds, origin._ts_ds AS _ts_origin
            FROM ({self.positions}) AS fold
            JOIN {self.rows} AS origin ON (origin._ts_series = fold.series AND origin._ts_pos = fold.last_pos)
            JOIN {self.rows} AS test
                ON (test._ts_series = fold.series AND test._ts_pos BETWEEN fold.test_pos AND fold.end_pos)
        """


@contextmanager
def _open_folds(
    con: duckdb.DuckDBPyConnection, actuals: str | None, roles: Mapping[str, Any], windows: Mapping[str, Any]
) -> Iterator[list[_Fold]]:
    """The folds, oldest first. They line up from the end, so series that end together share their cutoffs."""
    reading, folding = (named_arguments({**given, "caller": "ts_backtest"}) for given in (roles, windows))
    with (
        temporary_table(con, f"FROM _ts_numbered({literal(actuals)}, {reading})") as rows,
        temporary_table(con, f"FROM _ts_fold_positions({literal(rows)}, {folding})") as positions,
    ):
        ages = con.sql(f"""
            SELECT fold.age, count(*), arg_min(_ts_ds, _ts_t)::VARCHAR, arg_max(_ts_ds, _ts_t)::VARCHAR
            FROM {positions} AS fold JOIN {rows} ON (_ts_series = fold.series AND _ts_pos = fold.last_pos)
            GROUP BY fold.age
            ORDER BY fold.age DESC
        """).fetchall()
        folds = []
        for number, (age, n_series, first, last) in enumerate(ages, 1):
            cutoffs = f"cutoff {first}" if first == last else f"cutoffs {first} to {last}"
            name = f"fold {number} of {len(ages)} ({cutoffs})"
            folds.append(_Fold(con, rows, f"FROM {positions} WHERE age = {age}", name, n_series))
        yield folds


def _check_readable(
    con: duckdb.DuckDBPyConnection, forecasts: pa.Table, actuals: str | None, roles: Mapping[str, Any]
) -> None:
    """What `evaluate` would refuse is refused after the first fold, not after all of them."""
    with open_sources(con, {"forecasts": forecasts, "actuals": actuals}, roles) as (_, names):
        findings = fetch(con, "ts_check", {**roles, **names}).to_pylist()
    for finding in findings:
        if finding["severity"] == "error":
            raise InputError(f"{finding['finding'].replace('_', ' ')}, such as ({finding['example']})")


def settled(roles: Mapping[str, Any], opened: Mapping[str, Any]) -> dict[str, Any]:
    """The roles as `open_sources` has settled them."""
    return {role: opened.get(role, given) for role, given in roles.items()}


def _keyed(forecasts: str | None, tests: str, roles: Mapping[str, Any]) -> str:
    """The forecasts with the keys that match `tests`. Of a lone series, either side may lack the id."""
    wanted = f"_ts_roles({named_arguments(roles)})"
    return f"""
        SELECT
            forecast.* REPLACE (coalesce(
                CASE WHEN _ts_lone = _ts_null_id() THEN _ts_lone END, _ts_series, _ts_lone, _ts_null_id()
            ) AS _ts_series),
            _ts_tick(_ts_ds) AS _ts_t
        FROM _ts_with_roles({literal(forecasts)}, {wanted}, {literal(roles["id_col"])}) AS forecast, (
            SELECT CASE WHEN min(_ts_series) = max(_ts_series) THEN min(_ts_series) END AS _ts_lone
            FROM {tests}
        )
    """
