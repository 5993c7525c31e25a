"""Find the actual, or the several targets that stand for it, and a forecast that is named like it."""

import re
from itertools import filterfalse

from tsfm_sql._base.errors import InputError, warn
from tsfm_sql._base.findings import says
from tsfm_sql._base.grammar import POINT_NAMES, parse, with_stem
from tsfm_sql._base.quoting import identifier, literal
from tsfm_sql._inputs.layouts.melting import TOTAL, Parts, melt_actuals, melt_forecasts, parts_by_stem
from tsfm_sql._inputs.layouts.table import NUMBERS, STEP, Layout, Table, is_working, listed, series_keys
from tsfm_sql._pack.register import register

_OTHER_NAMES = ("observed", "observation", "oracle_value", "y_true", "actuals")
_TARGET = "target_name"
# With more forecast columns than this, a table holds series across its columns and no covariates.
_FEW_TARGETS = 5


def find_named_actuals(layout: Layout) -> None:
    """Text is never the actual, which has a few more names than the macros know."""
    for table in layout.tables:
        if not table.purpose.passed("target_col", list(table.types)):
            named = [name for name in table.roles["actual"] if _holds_numbers(table, name)]
            more = [name for name in _candidates(table) if name.lower() in _OTHER_NAMES]
            table.roles["actual"] = named or (more if layout.may_guess("target_col") else [])
    layout.prefer_shared("actual")


def _holds_numbers(table: Table, name: str) -> bool:
    if table.kinds[name] != "text":
        return True
    values = table.values(name, limit=100)
    return 2 * sum(bool(re.fullmatch(r"(?i)[-+\d.,e ]*|nan?|-?inf", each)) for each in values) >= len(values)


def _candidates(table: Table) -> list[str]:
    """The columns of numbers that no argument has taken, even those that a stray cell turned into text."""
    doubts, models = table.purpose.doubts, table.purpose.passed("models", list(table.types))
    spoiled = [name for name in table.free("text") if name in doubts and doubts[name].is_mostly_numbers]
    taken = models if table.side == "forecasts" else []
    return [
        name for name in table.free(*NUMBERS) + spoiled if not (name in taken or table.purpose.is_kept(name))
    ]


def pair_targets(layout: Layout) -> None:
    """Series or targets across the columns of one table, which the other names in its rows."""
    forecasts, actuals = layout.forecasts, layout.actuals
    if forecasts is None or actuals is None or not (forecasts.roles["time"] and actuals.roles["time"]):
        return None
    columns = {name.lower(): name for name in actuals.roles["actual"] + _candidates(actuals)}
    keys = list(filter(None, [forecasts.find(_TARGET)])) if len(columns) > 1 else []
    if not actuals.roles["id"] and (len(columns) > 1 or not actuals.roles["actual"]):
        keys += forecasts.roles["id"] + forecasts.labels()
    for key in keys:
        if not actuals.find(key) and any(
            each.lower() in columns for each in forecasts.values(key, limit=1000)
        ):
            return _take_targets(layout, forecasts, actuals, key, columns)
    if not forecasts.roles["id"] and not layout.arguments.get("models"):
        _series_across_forecasts(layout, forecasts, actuals)
    return None


def _take_targets(
    layout: Layout, forecasts: Table, actuals: Table, key: str, columns: dict[str, str]
) -> None:
    """The forecasts' column `key` names columns of the actuals."""
    values = forecasts.values(key)
    targets = {value: columns[value.lower()] for value in values if value.lower() in columns}
    if layout.arguments.get("target_col"):
        for name in actuals.purpose.passed("target_col", list(targets.values())):
            forecasts.view(
                f"FROM {forecasts.name} WHERE lower({identifier(key)}::VARCHAR) = {literal(name.lower())}"
            )
    elif len(values) == 1:
        actuals.require_numbers(targets.values())
        actuals.roles["actual"] = list(targets.values())
        layout.note(f"the actual is {values[0]}, as {key} says")
    else:
        forecasts.take_target(key)
        melt_actuals(layout, actuals, targets, key)


def _series_across_forecasts(layout: Layout, forecasts: Table, actuals: Table) -> None:
    """Most columns of the forecasts may be named after ids in the actuals."""
    names = [
        name for name in _candidates(forecasts) if not actuals.find(name) and not re.fullmatch(TOTAL, name)
    ]
    if not names or any(re.fullmatch(POINT_NAMES, name.lower()) for name in names):
        return
    stems = literal(sorted({*names, *(parse(name).stem for name in names)}))
    for key in actuals.roles["id"] or [name for name in actuals.labels() if not forecasts.find(name)]:
        text = f"{identifier(key)}::VARCHAR"
        parts = parts_by_stem(
            names, sorted(actuals.row(f"list(DISTINCT {text})", f"WHERE {text} IN {stems}")[0] or [])
        )
        # With one series of id 0, the columns 0, 1 and 2 are its draws.
        if 2 * sum(map(len, parts.values())) > len(names) and (
            actuals.kinds[key] == "text" or len(parts) > 1
        ):
            melt_forecasts(layout, forecasts, parts, forecasts.unused(key))
            actuals.take_target(key)
            return


