"""Dense arrays as tables. The expected scores are numpy's arithmetic on the same arrays."""

import numpy as np
import pytest

import tsfm_sql

RANDOM = np.random.default_rng(0)
# Two windows of three series. The second window's context varies a hundred times as much.
CONTEXT = RANDOM.normal(size=(2, 3, 10)) * np.array([1, 100])[:, None, None]
ACTUAL, PREDICTED = RANDOM.normal(size=(2, 2, 3, 4))
LEVELS = np.array([0.1, 0.5, 0.9], dtype=np.float32)
QUANTILES = PREDICTED + np.array([-1, 0, 1])[:, None, None, None]


@pytest.mark.parametrize(
    ("group", "axes"), [(None, None), ("fold", (1, 2)), ("series", (0, 2)), ("step", (0, 1))]
)
def test_each_window_is_scaled_by_its_own_context(group, axes):
    tables = tsfm_sql.from_arrays(ACTUAL, PREDICTED, CONTEXT)
    scale = np.abs(CONTEXT[..., 2:] - CONTEXT[..., :-2]).mean(axis=-1, keepdims=True)
    expected = (np.abs(ACTUAL - PREDICTED) / scale).mean(axis=axes)
    mase = tsfm_sql.evaluate(*tables, season=2, group_by=group).fetchnumpy()["mase"]
    assert mase == pytest.approx(np.atleast_1d(expected))


def test_quantiles_without_a_point_forecast_or_a_context():
    scores = tsfm_sql.evaluate(*tsfm_sql.from_arrays(ACTUAL, None, quantiles=QUANTILES, levels=LEVELS))
    errors = np.abs(ACTUAL - PREDICTED)
    assert scores.select("levels, mae, coverage, mase").fetchall() == [
        ([0.1, 0.5, 0.9], pytest.approx(errors.mean()), pytest.approx((errors <= 1).mean()), None)
    ]


def test_one_series_with_padding_and_a_masked_actual():
    tables = tsfm_sql.from_arrays(np.ma.array([5, 99], mask=[0, 1]), [8, 8], context=[np.nan, 1, 3])
    assert tsfm_sql.evaluate(*tables).select("n, mase").fetchall() == [(1, (8 - 5) / (3 - 1))]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"actual": 1.0}, r"actual has the shape \(\)"),
        ({"predicted": PREDICTED[0]}, r"predicted has the shape \(3, 4\); it must be .* \(2, 3, 4\)"),
        ({"predicted": None}, "there is no forecast"),
        ({"context": CONTEXT[:1]}, "context has the shape"),
        ({"context": [[1, 2], [3]]}, "context is not a dense array"),
        ({"quantiles": QUANTILES}, "go together"),
        ({"quantiles": QUANTILES, "levels": [10, 50, 90]}, "between 0 and 1"),
        ({"quantiles": QUANTILES, "levels": [0.1, 0.1, 0.9]}, "must differ"),
        ({"quantiles": np.moveaxis(QUANTILES, 0, -1), "levels": LEVELS}, "level first"),
    ],
)
def test_arrays_that_do_not_fit(change, message):
    with pytest.raises(tsfm_sql.InputError, match=message):
        tsfm_sql.from_arrays(**{"actual": ACTUAL, "predicted": PREDICTED} | change)
