"""The options that make `evaluate` score a hierarchy."""

import argparse
from typing import Any, get_args

from tsfm_sql._api.hierarchy import Weighting
from tsfm_sql._base.errors import InputError
from tsfm_sql._cli import options


def add_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("hierarchies", "sum both files to each node, and score each tier")
    options.add_names(
        group, "--tiers", "score sums, such as total,region,region/shop (default metric: rmsse)"
    )
    group.add_argument(
        "--weighting",
        choices=get_args(Weighting),
        help="how to weigh a tier's groups; pooled scores all their points together (default: equal)",
    )
    group.add_argument("--price-col", metavar="NAME", help="a column of prices, to weigh by revenue")


def arguments(args: argparse.Namespace) -> dict[str, Any]:
    """Those options as keyword arguments, or none without `--tiers`."""
    if args.tiers is None:
        for name in ("weighting", "price_col"):
            if getattr(args, name) is not None:
                raise InputError(f"{options.flag(name)} is for a hierarchy; pass --tiers too")
        return {}
    tiers: list[list[str]] = [[] if name == "total" else name.split("/") for name in args.tiers]
    chosen = {"metrics": args.metrics or ["rmsse"], "weighting": args.weighting or "equal"}
    return {"tiers": tiers, "price_col": args.price_col, **chosen}
