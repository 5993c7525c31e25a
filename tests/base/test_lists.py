"""The search in a batch of sorted lists."""

import numpy as np

from tsfm_sql._engine.lists import Lists


def test_counts_are_those_of_a_scan():
    random = np.random.default_rng(0)
    ragged = [np.sort(random.integers(-5, 25, length)) for length in random.integers(0, 12, 50)]
    own = [[], np.arange(20), np.arange(0, 2, 0.1), [3], [3, 3], [-np.inf, 0, np.inf], *ragged, []]
    lists = Lists(np.concatenate(own), np.array(list(map(len, own))))
    limits = np.array([-np.inf, *np.arange(-60, 260) / 10, np.inf])
    counts = lists.count_up_to(np.arange(len(own)).repeat(len(limits)), np.tile(limits, len(own)))
    assert counts.tolist() == [sum(value <= limit for value in each) for each in own for limit in limits]
