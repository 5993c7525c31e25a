"""Series summed to the nodes of a hierarchy, and scored there."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, TypeAlias

from duckdb import DuckDBPyConnection, DuckDBPyRelation

from tsfm_sql._api.call import as_relation
from tsfm_sql._base.errors import InputError, warn
from tsfm_sql._hierarchy.nodes import node_scores, tier_means
from tsfm_sql._inputs.sources import Source, open_sources
from tsfm_sql._pack.running import fetch
from tsfm_sql._pipeline.options import Gaps, Names, Time

Tiers: TypeAlias = Sequence[Sequence[str]]


def rollup(
    source: Source,
    tiers: Tiers | None = None,
    every: Literal["week", "month", "quarter", "year"] | None = None,
    gaps: Gaps = "missing",
    id_col: Names | None = None,
    time_col: str | None = None,
    target_col: str | None = None,
    cutoff_col: str | None = None,
    model_col: str | None = None,
    models: Names | None = None,
    *,
    con: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """Sum actuals or forecasts to each node of a hierarchy, and over time.

    Args:
        source: Actuals or forecasts, which are told apart by their columns' names.
        tiers: For each tier its columns; `[]` is the total. Default: each series on its own.
        every: The period to sum to. Unfinished ones are left out.
        gaps: With `zero` a missing part counts as 0. Otherwise it makes its sums missing.
    """
    _, arguments, _ = split_parameters(locals())
    arguments["tiers"] = None if tiers is None else as_tiers(tiers, "ts_rollup")
    with open_sources(con, {"source": arguments.pop("source")}, for_reading(arguments)) as (worker, settled):
        table = fetch(worker, "ts_rollup", {**arguments, **settled})
    return as_relation(table, con)


def evaluate_hierarchy(
    forecasts: Source,
    actuals: Source | None,
    tiers: Tiers,
    metrics: Names | None = ("rmsse",),
    weighting: Literal["equal", "volume"] = "equal",
    price_col: str | None = None,
    group_by: Names | None = None,
    season: int | None = None,
    level: float | None = None,
    baseline: str | None = None,
    common_only: bool = False,
    weight_col: str | None = None,
    options: Mapping[str, object] | None = None,
    id_col: Names | None = None,
    time_col: str | None = None,
    target_col: str | None = None,
    cutoff_col: str | None = None,
    model_col: str | None = None,
    models: Names | None = None,
    gaps: Gaps = "missing",
    cutoff: Time | None = None,
    keep_fitted: bool = False,
    weight_by: Sequence[float] | None = None,
    skip_leading_zeros: bool = False,
    transform: Literal["log1p", "sqrt"] | None = None,
    *,
    con: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """Sum both tables to each node and score it: a row per model and tier, then their mean as `overall`.

    What is left out gives a `UserWarning`. The arguments not listed here are `evaluate`'s.

    Args:
        tiers: For each tier its columns, of either table; `[]` is the total.
        weighting: With `volume`, a node weighs as its actuals over as many steps before the cutoff as are
            forecast after it.
        price_col: The column of the actuals by which to multiply them for that.
        group_by: Any of `cutoff`, `step`, `lead` and `ds`.
        weight_by: A list of weights by step.

    Raises:
        InputError: The data or the arguments are wrong.
    """
    sources, arguments, _ = split_parameters(locals())
    arguments["tiers"] = as_tiers(tiers, "ts_evaluate_hierarchy")
    with open_sources(con, sources, for_reading(arguments)) as (worker, settled):
        given = {"has_id_col": id_col is not None, **arguments, **settled}
        scores, warnings = node_scores(worker, given)
        table = tier_means(worker, scores, given)
    for warning in warnings:
        warn(warning)
    return as_relation(table, con)


def as_tiers(tiers: Tiers, caller: str) -> list[list[str]]:
    """A name alone is refused: `["region", "shop"]` could be one tier or two."""
    listed = list(tiers) if isinstance(tiers, Iterable) else [tiers]
    if not listed or any(isinstance(tier, str) or not isinstance(tier, Iterable) for tier in listed):
        example = [[], ["region"], ["region", "shop"]]
        raise InputError(
            f"{caller}: tiers must be a list of lists of columns, such as {example}, not {tiers!r}"
        )
    return [[str(column) for column in tier] for tier in listed]


def for_reading(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments for `open_sources`, to which a tier's column is a group, and the price a weight."""
    columns = [column for tier in arguments["tiers"] or [] for column in tier]
    return {**arguments, "tiers": columns, "group_by": columns, "weight_col": arguments.get("price_col")}