def find_actual(layout: Layout) -> None:
    """With no usual name: what the forecasts are named after, or else the only other numeric column."""
    forecasts, table = layout.forecasts, layout.actuals or layout.forecasts
    if table is None or table.roles["actual"] or len(table.roles["time"]) != 1:
        return
    if not layout.needs_actual or not layout.may_guess("target_col"):
        return
    names = [name for name in _candidates(table) if not re.fullmatch(TOTAL, name)]
    parts = _forecast_parts(forecasts, table, names) if forecasts else {}
    if table is forecasts:
        names = list(parts) if len(parts) == 1 else []
    elif forecasts and len(parts) > 1:
        key = forecasts.unused(table.unused(_TARGET if table.roles["id"] else "unique_id"))
        melt_forecasts(layout, forecasts, parts, key)
        melt_actuals(layout, table, {name: name for name in parts}, key)
        return
    elif not forecasts and len(names) > 1 and not table.roles["id"] and not table.labels():
        warn(
            f"each column of the actuals, {names[0]} to {names[-1]}, is taken for a series; "
            "if one is the actual, name it with target_col"
        )
        melt_actuals(layout, table, {name: name for name in names}, "unique_id")
        return
    names = list(parts) if len(parts) == 1 else names
    if len(names) == 1:
        table.require_numbers(names)
        table.roles["actual"] = names
        layout.note(f"the actual is {table.shown(names)}")
    elif names and forecasts:
        found = table.shown(filterfalse(is_working, table.types), ", ")
        raise InputError(
            f"{table.shown(names[:6])} could each be the actual column of the actuals; "
            f"choose with target_col. Columns found: {found}"
        )


def _forecast_parts(forecasts: Table, actuals: Table, targets: list[str]) -> Parts:
    """The targets that the forecasts are named after. A column that repeats the actuals' is no forecast."""
    stem = parse(forecasts.sources.get("y_hat", "")).stem.lower()
    if named := [name for name in targets if name.lower() == stem]:
        return {named[0]: {}}
    names = _candidates(forecasts) + forecasts.purpose.passed("models", forecasts.free(*NUMBERS))
    if forecasts is actuals:
        marked = [name for name in names if parse(name).marker]
        return parts_by_stem(marked, [name for name in targets if name not in marked])
    alike = {target: own for target in targets if (own := forecasts.find(target)) and own in names}
    parts = parts_by_stem([name for name in names if name not in alike.values()], targets)
    if any("y_hat" in found for found in parts.values()):
        return parts
    if not parts and not all(actuals.find(name) or _is_aside(name) for name in names):
        return {}
    for target in _forecast_targets(forecasts, actuals, alike) if len(targets) > 1 else alike:
        parts.setdefault(target, {})["y_hat"] = alike[target]
    return parts


def _forecast_targets(forecasts: Table, actuals: Table, alike: dict[str, str]) -> list[str]:
    """Of the columns that both tables have, those that are forecasts and not copies."""
    found: list[str] = []
    for target, own in alike.items():
        found += [target] * _differs(forecasts, own, actuals, target)
        if len(found) > _FEW_TARGETS:
            return list(alike)
    # Among several series, one that is flat may well be forecast exactly.
    return [
        each for each in alike if each in found or (len(found) > 1 and forecasts.count([alike[each]]) == 1)
    ]


def _is_aside(name: str, *stems: str) -> bool:
    """Whether a column is no point forecast, nor could stand for one: a step, say, or a bound of a stem."""
    found = parse(name)
    is_own = found.part in ("lower", "upper", "spread") and found.stem.lower() in ("", *map(str.lower, stems))
    return (
        is_own
        or found.part == "never"
        or name.lower() == "confidence_level"
        or bool(re.fullmatch(TOTAL, name))
    )


def find_forecast(layout: Layout) -> None:
    """A column named like the actual is the forecast where it differs from it, and nothing else could be."""
    forecasts, actuals = layout.forecasts, layout.actuals
    if forecasts is None or actuals is None or len(actuals.roles["actual"]) != 1:
        return
    [actual] = actuals.roles["actual"]
    alike = [name for name in _candidates(forecasts) if name.lower() == actual.lower()]
    forecasts.roles["actual"] = forecasts.roles["actual"] or alike
    if len(forecasts.roles["actual"]) != 1 or forecasts.find("samples", "quantiles", "y_hat"):
        return
    [own] = forecasts.roles["actual"]
    others = [name for name in _candidates(forecasts) if not _is_aside(name, own)]
    if forecasts.purpose.passed("models", list(forecasts.types)):
        return
    scored = [name for name in others if not actuals.find(name)]
    if scored and not _lack_a_forecast(forecasts, scored, own):
        if "tiers" in layout.arguments:
            _warn_if_unlike(forecasts, actuals)
        return
    forecasts.require_numbers([own])
    # A few revised actuals do not make a forecast of the column, where others could be one.
    if not _differs(forecasts, own, actuals, actual, clearly=bool(scored)):
        return
    if shared := [name for name in others if name not in scored]:
        warn(
            f"{own} in the forecasts differs from the actual, so it is scored as the forecast, and not "
            f"{forecasts.shown(shared[:3])}, which the actuals have too; else pick with models"
        )
    bounds = [name for name in _candidates(forecasts) if parse(name).stem.lower() == own.lower()]
    forecasts.roles["actual"] = []
    forecasts.rename({name: with_stem(name, "y_hat") for name in bounds} | {own: "y_hat"})
    layout.note(f"{own} in the forecasts differs from the actual, so it is the forecast")


