"""Rows of the forecasts that a column marks as something else: actuals, or fitted values."""

import re
from dataclasses import replace

from tsfm_sql._base.errors import warn
from tsfm_sql._base.findings import ROUTE, wording
from tsfm_sql._base.grammar import POINT_NAMES, origins, parse
from tsfm_sql._base.quoting import identifier, literal
from tsfm_sql._inputs.layouts.rows import MODELS
from tsfm_sql._inputs.layouts.table import NUMBERS, POSITION, Layout, Table

_MEASURE = "(qty|quantity|sales|demand|shipments|units|volume|value|revenue)"
_ACTUAL = rf"(?i)\s*({_MEASURE}[-_ ])?(actuals?|observed)([-_ ]{_MEASURE})*\s*"
_KEYS = r"(?i)key[-_ ]?figure|measure|metric|version|scenario|(data[-_ ]?)?type"
_TRAINING = "(train(ing)?|in[-_. ]?sample)([-_. ]?(data|set))?"
_HELD_OUT = "(test(ing)?|validation|hold[-_. ]?out|out[-_. ]?of[-_. ]?sample)([-_. ]?(data|set))?"
_FLAG = "(?i)((is|in)[-_. ]?)?({})([-_. ]?flag)?"
_YES, _NO = {"true", "t", "yes", "y", "1", "1.0"}, {"false", "f", "no", "n", "0", "0.0"}
_SPLITS = ("split", "set", "sample", "dataset", "subset", "partition", "phase", "type", "data_type", "period")


def is_mark(text: str) -> bool:
    """Whether a cell says that its row holds an actual."""
    return bool(re.fullmatch(_ACTUAL, text))


def split_off_actuals(layout: Layout) -> None:
    """Rows marked as the actual are no forecasts. With no other actuals, they are those."""
    table = layout.forecasts
    if table is None:
        return
    value, usual_key = _only_value(table), table.find("key")
    # Beside an actual and a forecast, a status such as Actual only says that the month is closed.
    keys = [name for name in table.labels() if value or name == usual_key]
    if value and (table.purpose.named("model_col") or not re.fullmatch(POINT_NAMES, value.lower())):
        keys += table.roles["model"]
    for key in sorted(keys, key=lambda name: name != usual_key):
        found = table.values(key)
        marks = list(filter(is_mark, found))
        if not 0 < len(marks) < len(found):
            continue
        _split(layout, table, key, marks, value or table.find("value", "y_hat", *table.roles["actual"]))
        if len(found) - len(marks) == 1 and key == usual_key and not table.purpose.is_kept(key):
            table.change({key: {}})
        elif not table.roles["model"] and not table.find(*MODELS):
            table.roles["model"] = [key]
        if value and not table.purpose.passed("models", [value]):
            table.roles["actual"] = []
            table.rename({value: "y_hat"})
        return


def _only_value(table: Table) -> str | None:
    """The one column that holds what is measured. Codes and prices may stand beside it."""
    actual = [name for name in table.roles["actual"] if table.kinds[name] in NUMBERS]
    others = [name for name in table.free(*NUMBERS) if parse(name).part != "never"]
    named = [name for name in others if parse(name).marker or re.fullmatch(_MEASURE, name.lower())]
    is_keyed = any(re.fullmatch(_KEYS, name) for name in table.labels() + table.roles["model"])
    values = (actual + named if is_keyed else []) or actual + others
    return values[0] if len(values) == 1 else None


