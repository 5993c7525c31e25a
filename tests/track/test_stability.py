"""ts_stability against pandas, and on cases worked out by hand."""

import warnings

import numpy as np
import pandas as pd
import pytest
from watched import as_points, by_sql

import tsfm_sql


def random_points(seed):
    """Runs that overlap, on days of each series' own, with holes in the forecasts and the actuals."""
    rng, rows = np.random.default_rng(seed), []
    for series in ("a", "A", "b", None):
        actuals = np.where(rng.random(40) < 0.15, np.nan, rng.integers(-2, 9, 40))
        for fold, cutoff in enumerate(np.sort(rng.choice(30, 12, replace=False)), 1):
            rows += [
                (
                    model,
                    series,
                    cutoff,
                    cutoff + lead,
                    lead,
                    fold,
                    actuals[cutoff + lead],
                    rng.integers(-2, 9),
                )
                for model in "MN"
                for lead in range(1, 8)
            ]
    frame = pd.DataFrame(rows, columns=["model", "unique_id", "cutoff", "ds", "lead", "fold", "y", "y_hat"])
    frame["y_hat"] = frame.y_hat.mask(rng.random(len(frame)) < 0.15)
    return frame.assign(promo=rng.integers(2, size=len(frame))).sample(frac=1, random_state=seed)


def by_pandas(frame, groups):
    frame = frame.dropna(subset="y_hat").sort_values("cutoff")
    frame["earlier"] = frame.groupby(["model", "unique_id", "ds"], dropna=False).y_hat.shift()
    for key, pairs in frame.dropna(subset="earlier").groupby(["model", *groups], dropna=False):
        change = pairs.y_hat - pairs.earlier
        moved = pairs[(change != 0) & pairs.y.notna()]
        closer = (moved.y_hat - moved.y).abs() < (moved.earlier - moved.y).abs()
        share = 100 * change.abs().sum() / (pairs.earlier.abs().sum() or np.nan)
        row = (*key, len(pairs), change.abs().mean(), share, change.mean(), closer.mean())
        yield tuple(None if pd.isna(value) else value for value in row)


@pytest.mark.parametrize("groups", [[], ["lead"], ["unique_id", "fold"], ["promo", "cutoff"]])
def test_equals_pandas(db, groups):
    frame = random_points(len(str(groups)))
    as_points(db, frame.drop(columns="fold"))
    found = by_sql(db, "stability", group_by=groups)
    assert found.columns == ["model", *groups, "n", "revision", "revision_pct", "drift", "improved"]
    assert found.fetchall() == [pytest.approx(row) for row in by_pandas(frame, groups)]


def test_takes_forecasts_and_warns_of_a_model_with_no_revision():
    forecasts = pd.DataFrame({"cutoff": [1, 2], "ds": 3, "twice": [10, 14], "once": [None, 9]})
    actuals = pd.DataFrame({"ds": [0, 1, 2, 3], "y": [1, 2, 3, 15]})
    with pytest.warns(UserWarning, match="no revision to measure for once. That needs 2 points"):
        rows = tsfm_sql.stability(forecasts, "lead", actuals=actuals).fetchall()
    nothing = (0, None, None, None, None)
    assert rows == [("once", 1, *nothing), ("once", 2, *nothing), ("twice", 1, 1, 4, 40, 4, 1)]
    with warnings.catch_warnings(action="error"):
        tsfm_sql.stability(forecasts, actuals=actuals, models="twice")


@pytest.mark.parametrize(
    ("change", "groups", "message"),
    [
        ("UPDATE p SET cutoff = NULL", [], "a point has no cutoff"),
        ("INSERT INTO p FROM p", [], "a key twice"),
        ("", ["region"], "no column region"),
    ],
)
def test_bad_input(db, call, change, groups, message):
    as_points(db, pd.DataFrame({"model": "M", "cutoff": [1, 2], "ds": [3, 4], "y_hat": 1.0}))
    db.execute(change)
    with pytest.raises(tsfm_sql.InputError, match=f"ts_stability: .*{message}"):
        call("stability", "p", group_by=groups)
