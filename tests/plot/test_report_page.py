"""What the report says and draws."""

import re

import pytest
from pages import Page
from scipy import stats

import tsfm_sql


@pytest.fixture(scope="module")
def page(sales, tmp_path_factory):
    return Page(tsfm_sql.report(*sales, output=tmp_path_factory.mktemp("report") / "sales.html"))


def test_the_sections_come_in_order(page):
    assert list(page.sections) == [
        "Scores", "Ranking", "Data checks", "Worst and typical series", "Error by horizon", "Calibration",
        "Residuals", "Settings", "What the metrics mean",
    ]  # fmt: skip
    assert not page.warnings
    assert page.folded == list(page.sections)[2:]
    assert len(page.images) == 2 + 4 + 1 + 2 + 4


def test_each_figure_in_a_sentence_is_in_a_table(page):
    # Two scores, the skill and its interval, two mean ranks and their gap, and the coverage.
    assert page.require_figures_in_tables() == 9
    best, baseline = (page.table("Ranking")[model] for model in ("WeekdayMean", "LastWeek baseline"))
    assert f"MASE of {best['MASE']}, against {baseline['MASE']} for LastWeek" in page.verdict
    assert f"{best['skill']} lower on average (95% interval: {best['95% interval']} lower)" in page.verdict
    assert f"hold {page.scores['WeekdayMean']['coverage']} of the actuals" in page.verdict


def test_the_page_loads_nothing_and_names_no_folder(page, sales):
    for document in (page.html, *(image.decode() for image in page.images)):
        links = re.findall(r"""(?:src="|href="|url\()([^")]{1,5})""", document)
        assert all(link.startswith(("data:", "#")) for link in links)
        assert not re.search("<script|@import", document)
    assert str(sales[0].parent) not in page.html


def test_the_verdict_gives_the_leaderboards_skill_against_seasonal_naive(page, sales):
    scores = tsfm_sql.evaluate(*sales, metrics=["mase"], group_by=["unique_id"], baseline="seasonal_naive")
    best = tsfm_sql.leaderboard(scores, "mase", baseline="seasonal_naive").df().iloc[0]
    assert page.headline == f"{best.model} is best on MASE"
    interval = f"{best.skill_lower:.1%} to {best.skill_upper:.1%} lower"
    assert f"{best.skill:.1%} lower on average (95% interval: {interval})" in page.verdict
    assert "The lead of WeekdayMean over LastWeek is unlikely to be chance" in page.verdict
    # Nemenyi's critical difference for 3 models and 12 tasks is 2.343 sqrt(3 * 4 / (6 * 12)).
    assert "1.00 and 2.00, and among 3 models chance explains a gap of up to 0.96" in page.verdict
    assert (
        "Baseline LastWeek, a model in the file, whose errors are those of seasonal naive"
        in page.sections["Settings"]
    )


def test_the_series_with_the_most_error_and_the_median_ones_are_drawn(page, sales):
    scores = tsfm_sql.evaluate(*sales, ["mase", "mae"], group_by=["unique_id"], models=["WeekdayMean"]).df()
    # Every store has as many points, so the largest MAE is the most error.
    worst, by_ratio = (list(scores.nlargest(12, metric).unique_id) for metric in ("mae", "mase"))
    assert worst[:2] != by_ratio[:2]
    shown = re.findall(r"(Worst|Typical): (\w+)", page.sections["Worst and typical series"])
    assert [series for kind, series in shown if kind == "Worst"] == worst[:2]
    assert {series for kind, series in shown if kind == "Typical"} <= set(by_ratio[4:8])
    share = page.table("Worst and typical series")[f"{worst[0]} worst"]["share of error"]
    assert share == f"{scores.mae.max() / scores.mae.sum():.1%}"


def test_the_settings_and_every_metric_are_explained(page):
    assert "Season 7, from the spacing of the times Interval level 95%" in page.sections["Settings"]
    for metric in page.scores["WeekdayMean"].keys() - {"points"}:
        assert f"<dt>{metric}</dt>" in page.html


def test_the_numbers_of_a_small_case(rendered):
    page = rendered("f", "a", metrics=["mae", "bias", "coverage"])
    assert page.headline.startswith("Near is best on MAE")
    assert page.scores == {
        "Near": {"MAE": "2.500", "bias": "-1.000", "coverage": "50%", "points": "4"},
        "Far": {"MAE": "7.000", "bias": "7.000", "coverage": "n/a", "points": "4"},
        "seasonal_naive baseline": {"MAE": "15.000", "bias": "-15.000", "coverage": "n/a", "points": "4"},
    }
    assert page.bold == ["2.500"]
    # 1 - sqrt(1.5 / 15 * 3.5 / 15) = 0.847. Resampled, the two series give 1 - 3.5 / 15 to 1 - 1.5 / 15.
    assert "84.7% lower on average (95% interval: 76.7% to 90% lower)" in page.verdict
    assert "84.7%" in page.plotted
    assert "The 80% prediction intervals of Near hold 50% of the actuals" in page.verdict
    assert "So few series make the test rough and the intervals too narrow to trust" in page.verdict
    assert page.verdict.startswith("Against seasonal naive with no season")
    assert "The times suggest no season" in page.verdict


