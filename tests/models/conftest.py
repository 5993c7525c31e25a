import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def sales():
    """Three synthetic daily series with a weekly pattern, of different lengths, in no order."""
    random = np.random.default_rng(0)
    frames = [
        pd.DataFrame(
            {
                "unique_id": name,
                "ds": pd.date_range("2024-01-01", periods=n),
                "y": 20 + np.arange(n) / 9 + 5 * np.sin(np.arange(n) * 2 * np.pi / 7) + random.normal(size=n),
            }
        )
        for name, n in [("a", 45), ("b", 60), ("c", 38)]
    ]
    return pd.concat(frames).sample(frac=1, random_state=0).reset_index(drop=True)


@pytest.fixture
def spy(monkeypatch):
    """The tasks given to the model called Spy, which forecasts each step's number."""
    from tsfm_sql._models import choosing, interface

    seen, load = [], choosing._by_name

    class Spy(interface.Adapter):
        identity = None

        def forecast(self, tasks, levels, threads):
            for at, task in enumerate(tasks):
                seen.append(([None if np.isnan(y) else y for y in task.history], task.season, task.horizon))
                yield at, np.repeat(np.arange(1.0, task.horizon + 1)[:, None], 1 + len(levels), axis=1)

    monkeypatch.setattr(
        choosing, "_by_name", lambda name, *rest: Spy() if name == "Spy" else load(name, *rest)
    )
    return seen
