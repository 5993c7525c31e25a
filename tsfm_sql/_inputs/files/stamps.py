"""What a column's times may have beside a date and a clock: the end of a span, or a zone."""

import re
from collections.abc import Callable, Iterable, Sequence

from tsfm_sql._base.quoting import literal
from tsfm_sql._inputs.files.readings import WEEK, Reading

_DIVIDER = " *(?:--|[-/~\u2013\u2014]) *| (?:to|TO) "
_CLOCK = r"(\d\d?):(\d\d)(?::\d\d)?"
_ZONE = r"^(.*:\d\d(?:\.\d+)?(?: ?[AP]M)?) ?(?:Z|UTC|GMT|(?:UTC|GMT)?([+-]\d\d(?::?\d\d)?))$"


def adapter(texts: Sequence[str]) -> Callable[[Reading], Reading]:
    """What makes a reading of times fit a column that begins with `texts`. A span is read as its start."""
    span = span_pattern(texts)
    start = re.sub(span, r"\1", texts[0]) if span else "".join(texts[:1])

    def adapted(reading: Reading) -> Reading:
        read = _zoned(reading) if re.match(_ZONE, start) else reading
        return (lambda cell: read(f"regexp_extract({cell}, {literal(span)}, 1)")) if span else read

    return adapted


def span_pattern(texts: Sequence[str]) -> str | None:
    """If most texts are spans like the first: a pattern for them, whose group is the start."""
    first = "".join(texts[:1])
    for divider in re.finditer(_DIVIDER, first[:100]):
        start, end = first[: divider.start()], first[divider.end() :]
        is_twice = _shape(start) == _shape(end) and re.search(r"\w\W\w|\d[A-Za-z]\d", start)
        ends_in_a_clock = re.search(f"[ T]{_CLOCK}$", start) and re.fullmatch(_CLOCK, end)
        if is_twice or (ends_in_a_clock and (divider[0].lstrip() != "-" or _are_no_zones(texts))):
            pattern = f"^({_shape(start)})(?:{_DIVIDER}){_shape(end)}$"
            return pattern if 2 * sum(bool(re.match(pattern, text)) for text in texts) > len(texts) else None
    return None


def _shape(text: str) -> str:
    """A pattern for the texts that differ from this one only in their numbers and words."""
    parts = re.findall(r"(\d{4})|(\d+)|([A-Za-z]+)|(.)", text)
    return "".join(
        r"\d{4}" if year else r"\d{1,3}" if number else "[A-Za-z]+" if word else re.escape(mark)
        for year, number, word, mark in parts
    )


def _are_no_zones(texts: Sequence[str]) -> bool:
    """04:00-05:00 may be four o'clock in New York. The end of a span keeps pace with its start."""
    found = [re.search(f"{_CLOCK} ?-{_CLOCK}$", text) for text in texts]
    minutes = [(60 * int(at[1]) + int(at[2]), 60 * int(at[3]) + int(at[4])) for at in found if at]
    ends, lengths = {end for _, end in minutes}, {(end - start) % 1440 for start, end in minutes}
    return max(ends, default=0) > 12 * 60 or (len(ends) > 1 and len(lengths) == 1)


def _zoned(reading: Reading) -> Reading:
    def read(cell: str) -> str:
        local, offset = (f"regexp_extract({cell}, {literal(_ZONE)}, {group})" for group in (1, 2))
        return f"TRY_CAST(({reading(local)})::VARCHAR || coalesce(nullif({offset}, ''), 'Z') AS TIMESTAMPTZ)"

    return read


def why_unread(text: str, read: Iterable[str]) -> str | None:
    """If a text that no reading takes names a time that does not exist: why. A reading takes those `read`."""
    if re.fullmatch(WEEK, text):
        return "is a week that its ISO year does not have: write each week as the date of its first day"
    if re.sub(r"\d", "0", text) in {re.sub(r"\d", "0", each) for each in read}:
        return "is written like the others, but the calendar has no such time: mend it or leave it out"
    return None
