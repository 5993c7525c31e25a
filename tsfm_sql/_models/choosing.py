"""From what the user typed to models that are ready to run, and to the levels of their quantiles."""

import os
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from numbers import Real
from pathlib import Path
from typing import Any

from tsfm_sql._base.errors import InputError
from tsfm_sql._models import chronos, stats
from tsfm_sql._models.baselines import BASELINES, Baseline
from tsfm_sql._models.interface import Model

DECILES = [tenth / 10 for tenth in range(1, 10)]


def model_names(models: object) -> list[str]:
    """One name or several, each once. By default seasonal_naive."""
    if models is None:
        return ["seasonal_naive"]
    given: list[Any] = (
        list(models) if isinstance(models, Iterable) and not isinstance(models, str) else [models]
    )
    for name in given:
        if not isinstance(name, str | os.PathLike):
            raise InputError(f"models must be names such as 'AutoETS', not a {type(name).__name__}: {name!r}")
    return list(dict.fromkeys(map(os.fspath, given))) or ["seasonal_naive"]


def load(
    names: Iterable[str], params: Mapping[str, object] | None, device: str | None, also: Iterable[str] = ()
) -> list[Model]:
    """All the models, so that a wrong name stops the work before it starts.

    `also` are the keys of `params` that the caller has read itself.
    """
    if not isinstance(params := params or {}, Mapping):
        raise InputError(f"params must be a dict such as {{'window_size': 4}}, not {params!r}")
    models = [_load(name, params, device) for name in names]
    known = [key for model in models for key in model.parameters]
    for key in params:
        if key not in known:
            raise InputError(
                f"params names {key!r}, which is no argument of {' or '.join(model.name for model in models)}"
                + _near(str(key), [*also, *known])
            )
    return models


def quantile_levels(levels: object) -> list[float]:
    """In rising order, by default the deciles. A number over 1 is a central interval in percent."""
    if levels is None:
        return DECILES
    found: set[float] = set()
    for level in levels if isinstance(levels, Iterable) and not isinstance(levels, str) else [levels]:
        if (
            not isinstance(level, Real)
            or not 1e-6 <= (number := float(level)) <= 99.999
            or abs(number - 1) < 1e-6
        ):
            raise InputError(f"levels must be quantiles such as 0.9 or intervals such as 80, not {level!r}")
        found.update([number] if number < 1 else [0.5 - number / 200, 0.5 + number / 200])
    return sorted({round(level, 7) for level in found})


def _load(name: str, params: Mapping[str, object], device: str | None) -> Model:
    if name in BASELINES:
        return Baseline(name)
    if "/" in name or os.sep in name or Path(name, "config.json").is_file():
        try:
            return chronos.Chronos(name, device)
        except InputError as error:
            if isinstance(error.__cause__, OSError) and name not in chronos.WELL_KNOWN:
                raise InputError(
                    f"{error}".rstrip(".") + _near(name, chronos.WELL_KNOWN)
                ) from error.__cause__
            raise
    others = [*BASELINES, *chronos.WELL_KNOWN]
    classes = stats.classes(f"the model {name!r} is no baseline{_near(name, others)}. For statsforecast's")
    if name not in classes:
        raise InputError(
            f"unknown model {name!r}{_near(name, [*classes, *others])}. "
            f"The models are {', '.join(BASELINES)}, statsforecast's by class name, "
            "and Chronos by Hugging Face name or folder"
        )
    return stats.Stats(name, classes[name], params)


def _near(name: str, known: Iterable[str]) -> str:
    """A clause with the names that are spelled alike or that hold this one, if there are any."""
    lowered = {each.lower(): each for each in known}
    alike = get_close_matches(name.lower(), lowered, n=3, cutoff=0.7)
    holding = [each for each in lowered if len(name) > 2 and name.lower() in each]
    near = [lowered[each] for each in dict.fromkeys(alike + holding)][:5]
    return f" (near it: {', '.join(near)})" if near else ""
