"""Find the columns that tell series apart, where names do not."""

from collections.abc import Sequence
from itertools import combinations

from tsfm_sql._base.errors import InputError, warn
from tsfm_sql._base.grammar import parse
from tsfm_sql._base.quoting import identifier
from tsfm_sql._inputs.layouts import times
from tsfm_sql._inputs.layouts.marks import is_mark
from tsfm_sql._inputs.layouts.table import ORIGIN, STEP, Layout, Table, listed, series_keys
from tsfm_sql._pack.running import run

# A column of each table, the forecasts' first.
_Pair = tuple[str, ...]


def find_series(layout: Layout) -> None:
    if not layout.may_guess("id_col") or any(len(table.roles["time"]) != 1 for table in layout.tables):
        return
    is_passed = bool(layout.arguments.get("id_col"))
    if layout.forecasts and layout.actuals:
        if not is_passed:
            _open_struct(layout, layout.forecasts, layout.actuals)
            layout.prefer_shared("id")
        _pair_lone_ids(layout, layout.forecasts, layout.actuals)
    if not is_passed and {len(table.roles["id"]) for table in layout.tables} in ({0}, {1}):
        _tell_apart(layout)


def _open_struct(layout: Layout, forecasts: Table, actuals: Table) -> None:
    """A backtest's `unique_id` is a struct of the actuals' id columns, if they are several."""
    for name in forecasts.roles["id"]:
        if forecasts.kinds[name] == "struct" and not actuals.find(name):
            fields = [field for field, _ in forecasts.types[name].children]
            if all(map(actuals.find, fields)) and not forecasts.find(*fields):
                forecasts.change({name: {each: f"{identifier(name)}.{identifier(each)}" for each in fields}})
                forecasts.roles["id"], actuals.roles["id"] = [], []
                _add(layout, [(field, actuals.find(field) or field) for field in fields])


def _pair_lone_ids(layout: Layout, forecasts: Table, actuals: Table) -> None:
    """Where just one table has a series column by name, the other's is the one that holds its values."""
    named, other = (forecasts, actuals) if forecasts.roles["id"] else (actuals, forecasts)
    if not named.roles["id"] or other.roles["id"]:
        return
    found = [_partner(named, name, other, other.labels() + _codes(other)) for name in named.roles["id"]]
    if None not in found and len(set(found)) == len(found):
        other.roles["id"] = list(filter(None, found))
        layout.note(f"the series of the {other.side} is {other.shown(other.roles['id'])}")


def _codes(table: Table) -> list[str]:
    """The columns of whole numbers that could name a series."""
    models = table.purpose.passed("models", list(table.types))
    return [name for name in table.free("integer") if not parse(name).marker and name not in models]


def _partner(table: Table, name: str, other: Table, candidates: Sequence[str]) -> str | None:
    """The other table's column with the most values in common, if those are half of either's at least."""
    candidates = [each for each in candidates if _may_be_a_key(other, each)]
    values = set(table.values(name)) if candidates else set()
    likeness = {}
    for candidate in candidates:
        found = set(other.values(candidate))
        if (common := len(values & found)) and 2 * common >= min(len(values), len(found)):
            likeness[candidate] = common / len(values | found)
    best = [each for each, share in likeness.items() if share == max(likeness.values())]
    if len(best) > 1 and other.differ(*best[:2]):
        pair = f"{name}={best[0]}" if table.side == "forecasts" else f"{best[0]}={name}"
        raise InputError(
            f"{other.shown(best)} of the {other.side} each hold the values of {table.shown([name])}; "
            f"choose with id_col, such as {pair!r}"
        )
    return next(iter(best), None)


def _may_be_a_key(table: Table, name: str) -> bool:
    """Text may. Numbers must tell rows apart, and come back at other times, as values seldom do."""
    if table.kinds[name] == "text":
        return True
    keys, n_times = _keys(table), table.count(table.roles["time"])
    return (
        table.count([*keys, name]) > table.count(keys)
        and min(2, n_times) * table.count([name]) <= table.count()
    )


