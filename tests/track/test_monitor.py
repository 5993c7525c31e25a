"""ts_monitor against scipy, and by simulation. benchmarks/alerts.py runs the long simulations."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from watched import as_points, by_sql

import tsfm_sql


def of_errors(errors, lead=1):
    """Points from an array of errors: (model, series, time)."""
    model, series, ds = np.indices(errors.shape).reshape(3, -1)
    keys = {"model": model.astype(str), "unique_id": series, "cutoff": ds - lead, "ds": ds, "lead": lead}
    return pd.DataFrame(keys | {"y": 100.0, "y_hat": 100 + errors.ravel()})


def random_points(recent):
    """Counts with ties and returns, some series broken, new or ended, and holes on both sides."""
    rng, frames = np.random.default_rng(recent), []
    for lead in (1, 3):
        errors = rng.normal(0, 3, (2, 30, 90))
        errors[:, :4, -recent * lead :] += [[-6], [-4], [4], [6]]
        errors[:, 4:7, -recent * lead :] *= 5
        errors[:, 7, :-30] = errors[:, 8, :-3] = errors[:, 9, -40:] = np.nan
        errors[:, 1:][rng.random((2, 29, 90)) < 0.1] = np.nan
        frames.append(of_errors(errors.round(), lead))
    frame = pd.concat(frames, ignore_index=True)
    y = rng.integers(-1, 9, len(frame))
    frame = frame.assign(y=y, y_hat=frame.y_hat - 100 + y, owner=frame.unique_id + frame.ds // 1000)
    frame["y"] = frame.y.mask((rng.random(len(frame)) < 0.05) & (frame.unique_id > 0))
    return frame.sample(frac=1, random_state=recent)


def by_scipy(frame, recent, lead, alpha):
    rows = []
    for (model, series), points in frame[frame.lead == lead].dropna().groupby(["model", "unique_id"]):
        kept = []
        for point in points.sort_values("ds", ascending=False).itertuples():
            if not kept or point.ds <= kept[-1].cutoff:
                kept.append(point)
        kept = pd.DataFrame(kept).eval("e = y_hat - y")
        is_recent = kept.ds > frame.ds.max() - recent * lead
        new, old = kept[is_recent], kept[~is_recent]
        row = {"model": model, "unique_id": series, "owner": series, "n": len(new), "n_before": len(old)}
        for part, suffix in ((new, ""), (old, "_before")):
            volume = part.y.abs().sum() or np.nan
            row["wape" + suffix] = 100 * part.e.abs().sum() / volume
            row["bias_pct" + suffix] = 100 * part.e.sum() / volume
        row["excess_error"] = len(new) * (new.e.abs().mean() - old.e.abs().mean())
        if min(len(new), len(old)) >= 3:
            row["z"], row["p_shift"] = stats.ranksums(new.e, old.e)
            row["p_worse"] = stats.ranksums(new.e.abs(), old.e.abs(), "greater").pvalue
        rows.append(row)
    table = pd.DataFrame(rows).assign(alert=None)
    for _, own in table.dropna(subset="z").groupby("model"):
        adjusted = stats.false_discovery_control(own[["p_shift", "p_worse"]], axis=None)
        shifted, grown = alpha >= adjusted.reshape(-1, 2).T
        table.loc[own.index, "alert"] = np.select(
            [shifted & (own.z > 0), shifted, grown], ["over", "under", "worse"], None
        )
    return table.drop(columns="z")


@pytest.mark.parametrize(("recent", "lead", "alpha"), [(8, None, 0.05), (25, 1, 0.3), (10, 3, 0.1)])
def test_equals_scipy(db, recent, lead, alpha):
    as_points(db, frame := random_points(recent))
    found = by_sql(db, "monitor", recent=recent, lead=lead, alpha=alpha, keep=["unique_id", "owner"]).df()
    assert " ".join(found.columns) == (
        "model unique_id owner alert n n_before wape wape_before bias_pct bias_pct_before excess_error "
        "p_shift p_worse"
    )
    order = list(zip(found.alert.isna(), -found.excess_error.fillna(-np.inf), strict=True))
    assert order == sorted(order)
    found = found.sort_values(["model", "unique_id"], ignore_index=True)
    expected = by_scipy(frame, recent, lead or 1, alpha)[found.columns]
    assert set(expected.alert) == {"over", "under", "worse", None}
    found, expected = (each.fillna({"alert": ""}) for each in (found, expected))
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=1e-9, atol=1e-300)


def test_series_with_cutoffs_of_their_own_are_all_kept(db):
    frame = of_errors(np.ones((1, 4, 80)), lead=4)
    as_points(db, frame[frame.ds % 4 == frame.unique_id])
    assert by_sql(db, "monitor").select("n, n_before").fetchall() == [(8, 12)] * 4


def test_a_log_of_forecasts_needs_no_cutoffs():
    log = of_errors(np.append(np.arange(30) % 5, np.full(8, 9))[None, None])[["ds", "y", "y_hat"]]
    with warnings.catch_warnings(action="ignore"):
        assert tsfm_sql.monitor(log).select("alert, n, n_before").fetchall() == [("over", 8, 30)]


def test_keeps_to_alpha_and_finds_a_planted_shift(db):
    """Each model is a run. At a rate of 5%, over 11 of 100 runs would alert with a chance of 0.4%."""
    rng = np.random.default_rng(0)
    for errors in (rng.standard_t(3, (100, 20, 52)), 0.2 - rng.poisson(0.2, (100, 20, 52))):
        as_points(db, of_errors(errors))
        assert by_sql(db, "monitor").filter("alert NOTNULL").df().model.nunique() <= 11
    errors = np.concatenate([rng.normal(size=(1, 1500, 52)), 0.2 - rng.poisson(0.2, (1, 1500, 52))], axis=1)
    errors[0, :10, -8:] += 5
    as_points(db, of_errors(errors))
    alerts = by_sql(db, "monitor").filter("alert NOTNULL").select("unique_id, alert").fetchall()
    assert sorted(alerts) == [(series, "over") for series in range(10)]


def warnings_of(db, frame, **arguments):
    as_points(db, frame)
    with warnings.catch_warnings(record=True, action="always") as caught:
        tsfm_sql.monitor("p", **arguments, con=db)
    return [str(each.message) for each in caught]


def test_warns_of_autocorrelated_errors(db):
    errors = np.random.default_rng(0).normal(size=(2, 50, 52))
    for at in range(1, 52):
        errors[1, :, at] += 0.5 * errors[1, :, at - 1]
    [said] = warnings_of(db, of_errors(errors))
    assert said.startswith("errors are autocorrelated: 0.4")
    assert said.count(" for ") == said.count(" for 1 (0.1") == 1


def test_warns_of_slow_sellers_whose_forecast_is_smoothed(db):
    """Between two sales, their errors trace the forecast's decay."""
    sales = pd.DataFrame(np.random.default_rng(0).poisson(0.3, (73, 100)))
    errors = (sales.ewm(alpha=0.1, adjust=False).mean().shift() - sales)[21:]
    [said] = warnings_of(db, of_errors(errors.to_numpy().T[None]))
    assert said.startswith("errors are autocorrelated")


