"""The review's latest period by group, with subtotals."""

from collections.abc import Iterator, Sequence
from typing import TypeAlias

from tsfm_sql._api.study import Row, Study, among, by
from tsfm_sql._base.constants import ID_SEPARATOR, NULL_ID
from tsfm_sql._base.quoting import literal
from tsfm_sql._report.layout import MOST_ROWS, Column, Name, Section, Table, changes, column, filled, sentence
from tsfm_sql._report.review import IS_LATEST, Review
from tsfm_sql._report.series import ERROR, VOLUME, measures, shares, volumes
from tsfm_sql.plot._points import series_key
from tsfm_sql.plot._wording import counted

# A group's values as text, from the outermost inwards. The whole has none.
_Key: TypeAlias = tuple[str, ...]
# Its scores in the latest period (True) and in those before (False).
_Scores: TypeAlias = dict[bool, Row]
_OF_POINTS = ("cutoff", "ds", "step", "lead", "fold")


def by_group(review: Review, groups: Sequence[str], heading: str) -> Section:
    study = review.own.where(f"{by(IS_LATEST)} IS NOT NULL")
    aliases = [f"_ts_group_{at}" for at in range(len(groups))]
    for group, alias in zip(groups, aliases, strict=True):
        # Of two columns with one name, the user's keeps it.
        study = study.with_group(group, group) if group.lower() in _OF_POINTS else study
        text = f"coalesce({by(group)}::VARCHAR, {literal(NULL_ID)}) COLLATE C"
        study = study.with_group(alias, series_key(study) if group.lower() == "unique_id" else text)
    found = {key: scores for key, scores in _scored(review, study, aliases).items() if scores[True]}
    largest = sorted(found, key=lambda key: (-_error(found[key]), len(key), key))
    keys = list(_nested([key for key in largest if key][:MOST_ROWS]))
    names = [Name(_name(key), indent=len(key) - 1, is_total=len(key) < len(groups)) for key in keys]
    rows, notes = [found[key] for key in keys], []

    shown = [ID_SEPARATOR.join(key) for key in keys if len(key) == len(groups)]
    if n_others := sum(len(key) == len(groups) for key in found) - len(shown):
        key_of = f"concat_ws({literal(ID_SEPARATOR)}, {', '.join(map(by, aliases))}) COLLATE C"
        rows.append(_scored(review, study.where(f"NOT {among(key_of, shown)}"), [])[()])
        names.append(Name(counted(n_others, "other group")))
        notes += ["The other groups are those with no row of their own. Each is in its subtotal too."] * (
            len(groups) > 1
        )
    rows.append(found[()])
    names.append(Name("all", is_total=True))

    columns = _columns(review, rows)
    if review.before:
        way = "rise" if study.better(review.metric) == "lower" else "fall"
        unit = " in percentage points (pp)" * any("pp" in cell for each in columns for cell in each.cells)
        notes.insert(0, f"The change{unit} is against {review.before}, and a {way} is for the worse.")
    lead = sentence(review.when + ", with the largest error first" * bool(_error(found[()])))
    return Section(heading, tables=[Table(" / ".join(groups), names, columns, lead, notes)])


def _scored(review: Review, study: Study, groups: Sequence[str]) -> dict[_Key, _Scores]:
    found: dict[_Key, _Scores] = {}
    view = study.scored(measures(review.metric), [IS_LATEST, *groups], subtotals=True)
    for row in study.rows(
        f"FROM {view} WHERE depth > 0 AND n > 0 AND model COLLATE C = {literal(review.focus)}"
    ):
        key = tuple(row[group] for group in groups[: row["depth"] - 1])
        found.setdefault(key, {True: {}, False: {}})[row[IS_LATEST]] = row
    return found


def _error(scores: _Scores) -> float:
    """In single precision, so that rounding never puts a group ahead of the subtotal that holds only it."""
    return float(f"{scores[True].get(ERROR) or 0:.7g}")


def _nested(keys: Sequence[_Key], parent: _Key = ()) -> Iterator[_Key]:
    """Each subtotal, followed by its groups."""
    for key in keys:
        if key[:-1] == parent:
            yield key
            yield from _nested(keys, key)


def _name(key: _Key) -> str:
    return key[-1].replace(ID_SEPARATOR, " / ").replace(NULL_ID, "(none)") or "(blank)"


def _columns(review: Review, rows: Sequence[_Scores]) -> list[Column]:
    """The last row is the whole."""

    def latest(name: str) -> list[float | None]:
        return [row[True].get(name) for row in rows]

    now, before = latest(review.metric), [row[False].get(review.metric) for row in rows]
    moves = [None if new is None or old is None else new - old for new, old in zip(now, before, strict=True)]
    return filled(
        [
            shares(latest(ERROR), latest(ERROR)[-1]),
            column(review.metric, now),
            Column("change", changes(review.metric, moves, now)),
            column("bias_pct", latest("bias_pct")),
            volumes(review.study, latest(VOLUME)),
        ]
    )
