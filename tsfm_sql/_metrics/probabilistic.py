"""Scores of quantiles, intervals and samples."""

from tsfm_sql._engine.arguments import Flag, Levels, Points, Positive, Probability, Quantiles, Samples, Scalar
from tsfm_sql._engine.declaration import Family
from tsfm_sql._engine.formula import Expr, excess, indicator, prepared, ratio, where
from tsfm_sql._engine.reductions import linear_quantile, mean
from tsfm_sql._metrics.business import priced_error
from tsfm_sql._metrics.ensemble import dawid_sebastiani, ensemble_crps
from tsfm_sql._metrics.paths import energy, variogram

family = Family(
    "Quantiles, intervals and samples",
    "`quantiles` holds one list per level, `[LIST(q10), LIST(q90)]`, and in an aggregate `[q10, q90]`. "
    "`samples` holds one list of draws per point, `LIST(draws)`, and in an aggregate `draws`. Levels "
    "lie from 0 to 1, and `q` and `alpha` strictly between. Crossing quantiles are scored as given.",
)


def _pinball(actual: Expr, quantile: Expr, level: Scalar) -> Expr:
    return priced_error(actual, quantile, over=1 - level, under=level)


def mean_pinball(actual: Expr, quantiles: Expr, levels: Expr) -> Expr:
    return prepared("pinball", mean.over_levels(_pinball(actual, quantiles, levels)))


def covered(actual: Expr, lower: Expr, upper: Expr) -> Expr:
    return indicator(lower <= actual) * indicator(actual <= upper)


def interval_score(actual: Expr, lower: Expr, upper: Expr, alpha: Scalar) -> Expr:
    return upper - lower + 2 / alpha * (excess(lower, actual) + excess(actual, upper))


@family.metric(agg=True)
def quantile_loss(actual: Points, predicted: Points, q: Probability) -> Expr:
    """Mean pinball loss of a forecast of quantile `q`: max(q e, (q - 1) e), not doubled."""
    return mean(_pinball(actual, predicted, q))


@family.metric("lower", name="quantile_loss", function=False)
def loss_at_level(actual: Points, quantile: Points, q: Probability = 0.5) -> Expr:
    """Mean pinball loss of the model's quantile `q`."""
    return quantile_loss(actual, quantile, q)


@family.metric("lower", agg=True)
def mqloss(actual: Points, quantiles: Quantiles, levels: Levels) -> Expr:
    """Multi-quantile loss: the mean pinball loss over all points and levels."""
    return mean(mean_pinball(actual, quantiles, levels))


@family.metric("lower", agg=True)
def wql(actual: Points, quantiles: Quantiles, levels: Levels) -> Expr:
    """Weighted quantile loss: 2 mqloss / mean abs(y)."""
    return ratio(2 * mqloss(actual, quantiles, levels), mean(abs(actual)))


@family.metric("lower", agg=True)
def scaled_crps(actual: Points, quantiles: Quantiles, levels: Levels) -> Expr:
    """Another name for `wql`, which approximates the CRPS over mean abs(y)."""
    return wql(actual, quantiles, levels)


@family.metric("lower", agg=True)
def mwsq(actual: Points, quantiles: Quantiles, levels: Levels) -> Expr:
    """Mean of the squared pinball loss over all points and levels."""
    return mean(prepared("pinball_squared", mean.over_levels(_pinball(actual, quantiles, levels) ** 2)))


@family.metric(agg=True)
def calibration(actual: Points, predicted: Points) -> Expr:
    """Share of actuals at or below the forecast. For a quantile it should equal the level."""
    return mean(indicator(actual <= predicted))


@family.metric("target", name="calibration", function=False)
def calibration_at_level(actual: Points, quantile: Points, q: Probability = 0.5) -> Expr:
    """Share of actuals at or below the model's quantile `q`."""
    return calibration(actual, quantile)


@family.metric("target", agg=True)
def coverage(actual: Points, lower: Points, upper: Points) -> Expr:
    """Share of actuals inside the interval, bounds included, from 0 to 1."""
    return mean(covered(actual, lower, upper))


@family.metric("lower", agg=True)
def interval_width(lower: Points, upper: Points) -> Expr:
    """Mean of upper - lower."""
    return mean(upper - lower)


@family.metric(name="interval_width", agg=True)
def relative_width(lower: Points, upper: Points, normalize_by: Points) -> Expr:
    """Mean of (upper - lower) / abs(normalize_by). NULL if any of those is 0."""
    return mean(ratio(upper - lower, abs(normalize_by)))


@family.metric("lower", agg=True)
def winkler(actual: Points, lower: Points, upper: Points, alpha: Probability = 0.05) -> Expr:
    """Winkler score of an interval of level 1 - `alpha`: the mean of its width plus 2 / alpha times the
    actual's distance outside it."""
    return mean(interval_score(actual, lower, upper, alpha))


@family.metric("lower", agg=True)
def crps(actual: Points, samples: Samples, fair: Flag = False) -> Expr:
    """Continuous ranked probability score of m draws per point: mean abs(x - y) - sum abs(xi - xj) / (2 m²).
    `fair` divides by 2 m (m - 1) instead, which needs two draws. Missing draws are dropped."""
    return mean(ensemble_crps(actual, samples, fair))


@family.metric("lower", agg=True)
def dss(actual: Points, samples: Samples) -> Expr:
    """Dawid-Sebastiani score: mean (y - mean x)² / v + ln v, with the population variance v of a point's
    draws. It can be negative. NULL if some point's draws are all equal."""
    return mean(dawid_sebastiani(actual, samples))


@family.metric("lower", per_series=True)
def energy_score(actual: Points, samples: Samples, fair: Flag = False) -> Expr:
    """The CRPS of whole paths, with the Euclidean distance between them. Draw i of each point is path i,
    and a path with a missing draw is dropped."""
    return energy(actual, samples, fair)


@family.metric("lower", per_series=True)
def variogram_score(actual: Points, samples: Samples, p: Positive = 0.5) -> Expr:
    """Whether the paths move as the actuals do: the sum over ordered pairs of points of
    (abs(yi - yj)^p - mean abs(xi - xj)^p)². Paths are as in the energy score."""
    return variogram(actual, samples, p)


@family.metric("lower", per_series=True)
def msis_empirical(actual: Points, predicted: Points, alpha: Probability = 0.05) -> Expr:
    """What Samay calls MSIS, only for comparing with its numbers. With l and u the alpha / 2 and
    1 - alpha / 2 quantiles of the actuals: the mean of abs(e), plus 2 (l - f) where y < l, plus 2 (f - u)
    where y > u, over u - l."""
    low, high = linear_quantile(actual, alpha / 2), linear_quantile(actual, 1 - alpha / 2)
    penalty = where(actual < low, low - predicted, 0) + where(actual > high, predicted - high, 0)
    return ratio(mean(abs(actual - predicted) + 2 * penalty), high - low)
