"""The report as a review of one model. Its figures are held to pandas, or to arithmetic that is shown."""

import re

import pandas as pd
import pytest
from pages import Page

import tsfm_sql
from tsfm_sql._cli import main

# The sales that never change have no scale for MASE.
pytestmark = pytest.mark.filterwarnings("ignore:points with a short or flat history")


@pytest.fixture(scope="module")
def page(sales, tmp_path_factory):
    path = tmp_path_factory.mktemp("review") / "review.html"
    flags = ["--group-by", "region", "--every", "week", "--rank-by", "wape", "-o", str(path)]
    assert main(["report", *map(str, sales), *flags]) == 0
    return Page(path)


@pytest.fixture(scope="module")
def joined(sales):
    """The example's points, each with its `week`."""
    rows = pd.read_parquet(sales[0]).merge(pd.read_parquet(sales[1]))
    rows["week"] = pd.to_datetime(rows.ds).dt.to_period("W").dt.start_time.astype(str)
    return rows.assign(error=(rows.WeekdayMean - rows.y).abs(), is_latest=rows.week == "2024-12-23")


def wape(rows, model="WeekdayMean"):
    return (rows[model] - rows.y).abs().sum() / rows.y.sum()


def bias(rows):
    return rows.WeekdayMean.sum() / rows.y.sum() - 1


def gain(rows):
    return 1 - wape(rows) / wape(rows, "LastWeek")


def expected(rows):
    return {
        "WAPE": f"{wape(rows):.1%}",
        "bias": f"{bias(rows):+.1%}",
        "baseline's WAPE": f"{wape(rows, 'LastWeek'):.1%}",
        "gain over baseline": f"{gain(rows):+.1%}",
        "volume": f"{rows.y.sum():,.0f}",
        "points": str(len(rows)),
    }


@pytest.fixture
def weekly(small):
    """`sold` is 100 a week for series 0 to 59, at times 0 to 15. From 4 on, `plan` forecasts each.

    It looks one week ahead, and is too high by the series' number plus 1, in percent.
    """
    return small.execute("""
        CREATE TABLE sold AS
            SELECT unique_id, ds, 100 AS y, unique_id % 2 AS side, 60 - unique_id AS price
            FROM range(60) AS s(unique_id), range(16) AS t(ds);
        CREATE TABLE plan AS
            SELECT unique_id, ds - 1 AS cutoff, ds, 101 + unique_id AS stat FROM sold WHERE ds > 3""")


def test_the_parts_come_in_order_and_the_contest_is_folded(page):
    assert list(page.markup)[:5] == [
        "At a glance",
        "Trend",
        "By region",
        "Look at these first",
        "Model contest",
    ]
    assert page.folded[0] == "Model contest"
    assert page.extent == (
        "The forecasts of WeekdayMean for 12 series, 2024-11-18 to 2024-12-29. "
        "Latest complete week: the week of 2024-12-23."
    )
    assert page.sections["Alerts"].startswith("Left out: the past is too short")
    assert [page.markup[part].count("<img") for part in ("Trend", "Look at these first")] == [2, 10]
    assert not re.search(r'<script|(src|href)="(?!data:)', page.html)


def test_each_figure_in_a_sentence_is_in_a_table(page):
    # Four at a glance, the ten series' share, and the nine of the contest.
    assert page.require_figures_in_tables() == 4 + 1 + 9


def test_the_glance_sets_the_latest_week_against_those_before(page, joined):
    latest, before = joined[joined.is_latest], joined[~joined.is_latest]
    assert page.verdict.startswith(
        f"In the week of 2024-12-23, the WAPE of WeekdayMean was {wape(latest):.1%}, better than "
        f"{wape(before):.1%} in the 5 weeks before; it forecast {-bias(latest):.1%} too little and did "
        f"{gain(latest):.1%} better than the baseline."
    )
    columns = {"week of 2024-12-23": expected(latest), "5 weeks before": expected(before)}
    assert page.table("At a glance") == pd.DataFrame(columns).to_dict("index")


def test_the_trend_has_each_week(page, joined):
    assert page.table("Trend") == {f"week of {week}": expected(rows) for week, rows in joined.groupby("week")}


def test_the_groups_come_by_their_error(page, joined):
    latest, before = joined[joined.is_latest], joined[~joined.is_latest]
    errors = latest.groupby("region").error.sum().sort_values(ascending=False)
    assert list(page.table("By region")) == [*errors.index, "all"]
    for region, error in errors.items():
        now, then = latest[latest.region == region], before[before.region == region]
        assert page.table("By region")[region] == {
            "share of error": f"{error / errors.sum():.1%}",
            "change": f"{100 * (wape(now) - wape(then)):+.1f} pp",
            **{name: expected(now)[name] for name in ("WAPE", "bias", "volume")},
        }


def test_the_series_to_look_at_have_the_most_error_in_the_latest_week(page, joined):
    errors = joined[joined.is_latest].groupby("unique_id").error.sum()
    assert list(page.table("Look at these first")) == [*errors.nlargest(10).index, "together"]
    assert f"{errors.nlargest(10).sum() / errors.sum():.1%} of it" in page.sections["Look at these first"]


def test_an_unfinished_period_is_marked_and_not_reviewed(weekly, brief):
    weekly.execute("UPDATE plan SET stat = 900 WHERE ds = 15")
    page = brief("plan", "sold", every=5, rank_by="wape")
    assert list(page.table("Trend")) == [
        "times 0 to 4 incomplete", "times 5 to 9", "times 10 to 14", "times 15 to 19 incomplete",
    ]  # fmt: skip
    # The mean of 1 to 60 is 30.5.
    assert page.verdict.startswith("In the times 10 to 14, the WAPE of stat was 30.5%, the same as in the 2")
    assert "Of 60 series tested, none raised one" in page.sections["Alerts"]