def test_does_not_cry_wolf(db):
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(1, 100, 124))
    broken = noise + rng.normal(0, 9, (1, 100, 1)) + 9 * (np.arange(124) >= 116)
    overlapping = sum(noise[..., at : at + 120] for at in range(4))
    harmless = {
        "single series": of_errors(rng.standard_t(2, (100, 1, 40))),
        "a single slow seller": of_errors(0.1 - rng.poisson(0.1, (100, 1, 52))),
        "biased, and then all broken": of_errors(broken),
        "horizons that overlap": of_errors(overlapping, lead=4),
        "a naive forecast's": of_errors(np.diff(noise)),
    }
    assert {name: said for name, frame in harmless.items() if (said := warnings_of(db, frame))} == {}


def test_too_short_a_past(db):
    frame = of_errors(np.random.default_rng(0).normal(size=(1, 2, 11)))
    assert warnings_of(db, frame) == []
    [said] = warnings_of(db, frame[frame.ds > 0])
    assert "cannot alert: 2 for 0. Each needs 3 recent points and 3 before them, from 11 or more runs" in said
    assert (
        by_sql(db, "monitor").select("alert, n_before, p_shift, p_worse").fetchall()
        == [(None, 2, None, None)] * 2
    )
    assert warnings_of(db, frame[frame.ds > 0], recent=7) == []
    [said] = warnings_of(db, pd.concat([frame, frame.assign(model="later", lead=2)]))
    assert "cannot alert: 2 for later." in said


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        ("", {"lead": 4}, "no point with an actual has the lead 4. The leads run from 1 to 1"),
        ("", {"recent": 0}, "recent must be a whole number of at least 1, not 0"),
        ("", {"recent": "all"}, "recent must be a whole number of at least 1, not all"),
        ("", {"alpha": 5}, "alpha must be between 0 and 1, not 5"),
        ("", {"keep": "region"}, "the points have no column region"),
        (
            "ALTER TABLE p ADD alert TEXT",
            {"keep": "alert"},
            "keep names alert, which is a column of the result",
        ),
        ("UPDATE p SET y = NULL", {}, "no point has both a forecast and an actual"),
        ("INSERT INTO p FROM p", {}, "the points have a key twice"),
    ],
)
def test_bad_input(db, call, change, arguments, message):
    as_points(db, of_errors(np.ones((1, 1, 12))))
    db.execute(change)
    with pytest.raises(tsfm_sql.InputError, match=f"ts_monitor: {message}"):
        call("monitor", "p", **arguments)
