"""The SQL that Spark runs on buckets of series and merges, held equal to ts_evaluate. It needs no Spark."""

import inspect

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
from tsfm_sql._api.direct import Unusual
from tsfm_sql.spark._plan import Plan
from tsfm_sql.spark._scorers import DirectScorer, StagedScorer
from tsfm_sql.spark._series import Series

FORECASTS, ACTUALS = messy_backtest()
DEFAULTS = {
    name: parameter.default
    for name, parameter in inspect.signature(tsfm_sql.evaluate).parameters.items()
    if name not in ("forecasts", "actuals", "con")
}
# The last two buckets have no match: one lacks actuals, and the other forecasts.
BUCKETS = [["s0", "s1", "s3"], ["s2", "s4", "s5", "s6", None], ["s7"], ["s8"]]


def in_buckets(forecasts, actuals=None, **arguments):
    tables = {"forecasts": forecasts} | ({} if actuals is None else {"actuals": actuals})
    plan = Plan({side: table[:0] for side, table in tables.items()}, DEFAULTS | arguments)
    labels = pa.concat_tables([plan.labels(forecasts[:50]), plan.labels(forecasts[50:])])
    parts = [[only(table, series) for table in tables.values()] for series in BUCKETS]
    facts = pa.concat_tables(plan.calendar_facts(part[-1]) for part in parts)
    if not plan.are_final(facts):
        facts = pa.concat_tables(plan.calendar_facts(part[-1], facts) for part in parts)
    scorer = StagedScorer(plan, labels, facts)
    return merged(plan, [scorer(*part)[0] for part in parts])


def directly(forecasts, actuals, is_first, **arguments):
    """In two buckets."""
    plan = Plan({"forecasts": forecasts[:0], "actuals": actuals[:0]}, DEFAULTS | arguments)
    scorer = DirectScorer(plan)
    parts = [scorer(forecasts.filter(rows), actuals.filter(rows)) for rows in (is_first, ~is_first)]
    scorer.confirm([note for _, notes in parts for note in notes])
    return merged(plan, [rows.cast(scorer.schema) if plan.sums else rows for rows, _ in parts])


def merged(plan, parts):
    rows = pa.concat_tables(parts)
    scores = plan.merge(rows) if plan.sums else rows
    scores = scores.sort_by([(name, "ascending") for name in scores.column_names[: plan.n_keys]])
    return scores.rename_columns(plan.result_schema.names)


def only(table, series):
    return table.filter([each in series for each in table["unique_id"].to_pylist()])


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"metrics": MERGEABLE, "baseline": "seasonal_naive", "weight_col": "price", "options": OPTIONS},
        {
            "metrics": ["mase", "nrmse", "r2", "winkler"],
            "group_by": ["region", "step"],
            "options": {"alpha": 0.2},
        },
        {"metrics": ["mdae", "mase", "dtw"], "group_by": ["cutoff", "unique_id"], "season": 2},
        {"metrics": ["rmae", "wql"], "baseline": "A", "models": ["B", "rare"], "common_only": True},
    ],
    ids=["defaults", "every metric", "groups", "by series", "common points"],
)
def test_buckets_give_the_scores_of_the_whole(arguments):
    assert_as_on_one_machine(in_buckets(FORECASTS, ACTUALS, **arguments), FORECASTS, ACTUALS, **arguments)


def test_a_wide_file_with_its_own_actuals():
    wide = FORECASTS.filter(pc.field("model") == "A").drop_columns(["model", "samples", "0.025"])
    wide = wide.rename_columns(["unique_id", "cutoff", "ds", "y", "M", "M-hi-80", "Sparse"])
    assert_as_on_one_machine(in_buckets(wide), wide)


@pytest.mark.parametrize("gaps", ["missing", "zero"])
def test_the_calendar_is_that_of_the_whole(gaps):
    tables = calendars_that_need_each_other()
    arguments = {"metrics": ["mase", "n_unmatched"], "group_by": "lead", "gaps": gaps}
    assert_as_on_one_machine(in_buckets(*tables, **arguments), *tables, **arguments)


@pytest.mark.parametrize("seed", range(7))
def test_plain_buckets_give_the_scores_of_the_whole(seed):
    forecasts, actuals, arguments = plain_input(seed)
    arguments |= {"metrics": ["mase", "rmsse", "smape", "wql", "msis", "nrmse"], "gaps": "missing"}
    is_first = pc.field("item_id").isin([1, 2, 3] if seed % 2 else list("AbB"))
    scores = directly(forecasts, actuals, is_first, **arguments)
    assert_as_on_one_machine(scores, forecasts, actuals, **arguments)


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
def test_plain_buckets_that_disagree_are_left_to_the_stages(db, change, gaps):
    def scores():
        return directly(*(db.table(name).to_arrow_table() for name in "fa"), pc.field("id") == 1, gaps=gaps)

    db.execute("""
        CREATE TABLE a AS SELECT id, ds, ds % 5 AS y FROM range(1, 3) s(id), range(30) t(ds);
        CREATE TABLE f AS SELECT 'A' AS model, id, ds, 1 AS y_hat FROM a WHERE ds > 27""")
    assert scores()["n"].to_pylist() == [4]
    db.execute(change)
    with pytest.raises(Unusual):
        scores()


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (pa.array([7, None, 300], pa.int16()), pa.array([7, None, 300])),
        (pa.array(["é", None, "b"], pa.large_string()), pa.array(["é", None, "b"])),
        (pa.array([1.0, None, 2.5]), pa.array(["01", None, "2.50"])),
    ],
)
def test_ids_that_match_hash_alike(ours, theirs):
    tables = {
        "forecasts": pa.table({"id": ours, "ds": [1] * 3, "y_hat": [1] * 3}),
        "actuals": pa.table({"id": theirs, "ds": [1] * 3, "y": [1] * 3}),
    }
    series = Series(Plan({side: table[:0] for side, table in tables.items()}, DEFAULTS))
    forecasts, actuals = (series.hashes(side, table).tolist() for side, table in tables.items())
    assert forecasts == actuals
    assert len(set(actuals)) == 3


def test_spark_takes_the_arguments_of_one_machine():
    ours, theirs = (
        inspect.signature(each.evaluate).parameters.values() for each in (tsfm_sql.spark, tsfm_sql)
    )
    assert list(ours)[2:-1] == list(theirs)[2:-1]


def test_a_duplicate_in_one_bucket_reads_as_on_one_machine():
    twice = pa.concat_tables([FORECASTS, only(FORECASTS, ["s2"])[:1]])
    assert refusal(in_buckets, twice, ACTUALS) == refusal(tsfm_sql.evaluate, twice, ACTUALS)


def test_a_median_across_series_is_refused():
    assert "mdae cannot be merged across series" in refusal(in_buckets, FORECASTS, ACTUALS, metrics="mdae")
