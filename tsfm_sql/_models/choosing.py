"""From what the user gave to models that are checked but not loaded, and to the levels of their quantiles."""

import os
from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias

from tsfm_sql._base.errors import InputError
from tsfm_sql._models import chronos, nixtla, stats, timesfm, weights
from tsfm_sql._models.baselines import BASELINES, Baseline
from tsfm_sql._models.function import Function
from tsfm_sql._models.interface import DECILES, Adapter, near, require, require_known
from tsfm_sql._models.spec import Model, Spec

# One model, several, or a mapping from the user's names to them. Other people's objects share no type.
Models: TypeAlias = str | os.PathLike[str] | Model | Iterable[Any] | Mapping[str, Any] | Any

_PRETRAINED = [*chronos.WELL_KNOWN, timesfm.NAME]


def choose(
    models: Models | None,
    params: Mapping[str, object] | None = None,
    device: str | None = None,
    also: Iterable[str] = (),
) -> list[Spec]:
    """All the models, so that a wrong one stops the work before it starts. By default seasonal_naive.

    `also` are the keys of `params` that the caller has read itself.
    """
    if not isinstance(params := params or {}, Mapping):
        raise InputError(f"params must be a dict such as {{'window_size': 4}}, not {params!r}")
    specs: list[Spec] = []
    for name, model in named(_entries(models) or [("seasonal_naive", "seasonal_naive")]).items():
        parts = {f"{name}/{key}": part for key, part in nixtla.members(model.name).items()}
        for label, part in (parts or {name: model.name}).items():
            specs.append(Spec(label, _adapter(label, part, model, params, device), model.context, specs))
    named((spec.name, spec) for spec in specs)
    known = [key for spec in specs for key in spec.adapter.parameters]
    require_known(params, known, " or ".join(spec.name for spec in specs), also, "params")
    return specs


def named(entries: Iterable[tuple[str | None, object]]) -> dict[str, Model]:
    """The models by name, which for None is the model's own. One that is given twice counts once."""
    found: dict[str, Model] = {}
    for given, each in entries:
        model = each if isinstance(each, Model) else Model(each)
        name = _own_name(model.name) if given is None else given
        if not (isinstance(name, str) and name.strip()):
            raise InputError(f"models must have text for names, not {name!r}")
        if (first := found.setdefault(name, model)) is not model and first != model:
            raise InputError(f"two models are called {name}; give each a name of your own")
    return found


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


def _entries(models: Any) -> list[tuple[str | None, object]]:
    if isinstance(models, Mapping):
        return list(models.items())
    is_several = isinstance(models, Iterable) and not isinstance(models, str)
    return [(None, each) for each in (models if is_several else [] if models is None else [models])]


def _own_name(given: object) -> str:
    if isinstance(given, str) or stats.is_model(given):
        return str(given)
    return getattr(given, "__name__", type(given).__name__)


def _adapter(
    name: str, given: Any, model: Model, shared: Mapping[str, object], device: str | None
) -> Adapter:
    if isinstance(given, str) and given not in BASELINES and weights.is_named(given):
        return _pretrained(given, model, device)
    if model.revision is not None:
        raise InputError(f"revision is for a model on the Hugging Face hub, which {name} is not")
    if isinstance(given, str):
        return _by_name(given, model.params, shared)
    if isinstance(given, type):
        raise InputError(f"the model {name} is a class; pass an object of it, as {given.__name__}(...)")
    if stats.is_model(given):
        require_known(model.params, [], f"{name}, which is made already")
        return stats.Stats(given)
    if hasattr(given, "fit") and hasattr(given, "predict"):
        return nixtla.Nixtla(name, given, model.params)
    if callable(given):
        return Function(name, given, model.params)
    raise InputError(
        "models must be names such as 'AutoETS', objects with fit and predict, or functions, "
        f"not a {type(given).__name__}: {given!r}"
    )


def _by_name(name: str, own: Mapping[str, object], shared: Mapping[str, object]) -> Adapter:
    if name in BASELINES:
        require_known(own, [], name, also=["context"])
        return Baseline(name)
    others = [*BASELINES, *_PRETRAINED]
    classes = stats.classes(f"the model {name!r} is no baseline{near(name, others)}. For statsforecast's")
    if name not in classes:
        raise InputError(
            f"unknown model {name!r}{near(name, [*classes, *others])}. "
            f"The models are {', '.join(BASELINES)}, statsforecast's by class name, "
            "and Chronos and TimesFM by Hugging Face name or folder"
        )
    return stats.StatsByName(classes[name], own, shared)


def _pretrained(name: str, model: Model, device: str | None) -> Adapter:
    if not Path(name).expanduser().is_dir():
        # The hub's client comes with either library, and the name tells which to advise.
        if "timesfm" in name.lower():
            timesfm.require_library(name)
        elif "chronos" in name.lower():
            chronos.require_library(name)
        require(["huggingface_hub"], "chronos", f"{name} is no folder, and the hub's client is missing")
    try:
        found = weights.find(name, model.revision)
    except InputError as error:
        if isinstance(error.__cause__, OSError) and name not in _PRETRAINED:
            raise InputError(f"{error}".rstrip(".") + near(name, _PRETRAINED)) from error.__cause__
        raise
    params = dict(model.params)
    where = params.pop("device", device)
    return (timesfm.TimesFM if timesfm.is_timesfm(found) else chronos.Chronos)(found, params, where)
