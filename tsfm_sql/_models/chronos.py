"""Chronos models, from the Hugging Face hub or a folder. They take series in batches, gaps and all."""

import inspect
import logging
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from tsfm_sql._base.errors import InputError, warn
from tsfm_sql._engine.lists import Array, groups
from tsfm_sql._models.interface import Forecast, Forecasts, Task, cause, library

# Only to suggest after a slip: any other name goes to the hub too.
WELL_KNOWN = [
    "amazon/chronos-2",
    *(
        f"amazon/chronos-{kind}-{size}"
        for kind in ("3", "bolt")
        for size in ("tiny", "mini", "small", "base")
    ),
]
# The library's own batch, but for long histories.
_BATCH_SERIES = 256
_BATCH_VALUES = 262_144


class Chronos:
    parameters: Sequence[str] = ()

    def __init__(self, name: str, device: str | None) -> None:
        library("chronos", "chronos", f"{name} is read as a Chronos model, which needs chronos-forecasting")
        self.name = name
        folder = Path(name).expanduser()
        if folder.is_dir():
            saved = max((path.stat().st_mtime_ns for path in folder.iterdir()), default=0)
            self._pipeline = _load(str(folder.resolve()), _device(device), saved)
        elif folder.is_absolute() or name.startswith(".") or name.count("/") != 1:
            raise InputError(f"cannot load the model {name}: there is no such folder")
        else:
            self._pipeline = _load(name, _device(device), None)
        # A batch may hold two folds of one series. Forecast jointly, the earlier would see its own future.
        joint = "cross_learning" in inspect.signature(self._pipeline.predict).parameters
        self._options = {"cross_learning": False} if joint else {}

    def forecast(self, tasks: Sequence[Task], levels: Sequence[float], threads: int) -> Forecasts:
        """A batch has one horizon, as the length asked for can change a forecast."""
        horizons = np.array([task.horizon for task in tasks])
        histories = [task.history[-self._pipeline.model_context_length :] for task in tasks]
        self._warn_of_limits(levels, int(horizons.max(initial=0)))
        with _torch_settings(threads):
            for alike in groups(horizons):
                size = min(_BATCH_SERIES, 1 + _BATCH_VALUES // max(len(histories[at]) for at in alike))
                for batch in np.split(alike, range(size, len(alike), size)):
                    made = self._attempt(
                        [histories[at] for at in batch], tasks[batch[0]].horizon, [0.5, *levels]
                    )
                    yield from zip(batch.tolist(), made, strict=True)

    def _attempt(self, histories: list[Array], horizon: int, levels: list[float]) -> list[Forecast]:
        """A batch that fails is halved, which finds the series to blame, or fits a small GPU."""
        import torch

        inputs = [torch.tensor(history, dtype=torch.float32) for history in histories]
        try:
            with _quiet():
                quantiles, _ = self._pipeline.predict_quantiles(
                    inputs, prediction_length=horizon, quantile_levels=levels, **self._options
                )
        except Exception as error:
            if not (half := len(histories) // 2):
                return [cause(error)]
        else:
            return [each.reshape(horizon, len(levels)).cpu().double().numpy() for each in quantiles]
        return self._attempt(histories[:half], horizon, levels) + self._attempt(
            histories[half:], horizon, levels
        )

    def _warn_of_limits(self, levels: Sequence[float], horizon: int) -> None:
        trained = getattr(self._pipeline, "quantiles", (0, 1))
        low, high = min(trained), max(trained)
        if beyond := [str(level) for level in levels if not low <= level <= high]:
            warn(
                f"{self.name} knows only the quantiles from {low} to {high}, and gives the nearest for "
                f"{' and '.join(beyond)}: its widest interval is {high - low:.0%}"
            )
        if horizon > (longest := self._pipeline.model_prediction_length):
            warn(f"{self.name} was trained for {longest} steps, and may do worse at the {horizon} asked for")


def _device(device: str | None) -> str:
    import torch

    if device is None:
        return "cuda" if torch.cuda.is_available() else "cpu"
    try:
        torch.zeros(1, device=device).cpu()
    except Exception as error:
        raise InputError(
            f"device must be one that PyTorch can use here, not {device!r}: {cause(error)}"
        ) from None
    return device


@lru_cache(maxsize=2)
def _load(name: str, device: str, saved: int | None) -> Any:
    """Later calls share the weights, unless the folder has been `saved` to since."""
    from chronos import BaseChronosPipeline

    try:
        with _quiet():
            return BaseChronosPipeline.from_pretrained(name, device_map=device)
    except Exception as error:
        raise InputError(f"cannot load the model {name}: {cause(error)}") from error


@contextmanager
def _quiet() -> Iterator[None]:
    """The libraries would repeat for each batch what `_warn_of_limits` says once, and log each retry."""
    import chronos
    from transformers.utils import logging as transformers_logging

    # Some of Chronos' loggers are named after their files.
    ours = ("chronos", "huggingface_hub", str(Path(chronos.__file__).parent))
    loggers = [
        logging.getLogger(name) for name in list(logging.root.manager.loggerDict) if name.startswith(ours)
    ]
    with ExitStack() as restore:
        restore.enter_context(warnings.catch_warnings(action="ignore"))
        for logger in loggers:
            restore.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.ERROR)
        if transformers_logging.is_progress_bar_enabled() and not sys.stderr.isatty():
            restore.callback(transformers_logging.enable_progress_bar)
            transformers_logging.disable_progress_bar()
        yield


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
