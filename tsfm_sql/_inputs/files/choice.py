"""Choose how to read each column of text, or say what stands in the way."""

from collections.abc import Mapping, Sequence

from tsfm_sql._base.errors import InputError
from tsfm_sql._base.quoting import literal
from tsfm_sql._inputs.files import readings, stamps
from tsfm_sql._inputs.files.cells import CELL, Cells
from tsfm_sql._inputs.files.file import File, option
from tsfm_sql._inputs.files.purpose import Doubt, Kind, Purpose
from tsfm_sql._inputs.files.readings import DATES, NUMBERS, PLAIN_DATES, Reading

_ISO = (readings.iso_date, readings.iso_time, readings.iso_zoned_time)


def plain_reading(cells: Cells, column: str, kind: Kind) -> Reading | None:
    """The reading of a column that is written as programs write it, or None."""
    if kind == "key":
        return cells.first_fit(column, (readings.integer, readings.plain_key), is_key=True)
    if kind == "time":
        found = cells.first_fit(column, (*_ISO, readings.integer))
        return None if _mistakes_spans(cells, column, found) else found
    if kind == "number" or cells.first(column) is None:
        return cells.first_fit(column, [readings.number])
    found = cells.first_fit(
        column,
        (readings.integer, readings.digits, readings.number, *_ISO, readings.number_list, readings.words),
    )
    if _mistakes_spans(cells, column, found):
        return readings.words
    # Digits that are no integer are a code, such as 007.
    return None if found is readings.digits else found


def _mistakes_spans(cells: Cells, column: str, reading: Reading | None) -> bool:
    """Whether the hours 2024-01-31 08:00-09:00 would be taken for times in the zone -09:00."""
    return reading is readings.iso_zoned_time and bool(stamps.span_pattern(cells.some(column)))


def choose(
    cells: Cells, columns: Sequence[str], kinds: Mapping[str, Kind], file: File, purpose: Purpose
) -> dict[str, Reading]:
    """A reading for each of the text `columns`, given all their cells. `kinds` covers the whole sheet."""
    plain = {column: plain_reading(cells, column, kinds[column]) for column in columns}
    chosen = {column: reading for column, reading in plain.items() if reading is not None}
    timed = [each for each in columns if not plain[each] and kinds[each] == "time"]
    chosen |= _times(cells, timed, file, purpose)
    chosen |= {each: _key(cells, each) for each in columns if not plain[each] and kinds[each] == "key"}
    wanted = [column for column in columns if column not in chosen and kinds[column] == "number"]
    chosen |= {each: readings.flag for each in wanted if _holds_flags(cells, each, purpose)}
    unread = [column for column in columns if column not in chosen]
    codes = [column for column in unread if kinds[column] == "other" and cells.fit(column, readings.digits)]
    # Even a plain 1.234 waits for what the other columns show of the decimal mark.
    marks = _decimal_marks(
        cells,
        written=[column for column in unread if column not in codes],
        plain=[column for column in columns if plain[column] is readings.number],
        file=file,
    )
    for column in (*marks, *codes):
        candidates = [NUMBERS[mark] for mark in marks.get(column, [])]
        doubt = cells.disagreement(column, candidates)
        if candidates and doubt is None:
            chosen[column] = candidates[0]
            continue
        chosen[column] = readings.text
        is_mostly_numbers = column not in codes and cells.share(column, readings.looks_numeric(CELL)) >= 0.5
        if kinds[column] == "number":
            problem = _number_problem(cells, column, doubt, file)
            # Words under one of the actual's usual names may be something else, such as the target's name.
            if is_mostly_numbers or purpose.is_kept(column) or purpose.passed("target_col", [column]):
                raise InputError(problem)
        elif is_mostly_numbers:
            problem = _number_problem(cells, column, doubt, file)
        else:
            example = cells.misfit(column, [readings.integer if column in codes else NUMBERS["."]])
            problem = (
                f"{cells.point_at(column, example)} makes the column text, so its numbers are not scored"
            )
        purpose.doubts[column] = Doubt(problem, is_mostly_numbers)
        if purpose.side == "scores" and purpose.scores_numbers_in(column, list(kinds)):
            purpose.doubts[column].tell()
    return chosen


def _holds_flags(cells: Cells, column: str, purpose: Purpose) -> bool:
    """Under one of the actual's usual names, T or NO may be the name of a target."""
    is_meant = purpose.is_kept(column) or cells.first(column, f"lower({CELL}) IN ('true', 'false')")
    return bool(is_meant) and cells.fit(column, readings.flag)


def _key(cells: Cells, column: str) -> Reading:
    """A no-break space stays, as the other table may have it too, unless it splits one key in two."""
    is_split = cells.distinct(column, readings.spaced_key) < cells.distinct(column, readings.key)
    return readings.spaced_key if is_split else readings.key


