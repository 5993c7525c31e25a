import numpy as np
import pyarrow as pa
import pytest
from made import assert_same, backtest, calibrated, forecasts_of, rows_of

import tsfm_sql


@pytest.mark.parametrize(("seed", "per_series"), [(1, False), (2, False), (3, True)])
def test_it_equals_the_oracle(db, make_points, seed, per_series):
    points = rows_of(make_points(*backtest(seed)))
    found = forecasts_of(db.sql(f"CALL ts_calibrate('p', [0.5, 80, 0.25, 0.9, 40], {per_series})"))
    assert_same(found, calibrated(points, [0.1, 0.25, 0.3, 0.5, 0.7, 0.9], per_series))
    assert {q is None for values in found.values() for q in values[1:]} == {True, False}


def test_ranks_are_free_of_rounding_error(call, by_hand):
    """In floating point, 100 * 0.29 is under 29 and 100 * 0.55 is over 55. The last point has no actual."""
    by_hand("SELECT ds - 1 AS cutoff, ds, nullif(ds, 100) AS y, 0 AS y_hat FROM range(1, 101) t(ds)")
    found = call("calibrate", "p", levels=[0.29, 0.55]).filter("ds = 100")
    assert found.select("y, quantiles, level, y_hat_lower").fetchall() == [(None, [29, 55], None, None)]


@pytest.mark.parametrize("draw", ["lognormal", "standard_cauchy"])
def test_intervals_cover_at_their_level_on_skewed_and_heavy_tailed_errors(db, by_hand, draw):
    """Each of 1,000 series of different sizes learns from 39 errors, for which both levels are exact."""
    series, cutoff = np.divmod(np.arange(40_000), 40)
    errors = getattr(np.random.default_rng(0), draw)(size=len(series))
    size = 1.0 + series % 50
    given = {"unique_id": series, "cutoff": cutoff, "ds": cutoff + 1, "y": size * errors, "naive_mae": size}
    db.from_arrow(pa.table(given)).create("given")
    by_hand("SELECT *, 0 AS y_hat FROM given")
    for per_series, first in (("true", 39), ("false", 1)):
        rows = db.sql(
            f"SELECT y, quantiles FROM ts_calibrate('p', per_series := {per_series}) WHERE cutoff >= {first}"
        )
        actuals, quantiles = map(np.array, zip(*rows.fetchall(), strict=True))
        levels = np.array([0.025, 0.1, 0.9, 0.975])
        below = (actuals[:, None] <= quantiles).mean(axis=0)
        assert (abs(below - levels) < 4 * np.sqrt(levels * (1 - levels) / len(actuals))).all()


@pytest.mark.parametrize(("levels", "level", "needed"), [(80, 0.1, 9), ([80, 95], 0.025, 39), (0.7, 0.7, 3)])
def test_the_warning_says_how_long_a_past_is_needed(db, by_hand, levels, level, needed):
    by_hand("SELECT ds - 1 AS cutoff, ds, ds AS y, 0 AS y_hat FROM range(1, 51) t(ds)")
    words = f"too short a past .*: {needed}, at cutoffs up to {needed - 1}. The level {level} needs {needed} "
    with pytest.warns(UserWarning, match=words) as told:
        tsfm_sql.calibrate("p", levels, con=db)
    assert len(told) == 1


def test_points_with_no_scale_get_a_warning_of_their_own(db, by_hand):
    by_hand("SELECT ds - 1 AS cutoff, ds, ds AS y, 0 AS y_hat, 0 AS naive_mae FROM range(1, 51) t(ds)")
    with pytest.warns(UserWarning, match="no scale .*: 50,") as told:
        found = tsfm_sql.calibrate("p", con=db)
    assert (len(told), found.filter("list_count(quantiles) > 0").fetchall()) == (1, [])


@pytest.mark.parametrize("levels", [0, 1, 1 - 1e-9, 100, -80, float("nan"), "wide", [80, None], [], None])
def test_levels_out_of_range(call, by_hand, levels):
    by_hand("SELECT 0 AS cutoff")
    with pytest.raises(tsfm_sql.InputError, match="ts_calibrate: levels must be quantiles"):
        call("calibrate", "p", levels=levels)


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ("FROM (VALUES (0, 1), (NULL, 2)) v(cutoff, ds)", "a point has no cutoff.*time 2"),
        ("SELECT 0 AS cutoff, unnest(['A', 'A_calibrated']) AS model", "a model called A_calibrated already"),
    ],
)
def test_bad_points(call, by_hand, points, message):
    by_hand(points)
    with pytest.raises(tsfm_sql.InputError, match=f"ts_calibrate: .*{message}"):
        call("calibrate", "p")