def test_past_fifty_rows_the_rest_are_one_and_weights_decide_the_order(weekly, brief):
    page = brief("plan", "sold", group_by=["side", "unique_id"], weight_by="price", rank_by="wape")
    rows = re.findall(r'margin-left: (\d)em">([^<]*)', page.markup["By side and unique_id"])
    # Series i misses by i + 1 at a price of 60 - i, which is most in the middle.
    rest = [*range(6), *range(54, 60)]
    assert [name for indent, name in rows if indent == "0"] == ["0", "1", "12 other groups", "all"]
    assert {int(name) for indent, name in rows if indent == "1"} == set(range(60)) - set(rest)
    assert rows[1:3] == [("1", "30"), ("1", "28")]
    pooled = sum((i + 1) * (60 - i) for i in rest) / sum(60 - i for i in rest)
    assert page.table("By side and unique_id")["12 other groups"]["WAPE"] == f"{pooled:.1f}%"
    assert list(page.table("Look at these first"))[:2] == ["29", "30"]


def test_the_alerts_are_the_monitors(weekly, brief):
    weekly.execute("""
        INSERT INTO sold SELECT * REPLACE (ds + 16 AS ds) FROM sold;
        CREATE TABLE noisy AS
            SELECT unique_id, ds - ahead AS cutoff, ds,
                90 + (37 * ds * ds + 11 * unique_id * ds) % 23 + if(unique_id = 7 AND ds > 23, 50, 0) AS stat
            FROM sold, range(1, 3) AS h(ahead) WHERE ds > 3 AND unique_id < 9""")
    sources = ("noisy", weekly.sql("FROM sold WHERE unique_id < 9"))
    [alert] = (
        tsfm_sql.monitor(sources[0], actuals=sources[1], con=weekly).filter("alert NOTNULL").df().itertuples()
    )
    shown = brief(*sources, focus="stat").table("Alerts")
    assert list(shown) == [str(alert.unique_id)] == ["7"]
    assert (shown["7"]["alert"], shown["7"]["bias lately"]) == ("now too high", f"{alert.bias_pct:+.1f}%")


def test_a_sparse_last_step_is_reviewed_as_the_forecast_that_was_used(weekly, brief):
    # The override mends the six worst series, which takes 55 + ... + 60 = 345 off a sum of 1,830 over 60.
    weekly.execute("ALTER TABLE plan ADD hand INT; UPDATE plan SET hand = 100 WHERE unique_id >= 54")
    page = brief("plan", "sold", steps=["stat", "hand"], rank_by="mae")
    assert page.verdict.startswith("For the cutoff 14, the MAE of hand was 24.8")
    assert "Where hand has no value, the forecast of the step before it is scored" in page.verdict
    assert page.table("Value added") == {
        "stat": {"MAE": "30.5", "added": "", "points changed": ""},
        "hand": {"MAE": "24.8", "added": "+5.8", "points changed": "72"},
    }
    assert "the MAE of stat was 30.5. Then hand made it 5.8 better" in page.sections["Value added"]
    assert next(iter(page.table("Look at these first"))) == "53"
    assert (
        "hand has under half of the points, so it is left out of the ranking"
        in page.sections["Model contest"]
    )


def test_a_step_may_be_made_from_the_history_and_the_metric_a_function(small, brief):
    def worst(actual, predicted):
        return abs(actual - predicted).max()

    page = brief("f", "a", steps=["naive", "Far", "Near"], rank_by=worst)
    assert [row["worst"] for row in page.table("Value added").values()] == ["20.0", "10.0", "4.0"]
    assert page.sections["Trend"].startswith("Left out: a trend needs two cutoffs")
    assert "There is no earlier cutoff to compare with" in page.verdict


def test_the_gain_covers_only_the_points_that_the_baseline_has_and_is_marked(small, brief):
    small.execute("UPDATE f SET Far = NULL WHERE Far = 170")
    page = brief("f", "a", focus="Near", baseline="Far", rank_by="mae")
    # Near misses by 1, 2, 3 and 4, and Far misses the first three by 4, 6 and 8.
    assert {name: cell for name, row in page.table("At a glance").items() for cell in row.values()} == {
        "MAE": "2.500", "bias": "-1.0%", "MAE †": "2.000", "baseline's MAE †": "6.000",
        "gain over baseline †": "+66.7%", "volume": "420", "points": "4", "points †": "3",
    }  # fmt: skip
    assert "did 66.7% better than the baseline where both forecast" in page.verdict


def test_a_higher_score_is_better_and_with_no_baseline_there_is_no_gain(small, brief):
    points = tsfm_sql.points("f", "a", con=small)
    page = brief(points, every=1, focus="Far", rank_by="accuracy")
    # Far misses 16 of 220 at the last time, and 12 of 200 before.
    assert page.verdict.startswith(
        "In the times 6 to 6, the accuracy of Far was 92.7%, worse than 94.0% in the period before; "
        "it forecast 7.3% too much."
    )
    assert "Baseline None, so there is no gain to show" in page.verdict


def test_names_stay_text(small, rendered):
    odd = "<b>'$x^^$\"{{ 7 * 7 }}"
    small.execute('ALTER TABLE a ADD "<i>" VARCHAR')
    small.execute("UPDATE a SET \"<i>\" = ? WHERE unique_id = 'a'", [odd])
    small.execute("CREATE TABLE odd AS SELECT unique_id, ds, ? AS model, Near AS y_hat FROM f", [odd])
    page = rendered("odd", "a", group_by="<i>", steps=["naive", odd], every=1)
    assert not re.search("<b>|<i>", page.html)
    assert list(page.table("By <i>")) == ["(none)", odd, "all"]
    assert odd in page.plotted
