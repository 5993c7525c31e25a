"""What an evaluation left out or assumed, from the pass that scores, as warnings of one line."""

from collections import Counter
from collections.abc import Iterable, Mapping
from statistics import median
from typing import Any, NotRequired, TypedDict

import duckdb
import pyarrow as pa
import pyarrow.compute as pc

from tsfm_sql._base.constants import DEFAULT_METRICS, SAMPLED_SERIES
from tsfm_sql._base.quoting import literal
from tsfm_sql._base.temporary import temporary_view
from tsfm_sql._engine.pooled_form import Pooled
from tsfm_sql._metrics import EVALUATED
from tsfm_sql._pack.register import register
from tsfm_sql._pack.scripts import scaled_metrics


class Note(TypedDict):
    """`n` offences of one kind. `matched` is none, nor is `size`, which has a model's median `sizes`."""

    finding: str
    model: str | None
    n: int
    example: str | None
    sizes: NotRequired[list[float] | None]


# In the order in which they are given. {n} is the count, {by_model} the same for each model.
_WARNINGS = {
    "unmatched": """forecast rows with no actual are not scored (n_unmatched): {n}, such as ({example}).
        If an absent row means 0, pass gaps := 'zero'""",
    "fitted": """fitted values, at or before their cutoff, are not scored (n_fitted): {n},
        such as ({example}). To score them, pass keep_fitted := true""",
    "leakage": """forecasts at or before their cutoff are scored, on the history before them: {n},
        such as in ({example}). If another column has the last time known, name it with cutoff_col""",
    "no_cutoff": """forecasts have no cutoff and begin with their series' first actual, so they have no
        history and may be fitted values: {n} series, such as ({example}).
        If they are, give the last time fitted with cutoff""",
    "incomplete": """points that lack a quantile or a bound are left out of the metrics that need it
        (n_incomplete): {by_model}, such as ({example}). To do without those, choose others with metrics""",
    "unscaled": """points with a short or flat history are left out of scaled metrics (n_unscaled):
        {by_model}, such as ({example}). Give more history in the actuals, or a shorter lag with season""",
    "gaps": """the history has gaps, which count as missing values: {n}, such as {example}.
        If an absent row means 0, pass gaps := 'zero'""",
    "irregular_times": """irregular times hide gaps, because their lag counts rows: {n}, such as {example}.
        Give the times a regular step, or to accept this pass gaps := 'rows'""",
    "wide_spacing": """forecasts are spaced more widely than their actuals, so each meets one actual and
        not a total: {n} paths, such as ({example}). For totals, sum the actuals with ts_rollup's every""",
    "unused_weights": """weight_col feeds only weighted_mae, so {n} column of weights is unused: {example}.
        To weigh every metric, name it with weight_by""",
    "unused_column": """numeric columns are not scored: {n}, such as {example}.
        To score them, name them with models""",
    "odd_magnitude": """{n} of the models may be no forecast of this target, such as {model}: {example}.
        Choose those to score with models""",
}
_LACKS = {
    "pinball": "lacks_quantile",
    "pinball_squared": "lacks_quantile",
    "quantiles": "lacks_quantile",
    "y_hat_lower": "lacks_bound",
    "y_hat_q": "lacks_q",
}
_TALLIED = ("unmatched", "fitted", "incomplete", "unscaled")


def metric_names(given: Mapping[str, Any]) -> list[str]:
    metrics = given.get("metrics", ())
    return [str(name).lower() for name in (DEFAULT_METRICS if metrics is None else metrics)]


def _conditions(given: Mapping[str, Any]) -> dict[str, str]:
    """For each kind of point that is left out, the SQL that tells one."""
    names = set(metric_names(given))
    needs = {need for name in names & EVALUATED.keys() for need in Pooled(EVALUATED[name]).needs}
    lacks = " OR ".join(sorted({_LACKS[need] for need in needs & _LACKS.keys()}))
    # The default metrics are NULL where the input cannot give them, as MASE without a table of actuals.
    is_scaled = names & set(scaled_metrics()) and (given["actuals"] or given["metrics"])
    return {
        "unmatched": "actual IS NULL AND NOT is_fitted",
        "fitted": "is_fitted",
        "incomplete": f"y IS NOT NULL AND ({lacks})" if lacks else "false",
        "unscaled": "scale_1 IS NULL AND y IS NOT NULL" if is_scaled else "false",
    }


