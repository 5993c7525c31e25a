"""What the pretrained models share: a device, weights that stay loaded, and batches."""

import gc
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np

from tsfm_sql._base.errors import InputError, warn
from tsfm_sql._engine.lists import Array, groups
from tsfm_sql._models.interface import ONE_AT_A_TIME, Adapter, Forecast, Forecasts, Identity, Task, cause
from tsfm_sql._models.weights import Weights, quiet

# Chronos' own batch, but for long histories.
_BATCH_SERIES = 256
_BATCH_VALUES = 262_144


class Pretrained(Adapter):
    """A kind of model says how its weights are `read`, and how to `predict` a batch."""

    libraries: Sequence[str]

    def __init__(self, weights: Weights, params: Mapping[str, object], device: object) -> None:
        self.weights, self.params = weights, dict(params)
        self.network: Any = None
        self._device = None if device is None else _usable(str(device))

    @staticmethod
    def read(location: str, commit: str | None, is_adapter: bool, device: str) -> Any:
        raise NotImplementedError

    def predict(self, tasks: Sequence[Task], levels: Sequence[float]) -> Sequence[Array]:
        raise NotImplementedError

    def warn_of_limits(self, levels: Sequence[float], horizon: int) -> None:
        raise NotImplementedError

    def identity(self) -> Identity:
        libraries = [*self.libraries, "peft"] if self.weights.base else self.libraries
        model = self.weights.name if self.weights.commit else "a folder"
        return Identity(model, sorted(self.params.items()), self.weights.version(), libraries)

    def load(self) -> None:
        weights = self.weights
        try:
            import torch

            device = self._device or ("cuda" if torch.cuda.is_available() else "cpu")
            source = weights.location, weights.commit, bool(weights.base), device
            self.network = _shared(self.read, source, weights.saved())
        except Exception as error:
            raise InputError(f"cannot load the model {weights.name}: {cause(error)}") from error

    def free(self) -> None:
        if self.network is not None:
            import torch

            self.network = None
            _shared.cache_clear()
            gc.collect()
            torch.cuda.empty_cache()

    def forecast(self, tasks: Sequence[Task], levels: Sequence[float], threads: int) -> Forecasts:
        """A batch has one horizon and kind of step, as either can change a forecast."""
        self.warn_of_limits(levels, max((task.horizon for task in tasks), default=0))
        with ONE_AT_A_TIME, _torch_settings(threads):
            for alike in groups(np.array([2 * task.horizon + task.is_coarse for task in tasks])):
                size = min(_BATCH_SERIES, 1 + _BATCH_VALUES // max(len(tasks[at].history) for at in alike))
                for batch in np.split(alike, range(size, len(alike), size)):
                    made = self._attempt([tasks[at] for at in batch], levels)
                    yield from zip(batch.tolist(), made, strict=True)

    def _attempt(self, tasks: Sequence[Task], levels: Sequence[float]) -> list[Forecast]:
        """A batch that fails is halved, which finds the series to blame, or fits a small GPU."""
        try:
            with quiet():
                return list(self.predict(tasks, [0.5, *levels]))
        except Exception as error:
            if not (half := len(tasks) // 2):
                return [cause(error)]
        return self._attempt(tasks[:half], levels) + self._attempt(tasks[half:], levels)

    def warn_of_levels(self, levels: Sequence[float], trained: Sequence[float]) -> None:
        low, high = min(trained), max(trained)
        if beyond := [str(level) for level in levels if not low <= level <= high]:
            warn(
                f"{self.weights.name} knows only the quantiles from {low} to {high}, and gives the nearest "
                f"for {' and '.join(beyond)}: its widest interval is {high - low:.0%}"
            )


def _usable(device: str) -> str:
    import torch

    try:
        torch.zeros(1, device=device).cpu()
    except Exception as error:
        raise InputError(
            f"device must be one that PyTorch can use here, not {device!r}: {cause(error)}"
        ) from None
    return device


@lru_cache(maxsize=2)
def _shared(read: Any, source: tuple[object, ...], saved: int) -> Any:
    """Later calls share the weights, unless the folder has been `saved` to since."""
    return read(*source)


@contextmanager
def _torch_settings(threads: int) -> Iterator[None]:
    """At most so many threads, and the same draws each time from the models that sample."""
    import torch

    before = torch.get_num_threads()
    torch.set_num_threads(min(threads, before))
    try:
        with torch.random.fork_rng(devices=range(torch.cuda.device_count())):
            torch.manual_seed(0)
            yield
    finally:
        torch.set_num_threads(before)
