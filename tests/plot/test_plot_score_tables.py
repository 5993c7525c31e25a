"""The plots of a ranking take a table of scores, and the heat map of win rates."""

import numpy as np
import pytest

from tsfm_sql import InputError, plot


@pytest.fixture
def results(db):
    """Table `r`, like a benchmark's result. `mine` failed on one task, and has no quantiles."""
    db.execute("""
        CREATE TABLE r AS
        SELECT task, model, n, mase::DOUBLE AS mase, wql::DOUBLE AS wql, seconds::DOUBLE AS seconds,
            n_failed, error
        FROM (VALUES
            ('a', 'naive', 9, 1, 0.4, 1, 0, NULL), ('a', 'bolt', 9, 0.5, 0.2, 8, 0, NULL),
            ('a', 'mine', 9, 0.5, NULL, 2, 0, NULL),
            ('A', 'naive', 9, 2, 0.4, 1, 0, NULL), ('A', 'bolt', 9, 1, 0.1, 6, 0, NULL),
            ('A', 'mine', 9, 4, NULL, 4, 0, NULL),
            ('c', 'naive', 9, 3, 0.4, 1, 0, NULL), ('c', 'bolt', 9, 6, 0.3, 7, 0, NULL),
            ('c', 'mine', NULL, NULL, NULL, NULL, 9, 'no')
        ) AS v(task, model, n, mase, wql, seconds, n_failed, error)""")
    return db


def marks(ax):
    return {line.get_label(): line.get_xdata()[0] for line in ax.lines if line.get_label()[0] != "_"}


def cells(ax):
    return ax.collections[0].get_array().filled(np.nan)


def test_a_task_with_a_failed_pair_is_dropped_with_a_warning(results, note):
    with pytest.warns(UserWarning, match="some model has no score there: 1 task"):
        [ax] = plot.comparison("r", baseline="naive", con=results).axes
    assert marks(ax) == pytest.approx({"bolt": 0.5, "mine": 1 - (0.5 * 2) ** 0.5, "naive": 0})
    assert (ax.get_title("left"), note(ax)) == ("Skill by MASE", "95% intervals over 2 of 3 tasks")


@pytest.mark.parametrize(
    ("arguments", "expected", "remark"),
    [
        ({"missing": "drop"}, {"bolt": 0.75, "mine": 2.25, "naive": 1.5}, "Over 2 of 3 tasks"),
        (
            {"missing": "impute", "baseline": "naive"},
            {"bolt": 2.5, "mine": 2.5, "naive": 2},
            "baseline's score",
        ),
        ({"missing": "pairwise"}, {"bolt": 2.5, "mine": 2.25, "naive": 2}, "not all scored"),
        ({"models": ["bolt", "naive"], "metric": "Seconds"}, {"naive": 1, "bolt": 7}, "Over 3 tasks"),
        ({"models": "bolt"}, {"bolt": 2.5}, "Over 3 tasks"),
    ],
)
def test_the_arguments_are_the_leaderboards(results, note, arguments, expected, remark):
    [ax] = plot.comparison("r", show="score", con=results, **arguments).axes
    assert marks(ax) == pytest.approx(expected)
    assert remark in note(ax)


def test_a_model_with_no_score_at_all_is_left_out(results):
    with pytest.warns(UserWarning, match="for want of a WQL score: mine"):
        [ax] = plot.critical_difference("r", "wql", con=results).axes
    assert marks(ax) == {"bolt": 1, "naive": 2}


@pytest.mark.parametrize("suffix", ["csv", "parquet", "json"])
def test_a_file_of_scores_with_names_of_its_own(results, tmp_path, suffix):
    path = tmp_path / f"scores.{suffix}"
    rows = "SELECT model AS team, task AS dataset, seconds AS Hits, 'x' || seconds AS remark FROM r"
    results.execute(f"COPY ({rows} WHERE task <> 'c') TO '{path}'")
    [ax] = plot.critical_difference(
        path, metric="Hits", better="higher", model_col="team", task_cols="dataset", con=results
    ).axes
    assert list(marks(ax).items()) == [("bolt", 1), ("mine", 2), ("naive", 3)]


def test_pairwise_shows_how_often_the_row_wins(results):
    [ax] = plot.pairwise("r", "mase", missing="pairwise", con=results).axes
    assert [label.get_text() for label in ax.get_yticklabels()] == ["bolt", "naive", "mine"]
    np.testing.assert_allclose(
        cells(ax), [[np.nan, 2 / 3, 3 / 4], [1 / 3, np.nan, 1 / 2], [1 / 4, 1 / 2, np.nan]]
    )
    assert [text.get_text() for text in ax.texts[:-1]] == ["67", "75", "33", "50", "25", "50"]


def test_many_models_are_numbered(db):
    scores = db.sql("SELECT 'model ' || k AS model, k::DOUBLE AS mae FROM range(15) AS t(k)")
    [ax] = plot.pairwise(scores, con=db).axes
    assert [label.get_text() for label in ax.get_xticklabels()] == [str(k) for k in range(1, 16)]
    assert ax.get_yticklabels()[-1].get_text() == "model 14  15"
    assert np.nansum(cells(ax), axis=1).tolist() == list(range(14, -1, -1))


def test_forecasts_of_a_model_named_as_a_metric_are_no_scores(small):
    forecasts = small.sql("SELECT unique_id, ds, y, Near AS mae, Far FROM f JOIN a USING (unique_id, ds)")
    [ax] = plot.comparison(forecasts, metric="mae", show="score", con=small).axes
    assert marks(ax) == {"mae": 2.5, "Far": 7}


@pytest.mark.parametrize(
    ("source", "arguments", "message"),
    [
        ("FROM r", {"missing": "error"}, "scores are missing"),
        ("FROM r", {"missing": "skip"}, "missing must be one of"),
        ("FROM r", {"metric": "rmse"}, "the scores have no column rmse. Columns found: task, model"),
        ("FROM r", {"season": 7}, "season is for scoring forecasts, and these are scores"),
        ("FROM r", {"baseline": "drift"}, "none of the scores' models: bolt, mine, naive"),
        ("FROM r", {"models": "bolt"}, "a win rate needs two models"),
        ("FROM r", {"models": "mine", "metric": "wql"}, "no model has a score for WQL"),
        ("FROM r WHERE false", {}, "the scores have no rows"),
        ("SELECT * EXCLUDE (model) FROM r", {}, "name the scores' model column with model_col"),
        ("SELECT model, task, mase AS bias FROM r", {}, "name the column of the scores to rank by"),
    ],
)
def test_what_cannot_be_ranked_is_refused(results, source, arguments, message):
    with pytest.raises(InputError, match=message):
        plot.pairwise(results.sql(source), con=results, **arguments)
