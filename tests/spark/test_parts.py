"""What Spark does with buckets of series, held equal to one machine. It needs no Spark."""

import inspect
import pickle
import warnings

import duckdb
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from bucketed import (
    MERGEABLE,
    OPTIONS,
    assert_as_on_one_machine,
    calendars_that_need_each_other,
    messy_backtest,
    refusal,
)
from plain_input import plain_input

import tsfm_sql
from tsfm_sql._pipeline import Options
from tsfm_sql.spark._plan import Plan

FORECASTS, ACTUALS = messy_backtest()
BUCKETS = [["s0", "s1", "s3", "s7"], ["s2", "s4", "s5", "s6", "s8", None]]


def in_buckets(*tables, buckets=BUCKETS, id_name="unique_id", metrics=None, **arguments):
    plan = Plan([table[:0] for table in tables], Options(metrics=metrics, **arguments))
    parts = [[only(table, series, id_name) for table in tables] for series in buckets]
    found = []

    def score(whole):
        found[:] = pickle.loads(pickle.dumps([plan.score(whole, *part) for part in parts]))
        return [report for _, report in found]

    report = plan.settle(score, lambda: [table[:1] for table in tables])
    rows = pa.concat_tables(rows for rows, _ in found)
    scores = (plan.sums.merged(rows) if plan.sums else rows).rename_columns(report.columns.names)
    keys = scores.column_names[: plan.n_keys]
    order = [(name, "descending" if name == "depth" else "ascending") for name in keys]
    return scores.cast(report.columns).sort_by(order)


def compare(*tables, buckets=BUCKETS, id_name="unique_id", **arguments):
    """The scores, and the warnings too."""
    with warnings.catch_warnings(record=True) as ours:
        warnings.simplefilter("always")
        scores = in_buckets(*tables, buckets=buckets, id_name=id_name, **arguments)
    with warnings.catch_warnings(record=True) as theirs:
        warnings.simplefilter("always")
        assert_as_on_one_machine(scores, *tables, **arguments)
    assert [told(each) for each in ours] == [told(each) for each in theirs]


def told(warning):
    """Without the examples and the sizes, which may be those of another series."""
    return str(warning.message).split("such as")[0]


def only(table, series, id_name="unique_id"):
    return table.filter(pa.array([each in series for each in table[id_name].to_pylist()], pa.bool_()))


def worst(actual, predicted):
    return abs(actual - predicted).max()


@pytest.mark.parametrize(
    "arguments",
    [
        # The last two buckets have no match: one lacks actuals, and the other forecasts.
        {"buckets": [["s0", "s1", "s3"], ["s2", "s4", "s5", "s6", None], ["s7"], ["s8"]]},
        {"metrics": MERGEABLE, "baseline": "seasonal_naive", "weight_col": "price", "options": OPTIONS},
        {
            "metrics": ["mase", "nrmse", "r2", "winkler", "n_unmatched"],
            "group_by": ["region", "step", "fold"],
            "subtotals": True,
            "options": {"alpha": 0.2},
        },
        {
            "metrics": ["mdae", "mase", "dtw", "paid = sum(price * y)", worst],
            "group_by": ["cutoff", "unique_id"],
            "season": 2,
        },
        {"metrics": ["rmae", "wql"], "baseline": "A", "models": ["B", "rare"], "common_only": True},
        # s5 lacks a cutoff, and s8 both. Only the other buckets know the longest horizon.
        {
            "buckets": [["s0", "s1", "s2", "s3", "s6", "s7", None], ["s4", "s5"], ["s8"]],
            "metrics": ["n_unforecast", "wape", "mase", "wql", "pis"],
            "group_by": ["region", "step"],
            "unforecast": "zero",
        },
    ],
    ids=["defaults", "every metric", "groups with subtotals", "by series", "common points", "unforecast"],
)
def test_buckets_give_the_scores_of_the_whole(arguments):
    compare(FORECASTS, ACTUALS, **arguments)


def test_a_wide_file_with_its_own_actuals():
    wide = FORECASTS.filter(pc.field("model") == "A").drop_columns(["model", "samples", "0.025"])
    wide = wide.rename_columns(["unique_id", "cutoff", "ds", "y", "M", "M-hi-80", "Sparse"])
    compare(wide)


def test_folds_without_cutoffs_and_a_season_from_a_column():
    folds = FORECASTS.select(["model", "unique_id", "ds", "y_hat"])
    folds = folds.append_column("fold", pc.day(FORECASTS["cutoff"])).filter(pc.field("model") == "A")
    actuals = ACTUALS.append_column("period", pc.if_else(pc.is_null(ACTUALS["region"]), 2, 3))
    compare(folds, actuals, metrics=["mase", "r2"], season="period")


@pytest.mark.parametrize("gaps", ["missing", "zero"])
def test_the_calendar_is_that_of_the_whole(gaps):
    tables, buckets = calendars_that_need_each_other(), [["s0"], ["s2", "s4"]]
    compare(*tables, buckets=buckets, metrics=["mase", "n_unmatched"], group_by="lead", gaps=gaps)


