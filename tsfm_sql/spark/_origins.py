"""The column that stands in for a cutoff, by the rule of sql/base/origins.sql. No bucket can tell alone."""

from dataclasses import replace

import pyarrow as pa

from tsfm_sql._base.errors import warn
from tsfm_sql._base.grammar import origins
from tsfm_sql._pipeline import Options
from tsfm_sql.spark._files import Files
from tsfm_sql.spark._table import Table


def with_origin(forecasts: Files | Table, roles: dict[str, list[str]], options: Options) -> Options:
    """The options, with that column as `cutoff_col` if there is one."""
    if roles["cutoff"] or options.cutoff_col is not None or options.cutoff is not None:
        return options
    names, time = forecasts.schema.names, roles["time"][0]
    folds = [name for name in names if name.lower() in ("fold", "fold_id")]
    keys = [*roles["id"], *roles["model"], *folds[:1], time]
    for name in origins(each for each in names if each != time):
        own, wanted = (_kind(forecasts.schema.field(each).type) for each in (name, time))
        if "other" in (own, wanted) or {own, wanted} in ({"number", "plain"}, {"number", "zoned"}):
            continue
        table = forecasts.select([*keys, name]).as_table()
        made, due = (_as_time(table.column(each), "number" in (own, wanted)) for each in (name, time))
        rows = table.frame.where(f"{made} IS NOT NULL")
        if rows.where(f"{made} < {due}").isEmpty():
            alike = rows.selectExpr(*map(table.column, keys), f"{made} AS made").distinct()
            if alike.groupBy(*map(table.column, keys)).count().where("count > 1").isEmpty():
                continue
        if own == wanted or "zoned" not in (own, wanted):
            return replace(options, cutoff_col=name)
        warn(f"{name} is not used as the cutoff, because only one of it and {time} has a zone; convert one")
    return options


def _kind(type_: pa.DataType) -> str:
    if pa.types.is_timestamp(type_) or pa.types.is_date(type_):
        return "zoned" if getattr(type_, "tz", None) else "plain"
    if pa.types.is_integer(type_) or pa.types.is_floating(type_) or pa.types.is_decimal(type_):
        return "number"
    return "text" if pa.types.is_string(type_) or pa.types.is_large_string(type_) else "other"


def _as_time(column: str, is_number: bool) -> str:
    return f"try_cast({column} AS {'DOUBLE' if is_number else 'TIMESTAMP_NTZ'})"
