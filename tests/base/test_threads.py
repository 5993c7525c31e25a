import threading
import time

import numpy as np
import pytest

from tsfm_sql._base.threads import in_threads


@pytest.mark.parametrize("n_threads", [1, 2, 64])
@pytest.mark.parametrize("n_items", [0, 1, 2, 30])
def test_results_keep_the_order_of_the_items(n_items, n_threads):
    def late_if_even(item):
        time.sleep(0.001 * (item % 2 == 0))
        return item * item

    assert in_threads(late_if_even, range(n_items), n_threads) == [item * item for item in range(n_items)]


def test_the_callers_thread_makes_the_items_just_ahead_of_their_use():
    makers = []

    def items():
        for item in range(50):
            makers.append(threading.current_thread())
            yield item

    ahead = in_threads(lambda item: len(makers) - item, items(), 2)
    assert set(makers) == {threading.current_thread()}
    assert max(ahead) <= 5


def test_an_error_reaches_the_caller_under_the_callers_settings_for_numpy():
    with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        in_threads(lambda item: 1 / np.array([item]), [3, 2, 1, 0], 2)
