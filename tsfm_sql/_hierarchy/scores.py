"""The scores of each node, and their means by tier."""

from collections.abc import Callable
from dataclasses import astuple, dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from duckdb import DuckDBPyConnection

from tsfm_sql._base.constants import DEFAULT_METRICS
from tsfm_sql._base.findings import Finding
from tsfm_sql._base.quoting import literal, named_arguments
from tsfm_sql._engine.columns import doubles, numbers
from tsfm_sql._engine.lists import Array
from tsfm_sql._engine.pooled_form import Pooled
from tsfm_sql._hierarchy.sums import Nodes
from tsfm_sql._metrics import EVALUATED
from tsfm_sql._pack.running import Scratch, fetch, run
from tsfm_sql._pipeline import Options, Points, open_points, verbs
from tsfm_sql._pipeline.actuals import Rows
from tsfm_sql._pipeline.calendar import Calendar
from tsfm_sql._pipeline.facts import Facts
from tsfm_sql._pipeline.grid import slack
from tsfm_sql._pipeline.history import History
from tsfm_sql._pipeline.options import as_list, metric_name
from tsfm_sql._pipeline.read import Reading
from tsfm_sql._pipeline.twice import refuse_twice

CALLER = "ts_evaluate_hierarchy"
# What is taken from `_ts_hierarchy`. `parts` and `nodes` are the tables of a `Series`, so they have only
# those with actuals. `actuals` stands for the nodes' rows where only their columns matter.
_SMALL_TABLES = {
    "parts": """
        SELECT
            part, fingerprint AS key, name, n, first_ds, first_t AS first_actual, last_t AS last_actual, last,
            NULL::BIGINT AS own_season, row_number() OVER (ORDER BY name ASC, fingerprint ASC) - 1 AS nth
        FROM _ts_actual_parts WHERE n > 0""",
    "nodes": """
        SELECT
            own.name, own.name AS key, own.name AS series, own.own_season, min(first_actual) AS first_actual,
            max(last) AS last, min(first_ds) AS ds, list(nth) AS parts,
            if(count(*) = 1, min(nth), -1) AS alone
        FROM parts JOIN _ts_nodes USING (part) JOIN _ts_named_nodes AS own USING (node)
        GROUP BY own.name, own.own_season""",
    "actuals": 'SELECT name AS unique_id, ds, 0 AS y, own_season AS "@season" FROM nodes LIMIT 1',
    "names": "FROM _ts_named_nodes",
    "findings": "SELECT * RENAME (finding AS code) FROM _ts_column_findings('_ts_own_models')",
    "windows": "SELECT w.* REPLACE (key AS part), name, nth FROM _ts_windows w LEFT JOIN parts USING (part)",
}


@dataclass(frozen=True)
class Hierarchy:
    """The arguments that `evaluate` lacks. `has_id_col` is whether the user named the series' columns."""

    tiers: list[list[str]]
    weighting: str = "equal"
    price_col: str | None = None
    has_id_col: bool = False