def _keys(table: Table) -> list[str]:
    """What is known to tell rows apart, or would be if it had to."""
    keys = table.keys("id", "target", "time", "cutoff", "model")
    keys += table.purpose.passed("tiers", list(table.types))
    keys += table.purpose.passed("published", list(table.types))
    if table.side == "forecasts":
        keys += [name for name in table.types if times.is_origin(name) or name == ORIGIN]
        keys += filter(None, [table.find("fold", "fold_id")])
    return list(dict.fromkeys(keys))


def _repeats(table: Table, keys: list[str], at_a_glance: bool = False) -> bool:
    """`at_a_glance` reads only the rows of the last time. The macros refuse any repeat that this misses."""
    time = identifier(table.roles["time"][0])
    rows = f"{time} = (SELECT max({time}) FROM {table.name})" if at_a_glance else f"{time} IS NOT NULL"
    return bool(table.row("1", f"WHERE {rows} GROUP BY {listed(keys)} HAVING count(*) > 1"))


def _tell_apart(layout: Layout) -> None:
    """Where keys repeat, add to the series what tells the rows apart: text first, then numbers."""
    tables, has_ids = layout.tables, bool(layout.tables[0].roles["id"])
    labels, codes = _shared(tables)
    times_repeat = layout.arguments.get("times_repeat")
    if times_repeat and has_ids:
        return
    is_named = has_ids or bool(layout.arguments.get("tiers"))
    may_pair = len(tables) == 2 and not has_ids
    if not (labels or codes or may_pair) or not any(_repeats(each, _keys(each), is_named) for each in tables):
        return
    rows = [table.count() for table in tables]
    if len(tables) == 2 and _told_apart(tables, labels) != rows:
        labels += _paired_by_values(*tables)
    pairs = labels + (_fewest_codes(tables, labels, codes) if _told_apart(tables, labels) != rows else [])
    most = _told_apart(tables, pairs)
    if most == _told_apart(tables, []):
        return
    # A description adds nothing to an id, and a weekday would cut each series into seven.
    for pair in labels[::-1]:
        if _told_apart(tables, fewer := [each for each in pairs if each != pair]) == most:
            pairs = fewer
    # Transactions are told apart by a customer or an order too. A series has most times, and each once.
    if times_repeat and (most != rows or not _has_most_times(tables[0], [name for (name,) in pairs])):
        return
    _add(layout, pairs)
    may_be_models = layout.actuals is None and not tables[0].roles["model"]
    if may_be_models or any(pair in codes for pair in pairs):
        warn(
            f"times repeat, so the series is taken to be {tables[0].shown(tables[0].roles['id'])}; "
            f"else name it with id_col{', and any column of models with model_col' * may_be_models}"
        )


def _has_most_times(table: Table, ids: list[str]) -> bool:
    return table.count(ids) * max(table.count(table.roles["time"]), 4) <= 2 * table.count()


def _told_apart(tables: list[Table], pairs: Sequence[_Pair]) -> list[int]:
    """How many keys each table has, with these columns among them."""
    return [table.count(_keys(table) + [pair[at] for pair in pairs]) for at, table in enumerate(tables)]


def _shared(tables: list[Table]) -> tuple[list[_Pair], list[_Pair]]:
    """The columns that all the tables have: those that are text in some, and those of whole numbers."""
    free = [{name.lower(): name for name in table.labels() + _codes(table)} for table in tables]
    names = [name for name in free[0] if all(name in each for each in free) and not times.is_origin(name)]
    pairs = [tuple(each[name] for each in free) for name in names]
    codes = [pair for pair in pairs if all(tables[at].kinds[name] != "text" for at, name in enumerate(pair))]
    return [pair for pair in pairs if pair not in codes], codes


def _paired_by_values(forecasts: Table, actuals: Table) -> list[_Pair]:
    own = [name for name in forecasts.labels() + _codes(forecasts) if not actuals.find(name)]
    known = [name for name in actuals.labels() + _codes(actuals) if not forecasts.find(name)]
    pairs: list[_Pair] = []
    for name in own:
        if (
            known
            and _may_be_a_key(forecasts, name)
            and (partner := _partner(forecasts, name, actuals, known))
        ):
            pairs.append((name, partner))
            known.remove(partner)
    return pairs


