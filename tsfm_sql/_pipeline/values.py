"""From a row of the forecasts to each model's values, as in sql/read/values.sql but by column."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

from tsfm_sql._base.quoting import literal
from tsfm_sql._pipeline.read import Reading

Model: TypeAlias = Mapping[str, Any]

# The loss of more levels than this is a lambda, which is slower to run but quicker to plan.
_MOST_TERMS = 30
_NUMBER, _LIST = "NULL::DOUBLE", "NULL::DOUBLE[]"


def row_columns(reading: Reading, models: Sequence[Model]) -> list[str]:
    """What `Reading.forecast_rows` must add: the value in each slot that is read, and the row's own lists."""
    side, names = reading.forecasts, list(reading.forecasts.types)
    slots: set[int] = set()
    for model in models:
        slots |= {model[name] for name in model if name.endswith("_slot")}
        for more in (model["quantile_slots"], model["sample_slots"], *(model["spare_slots"] or [])):
            slots |= set(more or [])
    columns = []
    for slot in sorted(slot for slot in slots if slot and slot > 0):
        name = names[slot - 1]
        value = f"_ts_unless_nan({side.column(name)}::DOUBLE)" if name in side.numbers else _NUMBER
        columns.append(f"{reading.transformed(value)} AS v{slot}")
    for name in ("levels", "quantiles", "samples"):
        is_list = any(side.types[each].id in ("list", "array") for each in side.kept([name]))
        values = f"TRY_CAST({side.column(name)} AS DOUBLE[])" if is_list else _LIST
        if is_list and name != "levels" and reading.settings["transform"]:
            values = f"[{reading.transformed('_ts_x')} FOR _ts_x IN {values}]"
        columns.append(f"{values} AS own_{name}")
    return columns


def points(rows: str, models: Sequence[Model], has_labels: bool) -> str:
    """The query that gives each of the rows once for each model that it holds, with that model's values.

    Models that read the same columns share a turn. In a cross join the turn is a constant, which costs
    next to nothing to test.
    """
    labels: dict[str, list[str]] = {}
    turns: dict[str, Model] = {}
    for model in models:
        reads = str({**model, "label": None, "model": model["is_long"] or model["model"]})
        turns.setdefault(reads, model)
        labels.setdefault(reads, []).append(model["label"])

    def select(columns: Callable[[Model], dict[str, str]], source: str) -> str:
        each = [columns(model) for model in turns.values()]
        listed = ", ".join(f"{_by_turn([own[name] for own in each])} AS {name}" for name in each[0])
        return f"SELECT *, {listed} FROM {source}"

    paired = f"({rows}), range({len(turns)}) AS turns(turn)"
    if has_labels:
        paired += f" WHERE {_by_turn([f'list_contains({literal(own)}, label)' for own in labels.values()])}"
    return select(_lacks, f"({select(_values, f'({select(_lists, paired)})')})")


def _by_turn(choices: Sequence[str]) -> str:
    if len(set(choices)) == 1:
        return choices[0]
    return f"CASE turn {' '.join(f'WHEN {at} THEN {sql}' for at, sql in enumerate(choices))} END"


def _is_listed(model: Model) -> bool:
    return bool(model["quantile_slots"]) and model["quantile_slots"][0] == 0


def _lists(model: Model) -> dict[str, str]:
    samples = "own_samples" if model["is_long"] or model["sample_levels"] else _LIST
    if model["sample_slots"]:
        samples = f"[{', '.join(f'v{slot}' for slot in model['sample_slots'])}]"
    return {
        "model": "label" if model["is_long"] else literal(model["model"]),
        "is_made": literal(model["is_made"]),
        "level": f"{literal(model['level'])}::DOUBLE",
        "levels": "_ts_own_levels(own_levels, own_quantiles, _ts_key(unique_id, ds, cutoff))"
        if _is_listed(model)
        else f"{literal(model['levels'])}::DOUBLE[]",
        "samples": samples,
        "drawn": f"_ts_draw_quantiles({samples}, {literal(model['sample_levels'])})"
        if model["sample_levels"]
        else _LIST,
    }


def _values(model: Model) -> dict[str, str]:
    spares = {slots[0]: slots[1:2] for slots in model["spare_slots"] or []}

    def value(slot: int | None, level: float | str | None) -> str:
        """The slot 0 is the row's own list of quantiles, and those below 0 are the quantiles of its draws."""
        if slot is None:
            return _NUMBER
        if slot == 0:
            wanted = level if isinstance(level, str) else literal(level)
            return f"_ts_nan_as_null(own_quantiles[list_position(levels, {wanted})])"
        if slot < 0:
            return "y_made" if model["is_made"] else f"drawn[{slot}]"
        return f"coalesce(v{slot}, {value(spares[slot][0], level)})" if spares.get(slot) else f"v{slot}"

    levels, level = model["levels"] or [], model["level"]
    quantiles = list(map(value, model["quantile_slots"] or [], levels))
    listed = f"[{', '.join(quantiles)}]" if quantiles else _LIST
    losses = " + ".join(
        f"_ts_pinball_at(y - {q}, {literal(at)})" for q, at in zip(quantiles, levels, strict=True)
    )
    pinball = f"({losses}) / {len(levels)}" if losses else _NUMBER
    if _is_listed(model):
        listed = "[_ts_nan_as_null(x) FOR x IN CASE WHEN levels IS NOT NULL THEN own_quantiles END]"
    if _is_listed(model) or len(levels) > _MOST_TERMS:
        pinball = f"_ts_mean_pinball(y, {listed}, levels)"
    lower, upper = (
        value(model[slot], level and round((1 + side * level) / 2, 7))
        for slot, side in (("lower_slot", -1), ("upper_slot", 1))
    )
    ends = [(lower, upper)] + ([(quantiles[0], quantiles[-1])] if quantiles and not _is_listed(model) else [])
    return {
        "main": value(model["main_slot"], 0.5 if model["point_slot"] == 0 else "levels[1]"),
        "y_hat": value(model["point_slot"], 0.5),
        "y_hat_q": value(model["q_slot"], model["q_level"]),
        "y_hat_lower": lower,
        "y_hat_upper": upper,
        "y_copy": value(model["copy_slot"], None),
        "quantiles": listed,
        "pinball": pinball,
        "is_crossing": " OR ".join(f"{low} > {high}" for low, high in dict.fromkeys(ends)),
    }


def _lacks(model: Model) -> dict[str, str]:
    lacks_bound = "y_hat_lower IS NULL OR y_hat_upper IS NULL"
    return {
        "lacks_quantile": "pinball IS NULL" if model["levels"] else "false",
        "lacks_bound": "false" if model["lower_slot"] is None else lacks_bound,
        "lacks_q": "false" if model["q_slot"] is None else "y_hat_q IS NULL",
    }
