"""One data set with its folds, and how to tell whether it has changed."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from numbers import Integral

import numpy as np
import pyarrow as pa

from tsfm_sql._api.workloads import Setup
from tsfm_sql._base.errors import InputError
from tsfm_sql._engine.arguments import Kind
from tsfm_sql._engine.columns import from_arrow
from tsfm_sql._inputs.sources import Source
from tsfm_sql._models.choosing import quantile_levels
from tsfm_sql._models.workload import Workload
from tsfm_sql._pipeline.options import as_list

_LISTS = ("id_col", "known", "past")


@dataclass(frozen=True)
class _Data:
    actuals: Source


@dataclass(frozen=True)
class Task(Setup, _Data):
    """A data set for `benchmark`: `Task(actuals, horizon, ...)`, with the arguments of `backtest`.

    Those are `season`, `n_windows`, `step_size`, `window_size`, `min_train_size`, `gap`, `id_col`,
    `time_col`, `target_col`, `gaps`, `known`, `past` and `levels`, which by default are the deciles.
    """

    levels: float | Sequence[float] | None = None

    def __post_init__(self) -> None:
        """Each model reads the task anew, so what could be read only once is read now."""
        for name, given in vars(self).items():
            if isinstance(given, pa.RecordBatchReader):
                object.__setattr__(self, name, given.read_all())
            elif isinstance(given, Iterator) and not hasattr(given, "read"):
                object.__setattr__(self, name, list(given))


def settings(task: Task) -> dict[str, object]:
    """As plain JSON. Defaults are left out, so that a new argument outdates no store."""
    found: dict[str, object] = {"levels": quantile_levels(task.levels)}
    for field in fields(Setup):
        given = getattr(task, field.name)
        parts = as_list(given) if field.name in _LISTS else [given]
        if not all(isinstance(part, str | Integral | float | None) for part in parts):
            raise InputError(f"{field.name} cannot be {given!r}")
        if parts not in ([], [field.default]):
            plain = [int(part) if isinstance(part, Integral) else part for part in parts]
            found[field.name] = plain if field.name in _LISTS else plain[0]
    return found


def data_digest(work: Workload) -> str:
    """Of what the models are given and asked for. A file's name, its format and its order play no part.

    Stores hold this, so a change to the recipe makes every user's benchmark start over.
    """
    series = work.series
    time_type = series.field("times").type.value_type.field("ds").type
    is_zoned = bool(getattr(time_type, "tz", None))
    digest = hashlib.sha256(ascii((series["unique_id"].to_pylist(), time_type.id, is_zoned)).encode())
    targets = series["targets"].combine_chunks()
    numbers = [series["season"].combine_chunks(), targets.value_lengths(), *targets.flatten().flatten()]
    arrays = [from_arrow(each.cast(pa.int64()), Kind.NUMBER)[0] for each in numbers]
    for name in ("places", "ys", "ticks"):
        lists = from_arrow(series[name].combine_chunks(), Kind.SERIES)[0]
        arrays += [lists.lengths, lists.values]
    for values in (*arrays, *work.covariates.values()):
        is_text = values.dtype == object
        digest.update(
            ascii(values.tolist()).encode() if is_text else np.ascontiguousarray(values, "<f8").data
        )
    return digest.hexdigest()
