"""Series summed to the nodes of a hierarchy, and scored there."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, TypeAlias

from duckdb import DuckDBPyConnection, DuckDBPyRelation

from tsfm_sql._api.call import as_relation, with_name_lists
from tsfm_sql._api.opening import open_tables
from tsfm_sql._base.errors import InputError, warn
from tsfm_sql._base.findings import warnings
from tsfm_sql._hierarchy.scores import CALLER, Hierarchy, score_hierarchy
from tsfm_sql._inputs.sources import Source, open_layout
from tsfm_sql._pack.running import fetch
from tsfm_sql._pipeline.options import (
    Gaps,
    How,
    Label,
    Metrics,
    Names,
    Options,
    Release,
    Time,
    Transform,
    as_list,
)

Tiers: TypeAlias = Sequence[Sequence[str]]
Weighting: TypeAlias = Literal["equal", "volume", "pooled"]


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
    keep: Names | None = None,
    *,
    con: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """Sum actuals or forecasts to each node of a hierarchy, and over time.

    Args:
        source: Actuals or forecasts, which are told apart by their columns' names.
        tiers: For each tier its columns; `[]` is the total. Default: each series on its own.
        every: The period to sum to. Unfinished ones are left out.
        gaps: With `zero` a missing part counts as 0. Otherwise it makes its sums missing.
        keep: More columns to have. Each is NULL in a node where it varies, and must be constant in some tier.
    """
    listed = None if tiers is None else as_tiers(tiers, "ts_rollup")
    given = with_name_lists({
        "every": every, "gaps": gaps, "id_col": id_col, "time_col": time_col, "target_col": target_col,
        "cutoff_col": cutoff_col, "model_col": model_col, "models": models, "keep": as_list(keep),
    })  # fmt: skip
    reading = for_reading(given | {"group_by": given["keep"]}, listed or [])
    with open_layout(con, {"source": source}, reading) as opened:
        table = fetch(opened.con, "ts_rollup", {**given, "tiers": listed, **opened.settled})
    return as_relation(table, con)


def evaluate_hierarchy(
    forecasts: Source,
    actuals: Source | None,
    tiers: Tiers,
    metrics: Metrics | None = ("rmsse",),
    weighting: Weighting = "equal",
    price_col: str | None = None,
    group_by: Names | None = None,
    season: int | str | None = None,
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
    transform: Transform | None = None,
    *,
    resample: How | None = None,
    label: Label | None = None,
    release: Release | None = None,
    as_of_col: str | None = None,
    time_zone: str | None = None,
    con: DuckDBPyConnection | None = None,
) -> DuckDBPyRelation:
    """Sum both tables to each node and score it: a row per model and tier, then their mean as `overall`.

    What is left out gives a `UserWarning`. The arguments not listed here are `evaluate`'s.

    Args:
        tiers: For each tier its columns, of either table; `[]` is the total.
        weighting: With `volume`, a node weighs as its actuals over as many steps before the cutoff as are
            forecast after it. With `pooled`, all the points of a tier are scored together.
        price_col: The column of the actuals by which to multiply the volumes.
        group_by: Any of `cutoff`, `fold`, `step`, `lead` and `ds`.
        season: A number, or a column of the actuals that is constant within each node.
        weight_by: A list of weights by step.

    Raises:
        InputError: The data or the arguments are wrong.
    """
    hierarchy = Hierarchy(as_tiers(tiers, CALLER), weighting, price_col, has_id_col=id_col is not None)
    given = Options(
        CALLER, metrics=metrics, group_by=group_by, season=season, level=level, baseline=baseline,
        common_only=common_only, weight_col=weight_col, options=options,
        id_col=id_col, time_col=time_col, target_col=target_col, cutoff_col=cutoff_col, model_col=model_col,
        models=models, gaps=gaps, cutoff=cutoff, keep_fitted=keep_fitted, weight_by=weight_by,
        skip_leading_zeros=skip_leading_zeros, transform=transform,
        resample=resample, label=label, release=release, as_of_col=as_of_col, time_zone=time_zone,
    )  # fmt: skip
    arguments = for_reading(replace(given, group_by=None).for_opening(), hierarchy.tiers, price_col)
    with open_tables(forecasts, actuals, given, con, arguments=arguments) as tables:
        table, _, found = score_hierarchy(*tables.arguments, hierarchy)
    for line in warnings(found):
        warn(line)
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


def for_reading(arguments: Mapping[str, Any], tiers: Tiers, price_col: str | None = None) -> dict[str, Any]:
    """The arguments for `open_layout`, to which a tier's column is a group, and the price a weight."""
    columns = [column for tier in tiers for column in tier]
    groups = columns + arguments.get("group_by", [])
    return {**arguments, "tiers": columns, "group_by": groups, "weight_col": price_col}