def _decimal_marks(cells: Cells, written: list[str], plain: list[str], file: File) -> dict[str, list[str]]:
    """The decimal marks that each column may have, given its own cells and the other columns'."""
    if not (written or cells.sheet.any_locale or file.decimal):
        return {}
    marks = _allowed(file.decimal, NUMBERS)
    fitting = {
        column: [mark for mark in marks if cells.fit(column, NUMBERS[mark])] for column in written + plain
    }
    shown = {each[0] for each in fitting.values() if len(each) == 1}
    for column in (column for column, each in fitting.items() if len(each) > 1):
        if column in plain and not cells.sheet.any_locale:
            # A program wrote this file. A "1,2" elsewhere in it casts doubt on 1.234, but proves nothing.
            fitting[column] = marks if shown == {","} else ["."]
        elif len(shown) == 1:
            fitting[column] = list(shown)
    return fitting


def _number_problem(cells: Cells, column: str, doubt: str | None, file: File) -> str:
    if doubt is not None:
        return (
            f"{cells.point_at(column, doubt)} may have a decimal mark or a thousands separator, and no other "
            f"number tells which: give the decimal mark with {option('decimal', *NUMBERS)}"
        )
    candidates = [NUMBERS[mark] for mark in _allowed(file.decimal, NUMBERS)]
    misfit = cells.misfit(column, [*candidates, readings.number_list])
    like = f"under {option('decimal', file.decimal)}" if file.decimal else "like the others"
    return f"{cells.point_at(column, misfit)} is not a number {like}: mend the cell or empty it"


def _times(cells: Cells, columns: list[str], file: File, purpose: Purpose) -> dict[str, Reading]:
    """Dates as people write them. One column's order settles another's, as the time does the cutoff's."""
    orders = _allowed(file.date_order, DATES)
    adapt = {column: stamps.adapter(cells.some(column)) for column in columns}
    fitting = {
        column: [order for order in orders if cells.fit(column, adapt[column](DATES[order]))]
        for column in columns
    }
    shared = [order for order in orders if all(order in each for each in fitting.values() if each)]
    purpose.date_orders = shared if any(fitting.values()) else []
    chosen = {}
    for column in columns:
        possible = [order for order in fitting[column] if order in shared] or fitting[column]
        candidates = [adapt[column](DATES[order]) for order in possible]
        if doubt := cells.disagreement(column, candidates):
            raise InputError(
                f"{cells.point_at(column, doubt)} is an ambiguous date, and no other date tells which part "
                f"is the day: give the order with {option('date_order', *possible)}"
            )
        others = (*map(adapt[column], PLAIN_DATES), readings.number)
        reading = candidates[0] if candidates else cells.first_fit(column, others)
        if reading is None:
            raise InputError(_time_problem(cells, column, file))
        _require_one_century(cells, column, reading)
        has_clock = cells.first(column, f"regexp_matches({CELL}, '(?i):|[ap]m$')")
        chosen[column] = reading if has_clock or reading is readings.number else readings.as_date(reading)
    return chosen


def _require_one_century(cells: Cells, column: str, reading: Reading) -> None:
    """The years 69 to 99 are read as 1969 to 1999, so a 68 among them would move to the series' end."""
    if reading is readings.number:
        return
    year = f"year({reading(CELL)})"
    late = cells.first(column, rf"NOT regexp_matches({CELL}, '\d{{4}}') AND {year} >= 2050")
    if late and cells.first(column, f"{year} < 2000"):
        raise InputError(
            f"{cells.point_at(column, late)} could be in either century: write the years with four digits"
        )


def _time_problem(cells: Cells, column: str, file: File) -> str:
    texts = cells.some(column)
    dates = [DATES[order] for order in _allowed(file.date_order, DATES)]
    candidates = [*map(stamps.adapter(texts), (*_ISO, *dates, *PLAIN_DATES)), readings.number]
    misfit = cells.misfit(column, candidates)
    is_read = " OR ".join(f"{reading(CELL)} IS NOT NULL" for reading in candidates)
    where, example = cells.point_at(column, misfit), "such as 2024-01-31 or 2024-01-31 13:00"
    read = cells.first(column, is_read)
    is_no_time = cells.first(column, f"{CELL} = {literal(misfit)} AND ({is_read})") is None
    if file.date_order:
        like = f"under {option('date_order', file.date_order)}"
    elif is_no_time and (cause := stamps.why_unread(misfit, [read] if read else [])):
        return f"{where} {cause}"
    elif read is None:
        return f"{where} is in no form of time that is known: write the column another way, {example}"
    else:
        like = "like the others"
    return f"{where} is not a time {like}: write the whole column one way, {example}"


def _allowed(given: str | None, conventions: Mapping[str, Reading]) -> list[str]:
    return [given] if given else list(conventions)
