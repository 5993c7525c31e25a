"""The ragged arrays under the Python stages, against the same work on one plain list at a time."""

import bisect
import random
from itertools import pairwise

import numpy as np
import pytest

from tsfm_sql._engine.lists import Lists
from tsfm_sql._pipeline.actuals import _next_places
from tsfm_sql._pipeline.history import _values_at


def drawn(seed):
    rng = random.Random(seed)
    kinds = [
        range,
        lambda n: [rng.randrange(40) for _ in range(n)],
        lambda n: sorted(rng.sample(range(999), n)),
    ]
    return [list(rng.choice(kinds)(rng.choice([0, 1, 2, 7, 33]))) for _ in range(25)]


def ragged(lists):
    return Lists(np.array([x for own in lists for x in own], float), np.array([len(own) for own in lists]))


@pytest.mark.parametrize("seed", range(10))
def test_sorting_takes_the_others_along_and_tells_the_repeats(seed):
    given = ragged(lists := drawn(seed))
    others = -given.values
    is_repeat = given.sort(others)
    assert given.values.tolist() == (-others).tolist() == [x for own in lists for x in sorted(own)]
    assert is_repeat.tolist() == [a == b for own in lists for a, b in pairwise([*sorted(own), None])]


@pytest.mark.parametrize("seed", range(10))
def test_counting_up_to_a_limit_is_bisection(seed):
    lists = [sorted(own) for own in drawn(seed)]
    asked = [
        (row, x + shift)
        for row, own in enumerate(lists)
        for x in [*own, -np.inf, np.inf]
        for shift in (-0.5, 0)
    ]
    rows, limits = map(np.array, zip(*asked, strict=True))
    assert ragged(lists).count_up_to(rows, limits).tolist() == [
        bisect.bisect(lists[row], x) for row, x in asked
    ]


@pytest.mark.parametrize("series", [[0, 0, 1, 2, 2], [2, 2, 0, 0, 1], [0, 1, 2, 0, 1, 2, 0], [1]])
def test_each_row_gets_the_next_place_of_its_series(series):
    free = np.array([3, 10, 25])
    expected = {row: free[own] + series[:row].count(own) for row, own in enumerate(series)}
    rows, places = _next_places(np.array(series, np.int32), free)
    assert dict(zip(np.arange(len(series))[rows], places, strict=True)) == expected
    assert free.tolist() == [3 + series.count(0), 10 + series.count(1), 25 + series.count(2)]


@pytest.mark.parametrize("unit", [1, 1000], ids=["dense", "sparse"])
def test_a_value_is_found_at_its_place_alone(unit):
    places = unit * np.array([0, 2, 3, 5, 9])
    assert _values_at(places, np.arange(10, 15), places - 3 * unit).tolist() == [-1, -1, 10, 11, -1]
    assert not len(_values_at(*[places[:0]] * 3))
