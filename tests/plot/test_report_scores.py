"""The report on a table of scores."""

import pytest
from pages import Page

import tsfm_sql
from tsfm_sql._cli import main


@pytest.fixture
def results(small):
    """A synthetic benchmark. `mine` failed on t4 and on some of t3, and `rare` ran on t1 alone."""
    return small.execute("""CREATE TABLE results AS FROM (VALUES
        ('t1', 'seasonal_naive', 9, 1.0, 0.1, 0, NULL), ('t1', 'bolt', 9, 0.5, 2, 0, NULL),
        ('t2', 'seasonal_naive', 9, 2.0, 0.1, 0, NULL), ('t2', 'bolt', 9, 1.0, 2, 0, NULL),
        ('t3', 'seasonal_naive', 9, 3.0, 0.1, 0, NULL), ('t3', 'bolt', 9, 1.5, 2, 0, NULL),
        ('t4', 'seasonal_naive', 9, 4.0, 0.1, 0, NULL), ('t4', 'bolt', 9, 9.0, 2, 0, NULL),
        ('t1', 'mine', 9, 0.9, 1, 0, NULL), ('t2', 'mine', 9, 1.8, 1, 0, NULL),
        ('t3', 'mine', 7, 2.7, 1, 2, NULL), ('t4', 'mine', NULL, NULL, NULL, 9, '<b>ValueError'),
        ('t1', 'rare', 9, 0.25, 1, 0, NULL)
    ) AS v(task, model, n, mase, seconds, n_failed, error)""")


def test_a_benchmark_is_ranked_on_the_tasks_that_all_have(results, rendered):
    page = rendered("results", task_cols="task")
    assert page.extent == "4 models, 4 tasks"
    assert page.headline.startswith("bolt is best on MASE")
    ranking = {model: (row["mean MASE"], row["skill"]) for model, row in page.table("Ranking").items()}
    assert ranking == {
        "bolt": ("1.000", "50%"),
        "mine": ("1.800", "10%"),
        "seasonal_naive baseline": ("2.000", "0%"),
    }
    assert "The ranking leaves out 1 task on which some model has no MASE" in page.verdict
    assert "On the 1 task that it shares with bolt, its mean MASE is 0.250 against 0.500" in page.verdict
    assert page.markup["Ranking"].count("<img") == 3
    assert "made from the history" not in page.html

    assert list(page.table("MASE by task")) == ["t1", "t2", "t3 points differ", "t4"]
    assert page.table("MASE by task")["t4"]["mine"] == "n/a"
    assert page.markup["MASE by task"].count('class="best"') == 3
    assert page.sections["Failures"] == (
        "mine on t3 2 forecasts could not be made, and the rest are scored. mine on t4 Failed: <b>ValueError"
    )
    assert "<b>" not in page.html


def test_the_command_ranks_a_file_of_scores_by_any_column(results, tmp_path, without_images):
    results.sql("SELECT task, model, seconds FROM results").write_csv(str(tmp_path / "scores.csv"))
    flags = ["--rank-by", "seconds", "--better", "higher", "-o", str(tmp_path / "page.html")]
    assert main(["report", str(tmp_path / "scores.csv"), *flags]) == 0
    assert Page(tmp_path / "page.html").headline.startswith("bolt is best on seconds")


def test_with_no_task_in_common_the_scores_are_still_shown(results, brief):
    page = brief(
        results.sql(
            "SELECT task, model, mase FROM results WHERE (model, task) IN (('bolt', 't1'), ('mine', 't2'))"
        )
    )
    assert page.headline == "The models cannot be ranked"
    assert page.table("MASE by task")["t2"] == {"bolt": "n/a", "mine": "1.800"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"every": "week"}, "every needs forecasts or points, and these are scores"),
        ({"metrics": ["mase", "wql"]}, "the scores have no column wql. Columns found: task, model"),
        ({"baseline": "naive"}, "none of the scores' models: bolt, mine, rare, seasonal_naive"),
    ],
)
def test_what_scores_cannot_give_is_an_error(results, brief, options, message):
    with pytest.raises(tsfm_sql.InputError, match=message):
        brief("results", **options)
