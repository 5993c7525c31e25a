"""A model of one's own, for suite.toml."""

import numpy as np


def weekday_mean(history, horizon):
    """Each weekday's mean over the whole weeks of the history, and that weekday's deciles."""
    weeks = history[len(history) % 7 :].reshape(-1, 7)
    quantiles = {
        tenth / 10: np.resize(np.quantile(weeks, tenth / 10, axis=0), horizon) for tenth in range(1, 10)
    }
    return np.resize(weeks.mean(axis=0), horizon), quantiles