def test_a_close_race_is_called_close(small, report):
    small.execute("""CREATE TABLE close AS
        SELECT unique_id, 1 AS ds, 0 AS y, if(unique_id < 7, 1, 9) AS A, 2 AS B
        FROM range(12) AS s(unique_id)""")
    page = report("close")
    assert page.headline == "A is best on MAE, but its lead may be chance"
    assert "A and B cannot be told apart. Head to head, A wins on 58.3% of the 12 series" in page.verdict
    assert f"Overall, B has a better MAE than A: 2.000 against {(7 + 5 * 9) / 12:.3f}" in page.verdict


@pytest.mark.parametrize(("rival", "finding"), [(2.1, "cannot be told apart"), (4, "unlikely to be chance")])
def test_a_lone_series_is_tested_over_time(small, report, rival, finding):
    small.execute(f"""CREATE TABLE lone AS
        SELECT cutoff, cutoff + 1 AS ds, 0 AS y, 1 + cutoff % 3 AS A, {rival} AS B
        FROM range(12) AS c(cutoff)""")
    page = report("lone")
    # One step ahead, the Diebold-Mariano test is Student's.
    p = stats.ttest_1samp([1, 2, 3] * 4, rival).pvalue
    assert finding in page.verdict
    assert f"12 times give a p-value {'below 0.001' if p < 0.001 else f'of {p:.3f}'}" in page.verdict


@pytest.mark.parametrize(
    ("columns", "headline"),
    [
        ("Near + 100 AS M", "No model beats seasonal naive on MASE"),
        ("Near AS M", "M beats seasonal naive on MASE"),
        ("Near AS M, Near AS N", "M and N tie on MASE"),
        ("Near + 100 AS M, if(unique_id = 'a', 40, 140) AS Last", "Last, the baseline, is best on MASE"),
        ("NULL::DOUBLE AS M", "The models cannot be ranked"),
    ],
)
def test_headlines(small, report, columns, headline):
    page = report(small.sql(f"SELECT unique_id, ds, {columns} FROM f"), "a")
    assert page.headline.removesuffix(", but its lead may be chance") == headline


def test_skipping_the_hard_points_wins_nothing(small, brief):
    # Near misses by 1, 2, 3 and 4. The other misses the first two by 2 and 2.5, and skips the rest.
    shy = "CASE Near WHEN 49 THEN 52 WHEN 58 THEN 62.5 END AS Shy"
    page = brief(small.sql(f"SELECT unique_id, ds, Near, {shy} FROM f"), "a", rank_by="mae")
    assert (page.scores["Near"]["MAE"], page.scores["Shy fewer points"]["MAE"]) == ("2.500", "2.250")
    assert [row["MAE"] for row in page.table("Ranking").values()] == ["1.500", "2.250", "15.000"]
    assert page.headline.startswith("Near is best on MAE")
    assert "Near has an overall MAE of 1.500" in page.verdict
    assert "The ranking covers the 2 of 4 points that every model forecast" in page.verdict
    assert not page.bold
    assert "missing forecasts (2 in Shy)" in page.sections["Data checks"]


def test_as_many_points_are_not_the_same_points(small, brief):
    columns = "nullif(Near, 49) AS Near, nullif(Far, 170) AS Far"
    page = brief(small.sql(f"SELECT unique_id, ds, y, {columns} FROM f JOIN a USING (unique_id, ds)"))
    assert list(page.scores) == ["Near fewer points", "Far fewer points"]
    assert "the rows do not compare" in page.sections["Scores"]
    assert not page.bold


@pytest.mark.parametrize("as_points", [False, True])
def test_a_sparse_override_is_compared_on_its_own_points_and_shrinks_no_ranking(small, brief, as_points):
    small.execute(
        "CREATE TABLE mixed AS SELECT unique_id, ds, Near, Far, if(Near = 156, 159, NULL) AS Hand FROM f"
    )
    sources = ("mixed", "a")
    if as_points:
        sources = [
            tsfm_sql.points(*sources, baseline="seasonal_naive", con=small).filter("y_hat IS NOT NULL")
        ]
    page = brief(*sources, metrics=["mae"])
    assert page.table("Ranking")["Near"]["MAE"] == page.scores["Near"]["MAE"] == "2.500"
    assert list(page.table("Ranking")) == list(page.scores) == ["Near", "Far", "seasonal_naive baseline"]
    own = {"Hand": {"MAE": "1.000", "points": "1"}, "Near": {"MAE": "4.000", "points": "1"}}
    assert page.table("Scores", 1) == own
    assert "On the 1 point that it shares with Near, its MAE is 1.000 against 4.000" in page.verdict
    assert page.extent == f"{3 + as_points} models, 2 series, 4 points"


