"""Ways to read the text of a cell. Each takes the SQL of the text, and gives SQL for the value or NULL."""

from collections.abc import Callable
from itertools import product

from tsfm_sql._base.quoting import literal

Reading = Callable[[str], str]

# Not "-", which an accountant writes for zero.
_MISSING = (
    *("", "na", "n/a", "n.a.", "<na>", "nan", "-nan", "nat", "null", "none", "\\n"),
    *("#n/a", "#na", "#nv", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"),
)
# As programs, people and spreadsheets in several languages write them.
_TRUE = ("true", "t", "yes", "y", "1", "1.0", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar")
_FALSE = ("false", "f", "no", "n", "0", "0.0", "falsch", "faux", "falso", "onwaar")
WEEK = r"(?i)\d{4}[- ]?W\d\d?|W\d\d?[-/ ]\d{4}"
_ISO_DATE = r"\d{4}-\d\d-\d\d"
_ISO_CLOCK = r"[ T]\d\d:\d\d(:\d\d(\.\d+)?)?"
_CLOCKS = ("", " %H:%M", " %H:%M:%S", " %H:%M:%S.%f", " %I:%M %p", " %I:%M:%S %p", " %I:%M%p", " %I %p")
_WEEKDAY = "(?i:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )"
_MINUS = "\u2212"
_SPACES = " \u00a0\u2009\u202f"
_CURRENCIES = "$€£¥₹"
_CURRENCY = f"([{_SPACES}]*[{_CURRENCIES}][{_SPACES}]*)?"


def is_missing(cell: str, is_key: bool = False) -> str:
    """Whether a cell is blank or says that it has no value. As a key, NA may be Namibia."""
    if is_key:
        return f"({text(cell)} IS NULL)"
    return f"lower(trim(coalesce({cell}, ''))) IN ({', '.join(map(literal, _MISSING))})"


def text(cell: str) -> str:
    """Without padding, and with each accented letter spelled one way."""
    trimmed = f"if(contains({cell}, chr(9)), trim({cell}, ' ' || chr(9)), trim({cell}))"
    is_bare = f"regexp_full_match({cell}, '[!-~]+')"  # Most are, and this test costs less than the cure.
    return f"if({is_bare}, {cell}, nullif(nfc_normalize({trimmed}), ''))"


def key(cell: str) -> str:
    """An id or a name, without the apostrophe that keeps a spreadsheet from running it as a formula."""
    return f"if(prefix({cell}, chr(39)), regexp_replace({text(cell)}, '^.([-+=@])', '\\1'), {text(cell)})"


def plain_key(cell: str) -> str:
    """A key with no no-break space, which looks like a space and may have been meant as one."""
    return f"CASE WHEN NOT contains({cell}, chr(160)) THEN {key(cell)} END"


def spaced_key(cell: str) -> str:
    return f"replace({key(cell)}, chr(160), ' ')"


def integer(cell: str) -> str:
    """Only where it is spelled the same when written back, so never 007."""
    return f"CASE WHEN TRY_CAST({cell} AS BIGINT)::VARCHAR = {cell} THEN TRY_CAST({cell} AS BIGINT) END"


def digits(cell: str) -> str:
    return _matching(cell, r"\d+", cell)


def number(cell: str) -> str:
    """As programs write numbers. The cast alone would take the id 1_2 for twelve."""
    return f"CASE WHEN NOT contains({cell}, '_') THEN TRY_CAST({cell} AS DOUBLE) END"


def flag(cell: str) -> str:
    """True as 1 and false as 0."""
    is_true, is_false = (f"list_contains({literal(each)}, lower({text(cell)}))" for each in (_TRUE, _FALSE))
    return f"CASE WHEN {is_true} THEN 1e0 WHEN {is_false} THEN 0e0 END"


def number_list(cell: str) -> str:
    """[1.5, 2], or [1.5 2.] as numpy prints it."""
    items = rf"regexp_split_to_array(trim({cell}, '[] ' || chr(10) || chr(13)), '\s*,\s*|\s+')"
    item = r"(?i:[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf|infinity|null|none))"
    return _matching(cell, rf"\[\s*({item}((\s*,\s*|\s+){item})*)?\s*\]", f"TRY_CAST({items} AS DOUBLE[])")


def _written_number(mark: str, other: str) -> Reading:
    """As people write numbers: 1,234.5 or 1 234,5, with a currency, or negative as (5) or 5-."""
    gap = f"[{other}{_SPACES}'\u2019]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({gap}\d{{3}})+|[1-9]\d?({gap}\d\d)+{gap}\d{{3}})"
    amount = rf"{_CURRENCY}{whole}(\{mark}\d+)?{_CURRENCY}"
    pattern = rf"{_CURRENCY}([-+{_MINUS}]?{amount}|\({amount}\)|{amount}-)"

    def read(cell: str) -> str:
        size = f"TRY_CAST(replace(regexp_replace({cell}, '[^0-9{mark}]', '', 'g'), ',', '.') AS DOUBLE)"
        sign = f"if(regexp_matches({cell}, '[-({_MINUS}]'), -1, 1)"
        plain = number(f"replace({cell}, ',', '.')")
        written = _matching(cell, pattern, f"{sign} * {size}")
        return f"coalesce(if(contains({cell}, '{other}'), NULL, {plain}), {written})"

    return read


# By decimal mark.
NUMBERS = {".": _written_number(".", ","), ",": _written_number(",", ".")}


def looks_numeric(cell: str) -> str:
    """Whether a cell is some kind of number, even one that no reading takes, such as 12%."""
    around = rf"[-+(){_MINUS}{_CURRENCIES}%{_SPACES}]*"
    pattern = rf"{around}[\d.,'{_SPACES}]*\d\.?([eE][-+]?\d+)?{around}|\[ ?[-\d].*\]"
    is_dotted_date = rf"regexp_matches({cell}, '^\d+\.\d\d?\.\d')"
    return f"(regexp_full_match({cell}, {literal(pattern)}) AND NOT {is_dotted_date})"


def words(cell: str) -> str:
    """Text that is not a number."""
    return f"if({looks_numeric(cell)}, NULL, {text(cell)})"


def iso_date(cell: str) -> str:
    return f"CASE WHEN {cell} LIKE '____-__-__' THEN TRY_CAST({cell} AS DATE) END"


def iso_time(cell: str) -> str:
    """The cast alone would drop a zone or a PM."""
    return _matching(cell, f"{_ISO_DATE}({_ISO_CLOCK})?", f"TRY_CAST({cell} AS TIMESTAMP)")


def iso_zoned_time(cell: str) -> str:
    with_seconds = rf"regexp_replace(regexp_replace({cell}, ' ?UTC$', 'Z'), '^(.{{16}}) ?([Z+-])', '\1:00\2')"
    value = rf"TRY_CAST(regexp_replace({with_seconds}, ' ([Z+-])', '\1') AS TIMESTAMPTZ)"
    return _matching(cell, rf"{_ISO_DATE}{_ISO_CLOCK} ?(Z|UTC|[+-]\d\d(:?\d\d)?)", value)


def _written_date(shape: str, *orders: str) -> Reading:
    """A date whose parts match `shape`, where a space is any divider, with or without a time of day."""
    formats = literal([order + clock for clock, order in product(_CLOCKS, orders)])
    parts = r"(\w+)[-/., ]+(\w+)[-/., ]+(\d+)"

    def read(cell: str) -> str:
        dashed = rf"rtrim(regexp_replace({cell}, '^{_WEEKDAY}?{parts}[T, ]*', '\1-\2-\3 '))"
        divided = shape.replace(" ", "[-/., ]+")
        # 24:00 ends its day.
        clocked = rf"regexp_replace({dashed}, ' 24(:00(:00(\.0+)?)?)$', ' 00\1')"
        time = f"try_strptime({clocked}, {formats}) + to_days(regexp_matches({cell}, '[T, ]24:')::INT)"
        return _matching(cell, f"{_WEEKDAY}?{divided}([T, ].*)?", time)

    return read


# By date order: the dates that may fit more than one.
DATES = {
    "dmy": _written_date(r"\d\d? \d\d? (\d\d|\d{4})", "%d-%m-%y", "%d-%m-%Y"),
    "mdy": _written_date(r"\d\d? \d\d? (\d\d|\d{4})", "%m-%d-%y", "%m-%d-%Y"),
    "ymd": _written_date(r"\d\d \d\d? \d\d?", "%y-%m-%d"),
}


def _month(cell: str) -> str:
    """The first day of 2024-01, 2024M01, 01/2024, 2024 Jan, Jan 2024 or Jan-24."""
    formats = literal(["%b-%y", "%b-%Y", "%B-%y", "%B-%Y", "%m-%Y", "%Y-%m", "%Y-%b"])
    dashed = rf"regexp_replace({cell}, '[/. ]+|[Mm](\d)', '-\1')"
    pattern = r"\d{4}([-/Mm]\d\d?|[- ][A-Za-z]{3})|\d\d?[-/.](19|20)\d\d|[A-Za-z]+[- ](\d\d|\d{4})"
    return _matching(cell, pattern, f"try_strptime({dashed}, {formats})")


def _quarter(cell: str) -> str:
    """The first day of 2024Q1 or Q1 2024."""
    year, quarter = (f"regexp_extract({cell}, '{part}', 1)::INT" for part in (r"(\d{4})", r"[Qq](\d)"))
    first_day = f"make_timestamp({year}, 3 * {quarter} - 2, 1, 0, 0, 0)"
    return _matching(cell, r"(?i)\d{4}[- ]?Q[1-4]|Q[1-4][-/ ]\d{4}", first_day)


def _week(cell: str) -> str:
    """The Monday of the ISO week 2024-W05 or W05 2024. strptime alone takes a 53rd week of any year."""
    year, week = (f"regexp_extract({cell}, '{part}', 1)" for part in (r"(\d{4})", r"[Ww](\d+)"))
    monday = f"try_strptime({year} || '-' || {week}, '%G-%V')"
    return _matching(cell, WEEK, f"if(isoyear({monday})::VARCHAR = {year}, {monday}, NULL)")


# The dates that can be read in one way only.
PLAIN_DATES = (
    _written_date(r"\d{4} \d\d? \d\d?", "%Y-%m-%d"),
    _written_date(r"\d\d? [A-Za-z]+ (\d\d|\d{4})", "%d-%b-%y", "%d-%b-%Y", "%d-%B-%y", "%d-%B-%Y"),
    _written_date(r"[A-Za-z]+ \d\d? (\d\d|\d{4})", "%b-%d-%y", "%b-%d-%Y", "%B-%d-%y", "%B-%d-%Y"),
    _month,
    _quarter,
    _week,
)


def as_date(reading: Reading) -> Reading:
    return lambda cell: f"({reading(cell)})::DATE"


def _matching(cell: str, pattern: str, value: str) -> str:
    return f"CASE WHEN regexp_full_match({cell}, {literal(pattern)}) THEN {value} END"
