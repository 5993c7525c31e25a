"""A model as the user gives it, and as we hold it once it is checked."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

from tsfm_sql._base.errors import InputError
from tsfm_sql._models.fingerprint import fingerprint, versions
from tsfm_sql._models.interface import Adapter

# A function may change what it closes over, as a counter or a cache does. It is still the model that it was.
_BEFORE_RUNNING: dict[str, str] = {}


@dataclass(init=False)
class Model:
    """A model with settings of its own, for the `models` of `forecast`, `backtest` and `benchmark`.

    Args:
        name: Any name that `models` takes. A function or an object of your own may stand here too.
        context: The most steps of history that it sees.
        revision: A branch, tag or commit of a model on the Hugging Face hub.
        **params: Arguments of statsforecast's class, of Chronos' `predict`, of TimesFM's `ForecastConfig`
            or of your function. Chronos and TimesFM also take `device`.
    """

    name: object
    context: int | None
    revision: str | None
    params: dict[str, object]

    def __init__(
        self, name: object, context: int | None = None, revision: str | None = None, **params: object
    ) -> None:
        if context is not None and (
            not isinstance(context, Integral) or isinstance(context, bool) or context < 1
        ):
            raise InputError(f"context must be a whole number of steps from 1, not {context!r}")
        if not isinstance(revision, str | None):
            raise InputError(f"revision must be a branch, tag or commit as text, not {revision!r}")
        self.name = os.fspath(name) if isinstance(name, os.PathLike) else name
        self.context, self.revision, self.params = context and int(context), revision, params


@dataclass(eq=False)
class Spec:
    """A checked model under the user's name for it. Its `company` are all the models of the call."""

    name: str
    adapter: Adapter
    context: int | None = None
    company: list["Spec"] = field(default_factory=list, repr=False)
    _described: dict[str, Any] | None = None

    @contextmanager
    def loaded(self) -> Iterator[None]:
        """The model is in memory for the block, and no longer."""
        try:
            self.adapter.load()
            yield
        finally:
            self.adapter.free()
            for spec in self.company:
                if spec._described:
                    now, _ = fingerprint(spec.adapter.identity().settings)
                    _BEFORE_RUNNING[now] = spec._described["settings"]

    def description(self) -> dict[str, Any]:
        """Plain JSON that changes when the forecasts could. It is taken once: ask before any model runs."""
        if self._described is None:
            identity = self.adapter.identity()
            settings, used = fingerprint(identity.settings)
            self._described = {
                "model": identity.model,
                "context": self.context,
                "settings": _BEFORE_RUNNING.get(settings, settings),
                "weights": identity.weights,
                "versions": versions({*identity.libraries, *used}),
            }
        return self._described