@pytest.mark.parametrize("seed", range(7))
def test_plain_buckets_give_the_scores_of_the_whole(seed):
    forecasts, actuals, arguments = plain_input(seed)
    arguments |= {"metrics": ["mase", "rmsse", "smape", "wql", "msis", "nrmse"], "gaps": "missing"}
    halves = [[0, 4, 5, 6], [1, 2, 3]] if seed % 2 else ["acCd", "AbB"]
    compare(forecasts, actuals, buckets=halves, id_name="item_id", **arguments)


@pytest.mark.parametrize(
    ("change", "gaps"),
    [
        ("UPDATE a SET ds = 2 * ds - 28 WHERE id = 2; DELETE FROM f WHERE id = 2 AND ds = 29", "missing"),
        ("DELETE FROM a WHERE id = 2 AND ds = 29", "zero"),
        ("UPDATE f SET model = 'B' WHERE id = 2", "missing"),
        ("DELETE FROM f WHERE id = 2", "missing"),
    ],
    ids=["step", "last time", "models", "no forecasts"],
)
def test_buckets_that_disagree_give_the_scores_of_the_whole(change, gaps):
    db = duckdb.connect()
    db.execute("""
        CREATE TABLE a AS SELECT id, ds, ds % 5 AS y FROM range(1, 3) s(id), range(30) t(ds);
        CREATE TABLE f AS SELECT 'A' AS model, id, ds, 1 AS y_hat FROM a WHERE ds > 27""")
    db.execute(change)
    compare(*(db.table(name).to_arrow_table() for name in "fa"), buckets=[[1], [2]], id_name="id", gaps=gaps)


def test_a_model_of_odd_size_is_judged_once_for_all_buckets():
    rows = pa.table(
        {"unique_id": ["a", "b", "c"], "ds": [1] * 3, "y": [2.0] * 3, "A": [2, 2, 900], "B": [90] * 3}
    )
    with pytest.warns(UserWarning, match="^1 of the models .* such as B: its median size is 90,"):
        in_buckets(rows, buckets="abc", metrics="mae", season=1)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (pa.array([7, None, 300], pa.int16()), pa.array([7, None, 300])),
        (pa.array(["é", None, "b"], pa.large_string()), pa.array(["é", None, "b"])),
        (pa.array([1.0, None, 2.5]), pa.array(["01", None, "2.50"])),
    ],
)
def test_ids_that_match_hash_alike(ours, theirs):
    tables = [
        pa.table({"id": ids, "ds": [1] * 3, name: [1] * 3}) for ids, name in ((ours, "y_hat"), (theirs, "y"))
    ]
    series = Plan([table[:0] for table in tables], Options()).series
    forecasts, actuals = (series.hashes(side, table).tolist() for side, table in enumerate(tables))
    assert forecasts == actuals
    assert len(set(actuals)) == 3


def test_spark_takes_the_arguments_of_one_machine():
    ours, theirs = (
        inspect.signature(each.evaluate).parameters.values() for each in (tsfm_sql.spark, tsfm_sql)
    )
    assert list(ours)[2:-1] == [each for each in theirs if each.kind is not each.KEYWORD_ONLY][2:]


def test_a_duplicate_in_one_bucket_reads_as_on_one_machine():
    twice = pa.concat_tables([FORECASTS, only(FORECASTS, ["s2"])[:1]])
    assert refusal(in_buckets, twice, ACTUALS) == refusal(tsfm_sql.evaluate, twice, ACTUALS)


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"gaps": "zero"}, "would add 59,999,993 steps"),
        ({"cutoff": 9}, "every forecast is a fitted value"),
        ({}, "no forecast has an actual"),
    ],
)
def test_what_is_wrong_with_the_whole_alone_reads_as_on_one_machine(arguments, reason):
    """Each of the two series has 30 million absent steps, and the limit is 50."""
    times = {"a": [1, 2, 3, 30_000_000], "b": [1, 2, 3]}
    actuals = pa.Table.from_pylist([{"unique_id": s, "ds": t, "y": 1} for s in times for t in times[s]])
    forecasts = pa.table({"unique_id": ["a", "b"], "ds": [5, 5], "y_hat": [1, 1]})
    ours = refusal(in_buckets, forecasts, actuals, buckets="ab", **arguments)
    assert reason in ours
    assert ours == refusal(tsfm_sql.evaluate, forecasts, actuals, **arguments)


@pytest.mark.parametrize("metric", ["mdae", "worst = max(abs(y - y_hat))", worst])
@pytest.mark.parametrize("arguments", [{}, {"group_by": "unique_id", "subtotals": True}])
def test_a_metric_with_no_partial_sums_is_refused_across_series(metric, arguments):
    message = refusal(in_buckets, FORECASTS, ACTUALS, metrics=metric, **arguments)
    assert f"{'mdae' if metric == 'mdae' else 'worst'} cannot be merged across series" in message