def _split(layout: Layout, table: Table, key: str, marks: list[str], value: str | None) -> None:
    is_actual = f"{identifier(key)}::VARCHAR IN {literal(marks)}"
    if layout.actuals is None and layout.needs_actual and value:
        actuals = layout.actuals = Table(replace(table.purpose, side="actuals"), table.name, table.cleanup)
        # Each run may repeat the actuals.
        runs = [
            name for name in table.roles["cutoff"] + origins(table.types) if name not in table.roles["time"]
        ]
        left_out = [key, value, POSITION, *runs, *table.roles["model"], *table.free("number")]
        left_out += [*filter(None, map(table.find, MODELS)), *filter(table.is_index, table.types)]
        others = table.others(left_out)
        actual = "y" if table.find("y") in (None, value) else actuals.unused("y")
        actuals.store(f"""
            SELECT {"DISTINCT" * bool(runs)} {others}{identifier(value)} AS {actual}
            FROM {table.name} WHERE {is_actual}""")
        actuals.roles |= {"time": table.roles["time"], "actual": [actual]}
        actuals.sources[actual], actuals.aside = table.shown([value]), set(table.aside)
    elif layout.actuals and layout.actuals.find(key) and layout.actuals.has_row(is_actual):
        layout.actuals.view(
            f"SELECT * EXCLUDE ({identifier(key)}) FROM {layout.actuals.name} WHERE {is_actual}"
        )
    table.view(f"FROM {table.name} WHERE NOT coalesce({is_actual}, false)")
    layout.note(f"rows whose {key} is {' or '.join(marks)} are no forecasts")


def drop_fitted(layout: Layout) -> None:
    """Training rows hold fitted values. Those who group by their flag want to see both kinds."""
    table = layout.forecasts
    flags = [] if table is None else list(filter(None, (_training(table, name) for name in table.types)))
    if table is None or not flags:
        return
    name, marks = flags[0]
    table.aside.add(name)
    if table.kinds[name] in NUMBERS and not table.purpose.is_kept(name):
        table.change({name: {name: f"{identifier(name)} = 1"}})
        marks = ["true" if each in _YES else "false" for each in marks]
    split = table.find("split_key", "split_id", "split")
    if (
        split
        and split in table.free("integer")
        and not table.purpose.is_kept(split)
        and not table.find("fold", "fold_id")
    ):
        table.rename({split: "fold"})
    if not marks or layout.arguments.get("keep_fitted") or table.purpose.is_kept(name):
        return
    is_fitted = f"coalesce({identifier(name)}::VARCHAR IN {literal(marks)}, false)"
    count, n_fitted = table.row(f"count(*), count_if({is_fitted})::BIGINT")
    advice = wording("pass <keep_fitted=true>", ROUTE.get())
    if n_fitted == count:
        message = (
            f"{name} marks every row as training data, so fitted values are scored; to accept this, {advice}"
        )
    else:
        table.view(f"FROM {table.name} WHERE NOT {is_fitted}")
        layout.note(f"the training rows that {name} marks are left out")
        found = f"fitted values, in the training rows that {name} marks, are not scored"
        message = f"{found}: {n_fitted:,}. To score them, {advice}"
    if "keep_fitted" in layout.arguments:
        warn(message)


def _training(table: Table, name: str) -> tuple[str, list[str]] | None:
    """If a column tells training rows from the others: its name, and its values in those."""
    is_on, is_off = (
        re.fullmatch(_FLAG.format(words), name) for words in (f"{_TRAINING}|is.fitted", _HELD_OUT)
    )
    is_split = table.kinds[name] == "text" and name.lower() in _SPLITS
    if not (is_on or is_off or is_split) or name not in table.free("text", "other", *NUMBERS):
        return None
    if table.purpose.passed("models", [name]):
        return None
    found = {each: each.strip().lower() for each in table.values(name)}
    if is_split:
        words = f"{_TRAINING}|fitted|{_HELD_OUT}|val|valid|forecast"
        is_flag = all(re.fullmatch(words, each) for each in found.values())
        marks = [each for each, word in found.items() if re.fullmatch(f"{_TRAINING}|fitted", word)]
    else:
        marks = [each for each, word in found.items() if word in (_YES if is_on else _NO)]
        # A `test` that is never on says nothing of training, and may be a model that forecasts 0.
        is_flag = set(found.values()) <= _YES | _NO and (bool(is_on) or 0 < len(marks) < len(found))
    return (name, marks) if is_flag and found else None
