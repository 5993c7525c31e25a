"""Chronos models, and LoRA adapters of Chronos-2. They take gaps as they are."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tsfm_sql._base.errors import InputError, warn
from tsfm_sql._engine.lists import Array
from tsfm_sql._models.interface import Covariate, Task, require, require_known
from tsfm_sql._models.pretrained import Pretrained
from tsfm_sql._models.weights import Weights, quiet

# Only to suggest after a slip: any other name goes to the hub too.
WELL_KNOWN = [
    "amazon/chronos-2",
    *(
        f"amazon/chronos-{kind}-{size}"
        for kind in ("3", "bolt")
        for size in ("tiny", "mini", "small", "base")
    ),
]
_FIRST = "ChronosPipeline"
# Arguments of `predict` that are ours to set.
_OURS = {"self", "inputs", "prediction_length", "context_length", "cross_learning", "aggregation", "kwargs"}


def require_library(name: str) -> None:
    require(["chronos"], "chronos", f"{name} is read as a Chronos model, which needs chronos-forecasting")


class Chronos(Pretrained):
    libraries = ("chronos-forecasting", "torch", "transformers")

    def __init__(self, weights: Weights, params: Mapping[str, object], device: object) -> None:
        if not {"chronos_config", "chronos_pipeline_class"} & set(weights.config):
            raise InputError(f"cannot load the model {weights.name}: it is neither Chronos nor TimesFM 2.5")
        require_library(weights.name)
        self._kind = weights.config.get("chronos_pipeline_class", _FIRST)
        if weights.base:
            if self._kind != "Chronos2Pipeline":
                raise InputError(f"cannot load the adapter {weights.name}: its base is not a Chronos-2")
            require(["peft"], "chronos", f"{weights.name} is a LoRA adapter, which needs peft")
        if "cross_learning" in params:
            raise InputError("cross_learning stays off: it would let a fold see the later ones in its batch")
        if params:
            import chronos

            pipeline = getattr(chronos, self._kind, chronos.BaseChronosPipeline)
            arguments = inspect.signature(pipeline.predict).parameters.keys() - _OURS
            require_known(params, sorted(arguments), weights.name, also=["context", "device"])
        super().__init__(weights, params, device)

    @staticmethod
    def read(location: str, commit: str | None, is_adapter: bool, device: str) -> Any:
        from chronos import BaseChronosPipeline, Chronos2Pipeline

        with quiet():
            return (Chronos2Pipeline if is_adapter else BaseChronosPipeline).from_pretrained(
                location, revision=commit, device_map=device, trust_remote_code=False
            )

    def load(self) -> None:
        super().load()
        self.context = self.network.model_context_length

    def uses(self, covariate: Covariate) -> bool:
        return self._kind not in (_FIRST, "ChronosBoltPipeline")

    def predict(self, tasks: Sequence[Task], levels: Sequence[float]) -> Sequence[Array]:
        # A batch may hold two folds of one series. Forecast jointly, the earlier would see its own future.
        # Trends are differenced where the library's `predict_df` does so.
        ours = {"cross_learning": False, "trend_differencing": tasks[0].is_coarse}
        taken = inspect.signature(self.network.predict).parameters
        quantiles, _ = self.network.predict_quantiles(
            list(map(_input, tasks)),
            prediction_length=tasks[0].horizon,
            quantile_levels=list(levels),
            **{key: value for key, value in ours.items() if key in taken} | self.params,
        )
        return [each.reshape(tasks[0].horizon, len(levels)).cpu().double().numpy() for each in quantiles]

    def warn_of_limits(self, levels: Sequence[float], horizon: int) -> None:
        self.warn_of_levels(levels, getattr(self.network, "quantiles", (0, 1)))
        if horizon > (longest := self.network.model_prediction_length):
            warn(
                f"{self.weights.name} was trained for {longest} steps, "
                f"and may do worse at the {horizon} asked for"
            )


def _input(task: Task) -> object:
    import torch

    if not (task.known or task.past):
        return torch.tensor(task.history, dtype=torch.float32)
    n = len(task.history)
    return {
        "target": task.history.astype(np.float32),
        "past_covariates": {name: values[:n] for name, values in {**task.past, **task.known}.items()},
        "future_covariates": {name: values[n:] for name, values in task.known.items()},
    }
