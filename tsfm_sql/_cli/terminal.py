"""The scores of `evaluate` as a person at a terminal wants them: first."""

import re
from collections.abc import Iterator, Sequence

from duckdb import DuckDBPyRelation

from tsfm_sql._base.constants import COUNTS
from tsfm_sql._base.quoting import identifier
from tsfm_sql._cli.formats import FORMATS

# These stand between the groups and the metrics. The other counts are asked for as metrics.
_COUNTS, _SETTINGS = ("n", "n_missing", "n_unscaled"), ("season", "level", "levels")


def scores_first(relation: DuckDBPyRelation) -> Iterator[str]:
    """A table without the counts that are 0 throughout, then a line of the settings that all rows share."""
    names = relation.columns
    start = _after_groups(names)
    if start is None:
        yield from FORMATS["table"](relation)
        return
    # Columns go by their places, as a user's group may be called n, season or level.
    places = range(len(names))
    middle, end = start + len(_COUNTS), start + len(_COUNTS + _SETTINGS)
    counts = [*places[start:middle], *(at for at in places[end:] if names[at] in COUNTS)]
    scores = [at for at in places[end:] if at not in counts]
    found = {at: _values(relation, at) for at in (*counts, *places[middle:end])}
    varying = [at for at in places[middle:end] if len(found[at]) > 1]
    shown = [*places[:start], *scores, *(at for at in counts if found[at] - {"0", None}), *varying]
    yield from FORMATS["table"](
        relation.project(", ".join(f"#{at + 1} AS {identifier(names[at])}" for at in shown))
    )
    shared = [
        f"{name} {value}"
        for name, at in zip(_SETTINGS, places[middle:end], strict=True)
        for value in found[at] - {None, "[]"}
        if at not in varying
    ]
    if shared:
        yield f"\n{', '.join(shared)}\n"


def _after_groups(names: Sequence[str]) -> int | None:
    """Where the counts and settings begin, if anywhere. DuckDB numbers a name that a group took first."""
    plain, wanted = [re.sub(r"_\d+$", "", name) for name in names], [*_COUNTS, *_SETTINGS]
    return max((at for at in range(len(names)) if plain[at : at + len(wanted)] == wanted), default=None)


def _values(relation: DuckDBPyRelation, place: int) -> set[str | None]:
    return {value for (value,) in relation.project(f"#{place + 1}::VARCHAR").distinct().fetchall()}