def test_a_model_of_the_file_is_not_said_to_be_made_from_the_history(small, brief):
    page = brief(small.sql("SELECT unique_id, ds, Near, Far AS seasonal_naive FROM f"), "a")
    assert page.scores["seasonal_naive baseline"]["MAE"] == "7.000"
    assert "Baseline seasonal_naive, a model in the file" in page.sections["Settings"]
    assert "seasonal naive" not in page.verdict


def test_points_give_the_same_scores_and_say_what_they_cannot_fill(small, report):
    points = tsfm_sql.points("f", "a", baseline="seasonal_naive", con=small)
    page, direct = report(points), report("f", "a")
    assert (page.headline, page.tables) == (direct.headline, direct.tables)
    assert page.sections["Data checks"] == "Left out: the checks need the forecasts, and these are points."
    with pytest.raises(tsfm_sql.InputError, match="tiers needs the forecasts and their actuals"):
        report(points, tiers=[["unique_id"]])


def test_leakage_is_told_at_the_top(small, report):
    with pytest.warns(UserWarning, match="at or before their cutoff are scored"):
        page = report(small.sql("SELECT *, 5 AS cutoff FROM f"), "a")
    assert "at or before their cutoff, so the scores may be too good" in page.verdict
    assert page.sections["Data checks"].startswith("Error: leakage (2")


def test_actuals_that_nobody_forecast_are_scored_if_asked(small, report):
    page = report(small.sql("FROM f WHERE unique_id = 'a'"), "a", unforecast="zero")
    assert page.scores["Near"]["MAE"] == f"{(1 + 2 + 150 + 160) / 4:.1f}"
    assert "as if every model had forecast 0" in page.verdict
    assert "unforecast series" in page.sections["Data checks"]
    assert not page.warnings


def test_fitted_values_are_left_out_with_a_warning_above_the_verdict(small, report):
    with pytest.warns(UserWarning, match="n_fitted"):
        page = report(small.sql("SELECT unique_id, ds, y + if(ds > 4, 3, 0) AS M FROM a"), "a", cutoff=4)
    assert (page.scores["M"]["MAE"], page.scores["M"]["points"]) == ("3.000", "4")
    assert "Fitted values, at or before their cutoff, are not scored (n_fitted): 8" in page.warnings
    assert page.html.index('class="warnings"') < page.html.index('class="verdict"')
    assert "may be too good" not in page.verdict


def test_tiers_and_the_series_that_add_most_to_their_weighted_error(small, report):
    small.execute("CREATE TABLE sold AS SELECT 'tea' AS item_id, unique_id AS shop, ds, y FROM a")
    forecasts = small.sql("SELECT 'tea' AS item_id, unique_id AS shop, ds, Near, Far FROM f")
    page = report(forecasts, "sold", rank_by="mae", tiers=[[], ["shop"]], weighting="volume")
    # Near misses the totals by 2 and 6. Its MAE is 1.5 in a, which sold 70 of the last 340, and 3.5 in b.
    by_shop = (70 * 1.5 + 270 * 3.5) / 340
    tiers, series = page.table("Error by tier"), page.table("Series that add most to the error")
    near = {tier: float(row["Near"]) for tier, row in tiers.items()}
    assert near == pytest.approx({"total": 4, "shop": by_shop, "overall": (4 + by_shop) / 2}, abs=0.005)
    assert [(name, row["share of error"]) for name, row in series.items()] == [
        ("b", "90%"),
        ("a", "10%"),
        ("together", "100%"),
    ]
    assert "Over 2 tiers, Near has the lowest MAE: 3.544" in page.verdict


@pytest.mark.parametrize(
    ("weighting", "score", "share"),
    [("pooled", 10 / 420, 7 / 10), ("equal", (3 / 110 + 7 / 310) / 2, (7 / 310) / (3 / 110 + 7 / 310))],
)
def test_wape_by_tier_pools_the_cutoffs(small, report, weighting, score, share):
    # Near misses a's 110 by 3 in all, and b's 310 by 7.
    forecasts = small.sql("SELECT unique_id, ds - 1 AS cutoff, ds, Near, Far FROM f")
    _, tiers, series = report(
        forecasts, "a", rank_by="wape", tiers=[["unique_id"]], weighting=weighting
    ).tables[:3]
    assert float(tiers["unique_id"]["Near"]) == pytest.approx(100 * score, abs=0.005)
    assert float(series["b"]["share of error"].rstrip("%")) == pytest.approx(100 * share, abs=0.05)


