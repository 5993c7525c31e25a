"""TimesFM 2.5, with the settings that its makers advise. It fills gaps itself, with straight lines."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tsfm_sql._base.errors import InputError
from tsfm_sql._engine.lists import Array
from tsfm_sql._models.interface import DECILES, Task, require, require_known
from tsfm_sql._models.pretrained import Pretrained
from tsfm_sql._models.weights import Weights, quiet

NAME = "google/timesfm-2.5-200m-pytorch"
_ADVISED = dict.fromkeys(
    [
        "normalize_inputs",
        "use_continuous_quantile_head",
        "force_flip_invariance",
        "infer_is_positive",
        "fix_quantile_crossing",
    ],
    True,
)
# History and horizon share the model's steps. Its head for quantiles reaches only so far.
_STEPS, _QUANTILE_STEPS, _OUTPUT_PATCH = 16_384, 1024, 128


def require_library(name: str) -> None:
    if name.lower().startswith("google/timesfm") and name.lower() != NAME:
        raise InputError(f"of Google's TimesFM models only {NAME} is run by name, not {name}")
    require(["timesfm", "torch"], "timesfm", f"{name} needs timesfm and PyTorch")


def is_timesfm(weights: Weights) -> bool:
    """A model that the library saves has only that one setting."""
    return weights.config.get("model_type") == "timesfm" or "torch_compile" in weights.config


class TimesFM(Pretrained):
    libraries = ("timesfm", "torch")
    context = _STEPS - _QUANTILE_STEPS

    def __init__(self, weights: Weights, params: Mapping[str, object], device: object) -> None:
        require_library(weights.name)
        if weights.base:
            raise InputError(f"cannot load the adapter {weights.name}: merge it into its base, and save that")
        require_known(params, [*_ADVISED, "per_core_batch_size"], weights.name, also=["context", "device"])
        super().__init__(weights, params, device)

    @staticmethod
    def read(location: str, commit: str | None, is_adapter: bool, device: str) -> Any:
        import torch
        from timesfm import TimesFM_2p5_200M_torch

        # torch.compile needs a C++ compiler, and would start again for each shape of batch.
        with quiet(), torch.random.fork_rng(devices=[]):
            network = TimesFM_2p5_200M_torch.from_pretrained(location, revision=commit, torch_compile=False)
        network.model.device, network.model.device_count = torch.device(device), 1
        network.model.to(device)
        return network

    def predict(self, tasks: Sequence[Task], levels: Sequence[float]) -> Sequence[Array]:
        """`compile` only notes the settings. Each batch gets its own, as all are padded to `max_context`."""
        from timesfm import ForecastConfig

        horizon = tasks[0].horizon
        room = _STEPS - -(-horizon // _OUTPUT_PATCH) * _OUTPUT_PATCH
        settings = _ADVISED | {
            "use_continuous_quantile_head": horizon <= _QUANTILE_STEPS,
            "per_core_batch_size": len(tasks),
            "max_context": min(room, max(len(task.history) for task in tasks)),
            "max_horizon": horizon,
        }
        self.network.compile(ForecastConfig(**settings | self.params))
        _, made = self.network.forecast(horizon, [task.history for task in tasks])
        # Column 0 is the mean. A level between two deciles lies on the line between them.
        shares = np.array([np.interp(levels, DECILES, unit) for unit in np.eye(len(DECILES))])
        return list(made[:, :, 1:].astype(float) @ shares)

    def warn_of_limits(self, levels: Sequence[float], horizon: int) -> None:
        self.warn_of_levels(levels, DECILES)
