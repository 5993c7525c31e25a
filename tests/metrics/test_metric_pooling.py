"""The SQL that ts_evaluate gets for each metric, whole and merged from parts, against the list functions."""

import duckdb
import pytest

import tsfm_sql
from tsfm_sql._engine.pooled_form import Pooled, can_be_weighted
from tsfm_sql._metrics import EVALUATED

HISTORY = "[1, 3, 1, 3]"  # Its naive error is 2, or 4 with power 2.
POINTS = """
    CREATE TABLE points AS
    SELECT
        t, 1e6 + t * 7 % 11::DOUBLE AS y,
        CASE WHEN t % 5 > 0 THEN y + sin(t) END AS y_hat,
        CASE WHEN t % 7 > 0 THEN y + cos(t) END AS y_baseline,
        y_hat - 0.5 AS y_hat_lower, y_baseline + 0.5 AS y_hat_upper, y_hat_upper AS y_hat_q,
        0.05::DOUBLE AS alpha, nullif(t % 4, 3)::DOUBLE AS weight,
        2::DOUBLE AS naive_mae, 4::DOUBLE AS naive_mse,
        coalesce(y_hat, y_baseline) AS either, [y_hat, y_baseline, 'nan', either + 1, either - 2] AS samples,
        [y_hat_lower, y_hat, y_hat_upper] AS quantiles, [0.1, 0.5, 0.9]::DOUBLE[] AS levels,
        ts_mqloss([y], [[q] FOR q IN quantiles], levels) AS pinball,
        ts_mwsq([y], [[q] FOR q IN quantiles], levels) AS pinball_squared,
        (t * 5 % 7 % 4)::DOUBLE AS w
    FROM range(40) r(t)
    ORDER BY hash(t)
"""
LISTS = {
    "actual": "y",
    "predicted": "y_hat",
    "pred1": "y_hat",
    "quantile": "y_hat_q",
    "baseline": "y_baseline",
    "pred2": "y_baseline",
    "lower": "y_hat_lower",
    "upper": "y_hat_upper",
    "weights": "weight",
    "samples": "samples",
}
OTHERS = {
    "quantiles": "[list(y_hat_lower ORDER BY t), list(y_hat ORDER BY t), list(y_hat_upper ORDER BY t)]",
    "levels": "[0.1, 0.5, 0.9]",
    "history": HISTORY,
    "season": "1",
}
BOTH = "FILTER (y_hat + y_baseline IS NOT NULL)"
SPECIAL = {
    "quantile_loss": "ts_quantile_loss_agg(y, y_hat_q, 0.5)",
    "sum_actual": "sum(y) FILTER (y_hat IS NOT NULL)",
    "sum_forecast": "sum(y_hat)",
    "sum_abs_error": "sum(abs(y - y_hat))",
    "beats_naive": "ts_mae_agg(y, y_hat) / 2 < 1",
    "dtw": "ts_dtw(list(y ORDER BY t) FILTER (y_hat IS NOT NULL), list(y_hat ORDER BY t))",
    "soft_dtw": "ts_soft_dtw(list(y ORDER BY t) FILTER (y_hat IS NOT NULL), list(y_hat ORDER BY t))",
    "owa": f"""(
        ts_smape(list(y) {BOTH}, list(y_hat) {BOTH}) / ts_smape(list(y) {BOTH}, list(y_baseline) {BOTH})
        + ts_rmae_agg(y, y_hat, y_baseline)
    ) / 2""",
}


@pytest.fixture(scope="module")
def points():
    with tsfm_sql.connect() as con:
        yield con.execute(POINTS)


def one(con, query):
    return con.execute(query).fetchall()[0][0]


def entry(con, name):
    return next(each for each in one(con, "SELECT _ts_metrics()") if each["name"] == name)


def filled(con, name, sql, **options):
    for option in entry(con, name)["options"]:
        sql = sql.replace(f"{{{option['name']}}}", options.get(option["name"], option["default_sql"]))
    return sql


def score(con, name, source="points", **options):
    """From only the columns that the metric says it needs."""
    found = entry(con, name)
    sql = filled(con, name, found["sql"], **options)
    return one(con, f"SELECT {sql} FROM (SELECT {', '.join(found['needs'])} FROM {source})")


@pytest.mark.parametrize("name", EVALUATED)
def test_pooled_sql_equals_the_list_function(points, name):
    known = {argument: f"list({column} ORDER BY t)" for argument, column in LISTS.items()} | OTHERS
    arguments = [known[each.name] for each in EVALUATED[name].arguments if each.name in known]
    expected = one(points, f"SELECT {SPECIAL.get(name, f'ts_{name}({chr(44).join(arguments)})')} FROM points")
    assert expected is not None
    assert score(points, name) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("name", EVALUATED)
def test_a_model_without_values_scores_null(points, name):
    assert score(points, name, "(FROM points WHERE y_hat IS NULL AND y_baseline IS NULL)") is None


def test_scaled_metrics_divide_each_point_by_its_own_scale(points):
    source = "(VALUES (0.0, 1.0, 1.0), (0, 8, 4), (0, 99, NULL)) v(y, y_hat, naive_mae)"
    assert score(points, "mase", source) == (1 / 1 + 8 / 4) / 2


@pytest.mark.parametrize(
    ("name", "option", "value"),
    [
        ("nrmse", "norm", "'iqr'"),
        ("nrmse", "norm", "3"),
        ("calibration", "q", "50"),
        ("dtw", "radius", "'wide'"),
        ("smape", "skip_zeros", "'perhaps'"),
    ],
)
def test_a_bad_option_is_named(points, name, option, value):
    with pytest.raises(duckdb.InvalidInputException, match=f"{option} must be"):
        score(points, name, **{option: value})


