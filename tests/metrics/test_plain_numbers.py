"""A list function that is given a plain number says what to write, and that works."""

import re
from pathlib import Path

import duckdb
import pytest
from test_metric_rules import call

from tsfm_sql._cli import main
from tsfm_sql._metrics import FUNCTIONS

TABLE = """(
    SELECT
        ds, y AS actual, f AS predicted, f AS pred1, b AS pred2, b AS baseline, b AS weights,
        f AS lower, b AS upper, y AS normalize_by, f AS q10, b AS q90, [f, b] AS samples
    FROM (VALUES (3, 3, 4, 9), (1, 1, 2, 4), (2, 5, 7, 9)) AS v(ds, y, f, b)
)"""


@pytest.mark.parametrize("metric", [m for m in FUNCTIONS if m.arguments[0].is_list], ids=lambda m: m.name)
def test_each_list_is_guarded_and_the_calls_that_are_shown_work(select, metric):
    for each in filter(lambda each: each.is_list, metric.arguments):
        with pytest.raises(duckdb.Error, match=f"ts_{metric.name}: .* plain number") as raised:
            select(call(metric, **{each.name: "7"}))
    shown = re.search(r"write (.*?)(?:, where|;|$)", str(raised.value))[1].split(" or ")
    assert [text.partition("(")[0] for text in shown] == [f"ts_{metric.name}", f"ts_{metric.name}_agg"][
        : 1 + metric.agg
    ]
    constants = {"LIST\\(history": "LIST(actual", r"\bhistory\b": "[2, 7, 4]"}
    constants |= {r"\b(season|horizon)\b": "1", r"\b(q|alpha)\b": "0.5"}
    for pattern, value in constants.items():
        shown = [re.sub(pattern, value, text) for text in shown]
    first, *others = (select(f"{text} FROM {TABLE}") for text in shown)
    assert all(other == pytest.approx(first) for other in others)


@pytest.mark.parametrize("kind", ["UTINYINT", "BIGINT", "HUGEINT", "DECIMAL(4, 1)", "FLOAT", "DOUBLE"])
def test_a_column_of_any_numeric_type(select, kind):
    advice = r"ts_mae\(LIST\(actual\), LIST\(predicted\)\) or ts_mae_agg\(actual, predicted\)"
    with pytest.raises(duckdb.Error, match=advice):
        select(f"TS_MAE(y, y) FROM (VALUES (NULL), (1::{kind})) AS v(y)")


def test_a_season_in_the_place_of_a_baseline_points_to_the_history(select, capsys):
    advice = "ts_mase(actual, predicted, history, season)"
    with pytest.raises(duckdb.Error, match=re.escape(advice)):
        select("ts_mase([1, 2], [2, 2], 7)")
    assert main(["sql", "SELECT ts_mase([1, 2], [2, 2], 7)"]) != 0
    assert advice in capsys.readouterr().err


def test_text_and_a_column_of_nulls_still_pass_for_lists(select):
    assert select("[ts_mae('[1, 2]', '[2, 4]'), ts_mae(y, [1])] FROM (SELECT NULL::INT AS y)") == [1.5, None]


def test_the_guard_is_not_in_the_plan(connections):
    for con in connections.values():
        query = "EXPLAIN (FORMAT json) SELECT ts_mae(LIST(i), LIST(i + 1)) FROM range(9) t(i) GROUP BY i % 2"
        assert "plain number" not in con.execute(query).fetchall()[0][1]


def test_the_docs_quote_duckdbs_error_under_group_by(select):
    with pytest.raises(duckdb.BinderException) as raised:
        select("g, ts_mae(y, f) FROM (VALUES (1, 2, 3)) AS v(g, y, f) GROUP BY g")
    page = Path(__file__).parents[2] / "docs" / "choosing-a-metric.md"
    assert str(raised.value).splitlines()[0] in page.read_text("utf-8")
