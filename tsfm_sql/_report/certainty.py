"""Whether the best model's lead over the second is more than chance."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from tsfm_sql._engine.pooled_form import Pooled
from tsfm_sql._metrics import EVALUATED
from tsfm_sql._report.contest import Contest
from tsfm_sql._report.layout import Column, Name, Table
from tsfm_sql.plot._ranking import Ranking
from tsfm_sql.plot._wording import counted, percent, plural

_ALPHA = 0.05
_FEW_TASKS = 10

# Whether the race is close, the evidence in words, and its figures by heading.
_Test: TypeAlias = tuple[bool, str, dict[str, str]]


@dataclass(frozen=True)
class Certainty:
    """`is_close` where a test was made and could not tell the best two apart. `tables` hold its figures."""

    text: str
    is_close: bool = False
    tables: Sequence[Table] = ()


def assess(contest: Contest) -> Certainty:
    """Series are taken to be independent, and one series' cutoffs are not: its test goes by time."""
    ranking = contest.ranking
    if len(ranking.rows) < 2:
        return Certainty("There is no other model to compare it with.")
    if ranking.n_tasks == 1:
        return Certainty(f"Unknown: the ranking rests on one {ranking.task}, and a test needs several.")
    first, second = (row["model"] for row in ranking.rows[:2])
    one, other = contest.name(first), contest.name(second)
    is_close, evidence, figures = _by_time(ranking, first, second) or _by_rank(ranking)
    finding = (
        f"{one} and {other} cannot be told apart."
        if is_close
        else f"The lead of {one} over {other} is unlikely to be chance."
    )
    pairs = ranking.run("ts_pairwise")
    [pair] = [row for row in pairs if (row["model_1"], row["model_2"]) == (first, second)]
    wins, tasks = pair["win_rate"], counted(ranking.n_tasks, ranking.task)
    record = f"all {tasks}" if wins == 1 else f"{percent(wins)} of the {tasks}"
    text = f"{finding} Head to head, {one} wins on {record}. {evidence}"
    if ranking.n_tasks < _FEW_TASKS:
        text += f" So few {plural(ranking.task)} make the test rough and the intervals too narrow to trust."
    figures = {plural(ranking.task): f"{ranking.n_tasks:,}", "won": percent(wins), **figures}
    columns = [Column(heading, [cell]) for heading, cell in figures.items()]
    return Certainty(text, is_close, [Table("the best two", [Name(f"{first} against {second}")], columns)])


def _by_rank(ranking: Ranking) -> _Test:
    first, second, *_ = tested = ranking.rank_test(_ALPHA)
    ranks, gap = (
        f"{first['mean_rank']:.2f} and {second['mean_rank']:.2f}",
        f"{first['critical_difference']:.2f}",
    )
    evidence = (
        f"Their mean ranks are {ranks}, and among {len(tested)} models chance explains a gap of up to {gap} "
        f"(Nemenyi's test at {percent(_ALPHA)})."
    )
    return second["tied_with_best"], evidence, {"mean ranks": ranks, "gap by chance": gap}


def _by_time(ranking: Ranking, first: str, second: str) -> _Test | None:
    study, metric = ranking.study, ranking.metric
    is_loss = metric in EVALUATED and Pooled(EVALUATED[metric]).is_mean and study.better(metric) == "lower"
    if ranking.task != "cutoff" or study.given == "scores" or not is_loss:
        return None
    pairs = study.rows(study.query("_ts_comparing_sql(o, NULL)", [metric]))
    [pair] = [row for row in pairs if {row["model_1"], row["model_2"]} == {first, second}]
    if pair["p_adjusted"] is None:
        return True, f"Their errors at {counted(pair['n'], 'time')} are too few or too alike to test.", {}
    if (pair["difference"] < 0) != (pair["model_1"] == first):
        return True, "Averaged time by time, the other has the smaller errors.", {}
    p = "below 0.001" if pair["p_adjusted"] < 0.001 else f"of {pair['p_adjusted']:.3f}"
    evidence = f"Their errors at {counted(pair['n'], 'time')} give a p-value {p} (Diebold-Mariano test)."
    return pair["p_adjusted"] >= _ALPHA, evidence, {"p-value": p.removeprefix("of ")}