def _lack_a_forecast(table: Table, names: list[str], own: str) -> bool:
    """Whether these columns are only outer quantiles of `own`, counters of steps, and constants."""
    rest = [name for name in names if not _is_outer_quantile(name, own)]
    if any(table.kinds[name] != "integer" or re.fullmatch(POINT_NAMES, name.lower()) for name in rest):
        return False
    # The first rows clear nearly every model.
    return all(_counts_or_stays(table, name, limit) for limit in (2048, None) for name in rest)


def _is_outer_quantile(name: str, stem: str) -> bool:
    found = parse(name)
    is_median = re.fullmatch(r"(?i)median|\D*(0?\.50*|50(\.0+)?%?)", found.marker)
    return found.part == "quantile" and found.stem.lower() == stem.lower() and not is_median


def _counts_or_stays(table: Table, name: str, limit: int | None) -> bool:
    """Whether whole numbers are the same throughout, or in every path count its steps from 0 or from 1."""
    if len(table.roles["time"]) != 1:
        return False
    path = listed(table.keys("id", "target", "cutoff", "model")) or "true"
    cell = f"{identifier(name)}::DOUBLE"
    [(holds,)] = table.con.sql(f"""
        SELECT count(*) > 1 AND (min(x) = max(x) OR (
            min(x) = max(x) FILTER (step = 1) AND min(rise) = max(rise) AND min(x) IN (0, min(rise))
        ))
        FROM (
            SELECT {cell} AS x, row_number() OVER path AS step, {cell} - lag({cell}) OVER path AS rise
            FROM (FROM {table.name} LIMIT {limit or "ALL"})
            WINDOW path AS (PARTITION BY {path} ORDER BY {listed(table.roles["time"])} ASC)
        )
    """).fetchall()
    return bool(holds)


def _warn_if_unlike(forecasts: Table, actuals: Table) -> None:
    """The points show this of every row, but a hierarchy's are of sums. So one row is looked up here."""
    keys = [table.keys("id", "target", "time") for table in (forecasts, actuals)]
    [own], [actual] = forecasts.roles["actual"], actuals.roles["actual"]
    if len(keys[0]) != len(keys[1]) or forecasts.kinds[own] not in NUMBERS or not keys[0][1:]:
        return
    cells = ", ".join(f"{identifier(name)}::VARCHAR" for name in (own, *keys[0]))
    if first := forecasts.row(cells, f"WHERE isfinite({identifier(own)}::DOUBLE)"):
        same_key = " AND ".join(
            f"{identifier(name)} = TRY_CAST({literal(text)} AS {actuals.types[name]})"
            for name, text in zip(keys[1], first[1:], strict=True)
        )
        known = f"TRY_CAST({identifier(actual)} AS DOUBLE)"
        is_unlike = f"isfinite({known}) AND abs({known} - {literal(float(first[0]))}) > 1e-5 * abs({known})"
        if actuals.row("1", f"WHERE {same_key} HAVING bool_and({is_unlike})"):
            warn(says("unlike_actual", example=f"{own} is {first[0]} at {', '.join(first[1:])}"))


def _differs(forecasts: Table, name: str, actuals: Table, actual: str, clearly: bool = False) -> bool:
    """Whether some of a column's numbers are not the actuals', beyond rounding. `clearly` asks for most."""
    if STEP in forecasts.types or not (forecasts.roles["time"] and actuals.roles["time"]):
        return True
    own, known = (
        f"""
        SELECT {series} AS series, _ts_tick({identifier(table.roles["time"][0])}) AS t,
            TRY_CAST({identifier(column)} AS DOUBLE) AS value
        FROM {table.name}"""
        for table, column, series in zip(
            (forecasts, actuals), (name, actual), series_keys(forecasts, actuals), strict=True
        )
    )
    [(given, compared, equal)] = (
        register(forecasts.con)
        .sql(f"""
        SELECT count(*), count(known.value),
            count(*) FILTER (abs(own.value - known.value) <= {1e-3 if clearly else 1e-6} * abs(known.value))
        FROM ({own}) AS own LEFT JOIN (FROM ({known}) WHERE isfinite(value)) AS known USING (series, t)
        WHERE isfinite(own.value)
    """)
        .fetchall()
    )
    return bool(2 * equal < compared if clearly else equal < compared or (given and not compared))