def _fewest_codes(tables: list[Table], labels: list[_Pair], codes: list[_Pair]) -> list[_Pair]:
    """The columns of whole numbers that tell all rows apart with the fewest series, if some do."""
    table, rows = tables[-1], [table.count() for table in tables]
    codes = [pair for pair in codes if _may_be_a_key(table, pair[-1])]
    codes = sorted(codes, key=lambda pair: table.count(pair[-1:]))[:5]
    fitting = [
        more
        for size in (1, 2, 3)
        for more in combinations(codes, size)
        if _told_apart(tables, [*labels, *more]) == rows
    ]
    return list(
        min(fitting, key=lambda more: table.count([pair[-1] for pair in (*labels, *more)]), default=())
    )


def _add(layout: Layout, pairs: Sequence[_Pair]) -> None:
    for at, table in enumerate(layout.tables):
        table.roles["id"] = table.roles["id"] + [pair[at] for pair in pairs]
        layout.note(f"the series of the {table.side} is {table.shown(table.roles['id'])}")


def find_disagreement(layout: Layout) -> None:
    """Text on which a forecast and its actual disagree may say that they are about different things."""
    forecasts, actuals = layout.forecasts, layout.actuals
    if forecasts is None or actuals is None or any(len(each.roles["time"]) != 1 for each in layout.tables):
        return
    tiers = forecasts.purpose.passed("tiers", list(forecasts.types))
    for own in forecasts.free("text"):
        known = actuals.find(own)
        if known is None or known not in actuals.free("text") or own in tiers or times.is_origin(own):
            continue
        doubt = forecasts.purpose.doubts.get(own)
        if (doubt and doubt.is_mostly_numbers) or not (
            example := _disagreement(forecasts, actuals, own, tiers)
        ):
            continue
        found = f"{own} is {example[0]!r} in a forecast but {example[1]!r} in its actual"
        is_open = not layout.arguments.get("id_col") and not forecasts.purpose.is_kept(own)
        is_open = is_open and len(forecasts.roles["id"]) == len(actuals.roles["id"])
        if is_open and set(forecasts.values(own)) & set(actuals.values(known)):
            _add(layout, [(own, known)])
            warn(f"{found}, so it is taken for a part of the series; else name the series with id_col")
        else:
            warn(
                f"{found}, and they are scored against each other all the same. "
                f"If the column {own} tells series apart, name it and their other columns with id_col"
            )


def _varies_within_a_series(forecasts: Table, actuals: Table, name: str) -> bool:
    """Mostly a series has one word all through both tables, which takes no join to see."""
    words = " UNION ".join(
        f"SELECT {series} AS series, {identifier(name)}::VARCHAR "
        f"FROM (SELECT DISTINCT {listed([*table.keys('id', 'target'), name])} FROM {table.name})"
        for table, series in zip((forecasts, actuals), series_keys(forecasts, actuals), strict=True)
    )
    query = f"SELECT 1 FROM ({words}) GROUP BY series HAVING count(*) > 1 LIMIT 1"
    return bool(forecasts.con.execute(query).fetchall())


def _disagreement(forecasts: Table, actuals: Table, name: str, tiers: list[str]) -> tuple[str, ...]:
    """The two values at one key, if they differ in more than letter case and are not stamps of time."""
    if not _varies_within_a_series(forecasts, actuals, name):
        return ()
    keys = "".join(f", {identifier(each)}::VARCHAR" for each in tiers if actuals.find(each))
    own, known = (
        f"""
        SELECT ({series}{keys}) AS series, {identifier(name)}::VARCHAR AS word,
            {0 if STEP in forecasts.types else f"_ts_tick({identifier(table.roles['time'][0])})"} AS t
        FROM {table.name}"""
        for table, series in zip((forecasts, actuals), series_keys(forecasts, actuals), strict=True)
    )
    query = f"""
        SELECT own.word, known.word AS other
        FROM (SELECT DISTINCT * FROM ({own})) AS own JOIN ({known}) AS known USING (series, t)
        WHERE own.word <> known.word
            AND lower(nullif(trim(own.word), '')) <> lower(nullif(trim(known.word), ''))
        ORDER BY ALL ASC LIMIT 1"""
    example = tuple(word for row in run(forecasts.con, query).to_pylist() for word in row.values())
    return () if example and (name in times.in_text(forecasts) or is_mark(example[1])) else example