def score_hierarchy(
    con: DuckDBPyConnection, forecasts: str, actuals: str | None, options: Options, hierarchy: Hierarchy
) -> tuple[pa.Table, pa.Table, list[Finding]]:
    """The result of ts_evaluate_hierarchy, the nodes' scores from `_ts_weighted`, and the findings."""
    own = ", ".join(map(literal, astuple(hierarchy)))
    arguments = options.derive(con, f"_ts_hierarchy_arguments(o, {own})", bool(actuals))

    def query(wanted: str) -> str:
        return f"""
            WITH _ts_forecast_source AS NOT MATERIALIZED (FROM {forecasts}),
            _ts_actual_source AS NOT MATERIALIZED (FROM {actuals or "query(_ts_open(NULL))"})
            FROM _ts_hierarchy({literal(wanted)}, {arguments})"""

    by_volume = hierarchy.weighting == "volume"
    small = _tables(con, query, [name for name in _SMALL_TABLES if by_volume or name != "windows"])
    with Scratch(con) as scratch, np.errstate(all="ignore"):
        sources = scratch.view(small["forecasts"]), actuals and scratch.view(small["actuals"])
        reading = Reading(con, *sources, _for_nodes(options))
        rows = query("SELECT fingerprint AS key, t, y FROM _ts_keyed_actuals")
        parts = Rows(con, rows, small["parts"].sort_by("nth"))
        calendar = Calendar.of(parts, reading.is_dated, options.gaps, 1, Facts())
        found = [Finding(**row) for row in small["findings"].to_pylist()]
        found += _judge_parts(reading, parts, calendar)

        volumes = f"FROM _ts_equal_volumes({literal(sources[0])})"
        if by_volume:
            since = _window_starts(small["windows"], parts, calendar)
            windows = scratch.view(small["windows"].append_column("since", doubles(since)))
            recent = f"t >= {literal(np.fmin.reduce(since, initial=np.inf))}"
            volumes = query(f"""
                WITH _ts_sold AS (SELECT *, fingerprint AS part FROM _ts_priced_actuals WHERE {recent})
                FROM _ts_volumes('{windows}', '_ts_sold')""")
        tables = {"volumes": scratch.table(volumes), "names": scratch.view(small["names"])}

        nodes = Nodes(small["nodes"], parts, options) if actuals else None
        with open_points(con, *sources, reading.options, nodes) as points:
            scores, of_nodes = verbs.scores(points, points.options)
            unweighted = _beside_pooled(points, scores, options, hierarchy.weighting, scratch)
        weighing = named_arguments({"scores": "_ts_unweighted", **tables})
        scores = run(con, f"WITH _ts_unweighted AS ({unweighted}) FROM _ts_weighted({weighing})")
        view = scratch.view(scores)
        asked = {name: options.arguments()[name] for name in ("metrics", "group_by")}
        asked |= {"tiers": hierarchy.tiers, "weighting": hierarchy.weighting}
        means = fetch(con, "_ts_tier_means", {"node_scores": view, **asked})
        # A gap is reported in the series that has it, and not again in each of its nodes.
        found += [each for each in of_nodes if each.code != "gaps"]
        return means, scores, found + _unpaired(con, view)


def _tables(con: DuckDBPyConnection, query: Callable[[str], str], names: list[str]) -> dict[str, pa.Table]:
    """The nodes' `forecasts`, and some small tables as lists in one more row. So they all share the scans."""
    tables = ", ".join(f"{name} AS ({_SMALL_TABLES[name]})" for name in names)
    listed = ", ".join(f"(SELECT list(r) FROM {name} AS r) AS {name}" for name in names)
    wanted = f"WITH {tables} SELECT {listed} UNION ALL BY NAME SELECT r FROM _ts_summed_forecasts AS r"
    found = run(con, query(wanted))
    rows = {name: pc.list_flatten(found[name]) for name in names} | {"forecasts": found["r"].drop_null()}
    return {name: pa.Table.from_struct_array(each.combine_chunks()) for name, each in rows.items()}


def _for_nodes(options: Options) -> Options:
    """As `_ts_node_options`."""
    is_column = isinstance(options.season, str) and not options.season.isdigit()
    return replace(
        options, id_col=None, time_col=None, target_col=None, cutoff_col=None, model_col=None, models=None,
        group_by=["@node", "@tier_at", "@c", "cutoff", *as_list(options.group_by)],
        season="@season" if is_column else options.season,
    )  # fmt: skip


def is_ratio(metric: str) -> bool:
    """Whether a node's cutoffs are pooled for it."""
    return metric in EVALUATED and Pooled(EVALUATED[metric]).is_ratio