def test_tiers_crown_no_model_that_is_scored_on_other_points(small, report):
    small.execute("UPDATE f SET Far = if(unique_id = 'a', 10 * ds, NULL) WHERE unique_id = 'b' OR ds = 5")
    with pytest.warns(UserWarning, match="not of the same series"):
        page = report("f", "a", rank_by="mae", tiers=[["unique_id"]])
    assert "across the tiers" not in page.headline
    assert "But the models are scored on different points" in page.verdict


def test_losses_at_different_levels_still_make_a_page(small, report):
    small.execute('CREATE TABLE mixed AS SELECT *, Far - 5 AS "Far-lo-95", Far + 5 AS "Far-hi-95" FROM f')
    page = report("mixed", "a", rank_by="wql")
    assert page.headline == "The models cannot be ranked"
    assert "The models have different quantile levels, so their WQL scores are not comparable" in page.verdict


def test_what_the_input_cannot_fill_says_why(small, report):
    page = report(small.sql("SELECT ds, y, Near FROM f JOIN a USING (unique_id, ds) WHERE unique_id = 'a'"))
    assert page.headline == "Near scores 1.500 on MAE"
    assert "Against seasonal naive Unknown: there is no history" in page.verdict
    assert "Left out, as there is no history to scale by: MASE" in page.sections["Scores"]
    assert page.sections["Ranking"] == "Left out: there is only one model to rank."
    assert page.sections["Calibration"].startswith("Left out: the forecasts have no quantiles")


def test_quantiles_alone_are_ranked_by_their_loss(small, report):
    page = report(small.sql('SELECT unique_id, ds, Near - 2 AS "0.1", Near + 2 AS "0.9" FROM f'), "a")
    # The pinball losses are 0.3, 0.4, 0.9, 0.6 and 0.1, 0, 0.5, 1.8. The mean actual is 105.
    assert page.headline == f"forecast scores {2 * 4.6 / 8 / 105:.4f} on WQL"
    assert page.sections["Residuals"].startswith("Left out: no model has a point forecast")


def test_names_stay_text(small, rendered):
    name, other, series = "<script>'$a^^$\"", "&amp; {{ 7 * 7 }}", "<img src=x> $"
    for table in "fa":
        small.execute(f"UPDATE {table} SET unique_id = ? WHERE unique_id = 'a'", [series])
    small.execute(
        """CREATE TABLE odd AS
        SELECT unique_id, ds, unnest([?, ?]) AS model, unnest([Near, Far]) AS y_hat FROM f""",
        [name, other],
    )
    page = rendered("odd", "a", title="</title><script>")
    assert not re.search("<script|<img src=x", page.html)
    assert page.headline.startswith(f"{name} is best on MASE")
    assert {name, other} <= page.scores.keys() & page.plotted
    assert series in page.sections["Worst and typical series"]


def test_metrics_of_your_own_fill_the_table_and_rank(small, report):
    def worst(actual, predicted):
        return abs(actual - predicted).max()

    # Near misses by 1, 2, 3 and 4, and Far by 4, 6, 8 and 10. The seasons are those that numbered times get.
    small.execute("ALTER TABLE a ADD lag INT DEFAULT 1")
    metrics = [worst, "Hit = avg((abs(y - y_hat) <= 4)::INT)"]
    page = report("f", "a", metrics=metrics, rank_by="hit", better="higher", season="lag")
    assert page.headline.startswith("Near is best on Hit")
    assert page.scores["Far"] == {"Hit": "0.250", "worst": "10.0", "points": "4"}
    assert page.bold == ["1.000", "4.0"]
    assert "Hit by horizon step Higher is better" in page.sections["Error by horizon"]
    assert page.sections["What the metrics mean"] == (
        "Hit Your own metric: avg((abs(y - y_hat) <= 4)::INT). Higher is better. "
        "worst Your own metric: a Python function. Lower is better."
    )
    assert "Season each series' own, from the column lag" in page.sections["Settings"]


def test_a_large_input_gives_a_small_page(db, tmp_path):
    db.execute("""CREATE TABLE large AS
        SELECT unique_id, ds, hash(unique_id, ds) % 1000 AS y, hash(ds, unique_id, 1) % 1000 AS y_hat
        FROM range(50) AS s(unique_id), range(4000) AS t(ds)""")
    path = tsfm_sql.report("large", output=tmp_path / "large.html", con=db)
    assert "A sample of 2,000 of 200,000 points" in Page(path).sections["Residuals"]
    assert path.stat().st_size < 1_000_000