def tallies(given: Mapping[str, Any], key: str) -> dict[str, str]:
    """The aggregates to compute beside the metrics, by name. `key` is the SQL for a point's key as text."""
    found = {"_ts_matched": "count(actual)"}
    for name, holds in _conditions(given).items():
        found[f"_ts_n_{name}"] = f"count(CASE WHEN {holds} THEN main END)"
        found[f"_ts_{name}"] = f"min(CASE WHEN {holds} AND main IS NOT NULL THEN {key} END)"
    is_sampled = f"sid <= {SAMPLED_SERIES} AND y IS NOT NULL AND main IS NOT NULL"
    return found | {"_ts_sampled": f"list({{forecast: abs(main), target: abs(y)}}) FILTER ({is_sampled})"}


def more(given: Mapping[str, Any]) -> str:
    """The pipeline's setting `more`: the tallies, and in one row the notes that its stages made."""
    columns = [f"{sql} AS {name}" for name, sql in tallies(given, "_ts_key(unique_id, ds, cutoff)").items()]
    return f"""{", ".join(columns)},
        CASE WHEN row_number() OVER () = 1 THEN (
            SELECT list({{finding: finding, model: model, n: n::BIGINT, example: example}})
            FROM (SELECT finding, model, sum(n) AS n, min(example) AS example FROM _ts_notes GROUP BY ALL)
        ) END AS _ts_notes"""


def gather(con: duckdb.DuckDBPyConnection, tallied: pa.Table) -> list[Note]:
    """The notes in scores that have the `tallies`. Those of several parts of an input may be joined."""
    kinds = ", ".join(
        f"{{finding: '{name}', n: sum(_ts_n_{name})::BIGINT, example: min(_ts_{name})}}" for name in _TALLIED
    )
    kinds += ", {finding: 'matched', n: sum(_ts_matched)::BIGINT, example: NULL}"
    tallied = tallied.select([0, *(name for name in tallied.column_names if name.startswith("_ts_"))])
    with temporary_view(con, tallied) as view:
        found: list[Note] = (
            con.sql(f"""
                WITH scores AS NOT MATERIALIZED (SELECT * REPLACE (model COLLATE C AS model) FROM {view})
                FROM (SELECT model, unnest([{kinds}], recursive := true) FROM scores GROUP BY model)
                WHERE n > 0
                UNION ALL BY NAME
                SELECT 'size' AS finding, model, [median(point.forecast), median(point.target)] AS sizes
                FROM (SELECT model, unnest(_ts_sampled) AS point FROM scores)
                GROUP BY model""")
            .to_arrow_table()
            .to_pylist()
        )
    if "_ts_notes" in tallied.column_names:
        found += pc.list_flatten(tallied["_ts_notes"]).to_pylist()
    return found


def warnings(con: duckdb.DuckDBPyConnection, notes: Iterable[Note]) -> list[str]:
    """One line for each kind of note."""
    notes = list(notes)
    notes += _odd_sizes(con, [note for note in notes if note["finding"] == "size"])
    lines = []
    for finding, template in _WARNINGS.items():
        if found := [note for note in notes if note["finding"] == finding]:
            counts: Counter[str | None] = Counter()
            for note in sorted(found, key=lambda note: note["model"] or ""):
                counts[note["model"]] += note["n"]
            first = min(found, key=lambda note: note["example"] or "")
            # The models of a file mostly share their rows, which should count once.
            n = max(counts.values()) if finding in _TALLIED else counts.total()
            line = template.format(
                n=f"{n:,}", by_model=by_model(counts), model=first["model"], example=first["example"]
            )
            lines.append(" ".join(line.split()))
    return lines


def by_model(counts: Mapping[str | None, int]) -> str:
    each = [f"{n:,} for {model}" for model, n in counts.items()]
    return ", ".join(each[:3]) + (f" and {len(each) - 3} more models" if len(each) > 3 else "")


def _odd_sizes(con: duckdb.DuckDBPyConnection, notes: list[Note]) -> list[Note]:
    """Where the input came in parts, a model's size is the median of its sizes in each."""
    parts: dict[str | None, list[list[float]]] = {}
    for note in notes:
        parts.setdefault(note["model"], []).append(note["sizes"] or [])
    sizes = {model: list(map(median, zip(*each, strict=True))) for model, each in parts.items()}
    if len(sizes) < 2 or all(actual / 10 <= forecast <= actual * 10 for forecast, actual in sizes.values()):
        return []
    rows = ", ".join(f"({', '.join(map(literal, [model, *pair]))})" for model, pair in sizes.items())
    query = f"""
        WITH _ts_sizes(model, forecast_size, actual_size) AS (VALUES {rows})
        SELECT *, 1 AS n FROM _ts_odd_sizes('_ts_sizes')"""
    found: list[Note] = register(con).sql(query).to_arrow_table().to_pylist()
    return found