def _beside_pooled(points: Points, scores: pa.Table, given: Options, weighting: str, scratch: Scratch) -> str:
    """As `_ts_node_evaluation`, from the nodes' `scores` at each cutoff."""
    by_tier = weighting == "pooled"
    by_cutoff = pooled = f"FROM {scratch.view(scores)}"
    asked = as_list(DEFAULT_METRICS if given.metrics is None else given.metrics)
    pooling = replace(
        points.options,
        metrics=[each for each in asked if by_tier or is_ratio(metric_name(each))],
        group_by=["@tier_at" if by_tier else "@node", *as_list(given.group_by)],
    )
    if not pooling.metrics:
        return by_cutoff
    if by_tier or len(scores["@c"].unique()) > 1:
        pooled = f"FROM {scratch.view(verbs.scores(points, pooling)[0])}"
    # The views' names differ from call to call, and `derive` remembers its answers.
    template = pooling.derive(points.con, "_ts_beside_pooled_sql('{0}', '{1}', o)")
    return str(template).format(by_cutoff, pooled)


def _judge_parts(reading: Reading, parts: Rows, calendar: Calendar) -> list[Finding]:
    """What their sums would hide: a time given twice, too many to fill, or gaps that make a sum missing."""
    names, shapes, grid = parts.table["name"], calendar.shapes, calendar.grid
    for block in parts.blocks(shapes.n < numbers(parts.table["n"])):
        name = names[block.series.start + int(np.flatnonzero(block.repeats.lengths)[0])].as_py()
        refuse_twice(reading, "actuals", reading.key_text(name, block.repeats.values[0]), is_one_series=False)
    if reading.options.gaps == "zero":
        calendar.count_absent(parts.table, facts := Facts(), np.fmax.reduce(shapes.last, initial=np.nan))
        facts.require_fillable(reading)
        return []
    holed = np.flatnonzero(grid.rank(grid.nearest_position(shapes.last)) >= shapes.n)
    return [Finding("gaps", len(holed), f"in series {names[at].as_py() or ''}") for at in holed[:1].tolist()]


def _window_starts(windows: pa.Table, parts: Rows, calendar: Calendar) -> Array:
    """As `_ts_window_starts`."""
    origin, first, n_ahead = (numbers(windows[name]) for name in ("origin", "first_t", "n_ahead"))
    since, order = np.full(len(windows), np.nan), numbers(windows["nth"]).argsort()
    owners = numbers(windows["nth"])[order]
    for block in parts.blocks(np.ones(len(parts.table), bool)):
        within = slice(*owners.searchsorted([block.series.start, block.series.stop]))
        at, series = order[within], owners[within].astype(np.int64) - block.series.start
        history = History.of(block, calendar)
        grid = history.grid[series]
        ends = history.position_until(series, origin[at], np.where(first[at] > origin[at], first[at], np.nan))
        ranks = np.maximum(grid.rank(ends) - n_ahead[at] + 1, 0)
        by_step = grid.time_at(grid.position_of_rank(ranks)) - slack(grid.step, grid.is_dated)
        by_row = block.times.values.take(block.times.starts[series] + ranks.astype(np.int64), mode="clip")
        since[at] = np.where(n_ahead[at] == 0, np.nan, np.where(np.isnan(grid.step), by_row, by_step))
    return since


def _unpaired(con: DuckDBPyConnection, scores: str) -> list[Finding]:
    """The result has no `n_missing` to show them. The example is from the finest tier that has one."""
    query = f"""
        SELECT
            'unpaired_sums' AS code, model COLLATE C AS model, sum(n_missing)::BIGINT AS n,
            first(_ts_node_name(tier, unique_id) ORDER BY n_nodes DESC, unique_id ASC) AS example
        FROM (SELECT *, count(*) OVER (PARTITION BY tier) AS n_nodes FROM {scores})
        WHERE n_missing > 0
        GROUP BY 2
        ORDER BY 2 ASC"""
    rows = run(con, query).to_pylist()
    return [Finding(**row | {"example": rows[0]["example"]}) for row in rows]