def test_each_row_has_its_own_levels(points):
    rows = "(0.0, [1.0, 2, 7], [0.25, 0.5, 0.75]), (0, [4], [0.5]), (0, [1, NULL], [0.1, 0.2]), (0, [], [])"
    source = f"(VALUES {rows}) v(y, quantiles, levels)"
    assert score(points, "overprediction", source) == pytest.approx(((1 + 2 / 2) / 1.5 + 4) / 2)
    assert score(points, "dispersion", source) == pytest.approx((0.25 * 6 / 1.5 + 0) / 2)


def test_a_negative_weight_is_refused(points):
    with pytest.raises(duckdb.InvalidInputException, match="weights must be at least 0"):
        score(points, "weighted_mae", "(SELECT * REPLACE (-weight AS weight) FROM points)")


def merged(con, name, source, weighted=False, **options):
    partials = Pooled(EVALUATED[name], weighted=weighted).partials()
    parts = ", ".join(f"{part.sql} AS {part.name}" for part in partials.parts)
    merges = ", ".join(f"{part.merge}({part.name}) AS {part.name}" for part in partials.parts)
    query = (
        f"SELECT {partials.finish} FROM (SELECT {merges} FROM (SELECT {parts} FROM {source} GROUP BY t % 5))"
    )
    return one(con, filled(con, name, query, **options))


@pytest.mark.parametrize("name", [name for name, each in EVALUATED.items() if not each.per_series])
def test_parts_merge_to_the_whole(points, name):
    if name == "mdae":
        assert Pooled(EVALUATED[name]).partials() is None
    else:
        whole = score(points, name, norm="'std'")
        assert merged(points, name, "points", norm="'std'") == pytest.approx(whole, rel=1e-9)


def test_per_series_scores_merge_to_their_mean(points):
    assert merged(points, "dtw", "(VALUES (0, 1.0), (5, 2), (1, 6), (2, NULL)) v(t, dtw)") == 3


@pytest.mark.parametrize("name", EVALUATED)
def test_a_row_without_an_actual_is_no_point(points, name):
    unmatched = """
        SELECT * REPLACE (t + 40 AS t, NULL AS y, NULL AS pinball, NULL AS pinball_squared, -1 AS weight,
            y_hat + 50 AS y_hat, y_hat_upper + 9 AS y_hat_upper)
        FROM points"""
    expected = score(points, name)
    assert score(points, name, f"(FROM points UNION ALL {unmatched})") == pytest.approx(expected, rel=1e-9)


WEIGHTED = [name for name, each in EVALUATED.items() if can_be_weighted(each)]
# Weight 0 must hide even a point that would spoil every score.
SPOILT = """(
    FROM points UNION ALL
    SELECT * REPLACE (0 AS w, 0 AS y, '-inf'::DOUBLE AS y_hat, 'inf'::DOUBLE AS pinball)
    FROM points WHERE t = 1
)"""


def weighted_score(con, name, source, **options):
    return one(con, f"SELECT {filled(con, name, entry(con, name)['weighted_sql'], **options)} FROM {source}")


def test_only_metrics_of_an_order_or_of_interpolated_ranks_cannot_be_weighted(points):
    refused = {each["name"] for each in one(points, "SELECT _ts_metrics()") if each["weighted_sql"] is None}
    of_an_order = {"dtw", "soft_dtw", "peak_shift", "pis", "energy_score", "variogram_score"}
    assert refused == {*of_an_order, "msis_empirical"}


@pytest.mark.parametrize("name", WEIGHTED)
def test_a_weight_is_that_many_copies(points, name):
    copies = score(points, name, "(FROM points, range(3) r(copy) WHERE copy < w)", norm="'std'")
    assert copies is not None
    assert weighted_score(points, name, SPOILT, norm="'std'") == pytest.approx(copies, rel=1e-8)
    assert weighted_score(points, name, "(FROM points WHERE w = 0)") is None
    if not EVALUATED[name].per_series and name != "mdae":
        assert merged(points, name, SPOILT, weighted=True, norm="'std'") == pytest.approx(copies, rel=1e-8)


def test_no_setting_changes_a_score(points, oddly_set):
    oddly_set.execute(POINTS)
    for name in EVALUATED:
        assert score(oddly_set, name) == pytest.approx(score(points, name), rel=1e-9)
    for name in WEIGHTED:
        expected = weighted_score(points, name, SPOILT)
        assert weighted_score(oddly_set, name, SPOILT) == pytest.approx(expected, rel=1e-9)
        assert weighted_score(oddly_set, name, "(FROM points WHERE w = 0)") is None


def test_the_weighted_median_is_that_of_the_copies_in_any_unit(points):
    query = """
        WITH drawn AS (
            SELECT g, (hash(g, i) % 29)::DOUBLE AS x, (1 + hash(i, g, 1) % 4)::INTEGER AS w
            FROM range(300) a(g), range(50) b(i) WHERE i <= hash(g) % 50
        )
        SELECT _ts_weighted_median(x, w * 0.1::DOUBLE), list_median(flatten(list(repeat([x], w))))
        FROM drawn GROUP BY g"""
    found, expected = zip(*points.execute(query).fetchall(), strict=True)
    assert found == expected


@pytest.mark.parametrize("name", [name for name, each in EVALUATED.items() if Pooled(each).is_mean])
def test_a_mean_of_losses_is_the_mean_of_its_points_scores(points, name):
    each_alone = f"SELECT {filled(points, name, entry(points, name)['sql'])} AS loss FROM points GROUP BY t"
    assert one(points, f"SELECT avg(loss) FROM ({each_alone})") == pytest.approx(score(points, name))
