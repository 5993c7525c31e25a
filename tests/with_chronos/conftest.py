import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def shops():
    """Three synthetic daily series of different lengths, which follow a price, the rain and the week."""
    random, frames = np.random.default_rng(0), []
    for name, n in [("a", 45), ("b", 90), ("c", 60)]:
        price, rain = random.normal(size=(2, n))
        y = 20 + 5 * np.sin(np.arange(n) * 2 * np.pi / 7) - 3 * price + rain + random.normal(size=n)
        days, event = pd.date_range("2024-01-01", periods=n), random.choice(["fair", "none"], n)
        frames.append(
            pd.DataFrame(
                {"unique_id": name, "ds": days, "y": y, "price": price, "rain": rain, "event": event}
            )
        )
    return pd.concat(frames, ignore_index=True)
