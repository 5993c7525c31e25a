"""The statements that define metrics in DuckDB."""

import json
from collections.abc import Callable, Iterable
from inspect import Parameter

from tsfm_sql._base.quoting import literal
from tsfm_sql._engine import problems, sql
from tsfm_sql._engine.declaration import Metric
from tsfm_sql._engine.pooled_form import Pooled, can_be_weighted

_CATALOGUE_TYPE = (
    "STRUCT(name VARCHAR, better VARCHAR, per_series BOOLEAN, needs VARCHAR[], "
    "options STRUCT(name VARCHAR, default_sql VARCHAR)[], sql VARCHAR, weighted_sql VARCHAR)[]"
)


def parameters(metric: Metric) -> str:
    return ", ".join(
        each.name if each.default is Parameter.empty else f"{each.name} := {sql.constant(each.default)}"
        for each in metric.arguments
    )


def define(name: str, signatures: Iterable[Metric], body: Callable[[Metric], str]) -> str:
    """One macro, with an overload for each signature."""
    overloads = ",\n".join(f"({parameters(metric)}) AS\n    {body(metric)}" for metric in signatures)
    return f"CREATE OR REPLACE TEMP MACRO {name}{overloads};\n"


def on_lists(body: Callable[[Metric], str]) -> Callable[[Metric], str]:
    """The body of a list function, behind a test of its arguments' types, which planning folds away."""

    def guarded(metric: Metric) -> str:
        lists = [each.name for each in metric.arguments if each.is_list]
        if not lists:
            return body(metric)
        # A column that holds only NULL is often an INTEGER, and passes for a missing list.
        is_plain = " OR ".join(f"can_cast_implicitly({name}, 0e0) AND {name} IS NOT NULL" for name in lists)
        refusal = sql.error(f"ts_{metric.name}", problems.plain_number(metric))
        return f"CASE WHEN {is_plain}\n    THEN {refusal}\n    ELSE {body(metric)} END"

    return guarded


def udf_name(metric: Metric) -> str:
    return f"_ts_udf_{metric.name}_{len(metric.arguments)}"


def udf_call(metric: Metric) -> str:
    """A UDF takes no names, defaults or overloads, so a thin macro stands before it."""
    return f"{udf_name(metric)}({', '.join(f'{each.name}::{each.sql_type}' for each in metric.arguments)})"


def catalogue(metrics: Iterable[Metric]) -> str:
    """`_ts_metrics()`, from which ts_evaluate builds its query. As one string it is cheap to bind."""
    entries = ",\n".join(json.dumps(_entry(metric)) for metric in metrics)
    text = literal(f"[\n{entries}\n]")
    return f"CREATE OR REPLACE TEMP MACRO _ts_metrics() AS {text}::JSON::{_CATALOGUE_TYPE};\n"


def _entry(metric: Metric) -> dict[str, object]:
    pooled = Pooled(metric)
    return {
        "name": metric.name,
        "better": metric.better,
        "per_series": metric.per_series,
        "needs": pooled.needs,
        "options": [
            {"name": each.name, "default_sql": sql.constant(each.default)} for each in pooled.options
        ],
        "sql": pooled.whole(),
        "weighted_sql": Pooled(metric, weighted=True).whole() if can_be_weighted(metric) else None,
    }
