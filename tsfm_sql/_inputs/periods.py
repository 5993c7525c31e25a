"""pandas saves a period as its count since 1970, and says so in the table's metadata."""

import json
import re

from tsfm_sql._base.quoting import identifier

_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
_WEEKDAYS = ["SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT"]
_MICROSECONDS = {"D": 86400e6, "H": 3600e6, "MIN": 60e6, "T": 60e6, "S": 1e6, "MS": 1e3, "L": 1e3, "US": 1}


def with_periods(query: str, metadata: bytes | None) -> str:
    """A query in which each column that pandas' `metadata` calls a period holds the time when it starts."""
    try:
        columns = [(each["field_name"], each["numpy_type"]) for each in json.loads(metadata or "")["columns"]]
    except (ValueError, KeyError, TypeError):
        return query
    starts = [
        f"{start} AS {identifier(name)}"
        for name, type_ in columns
        if (found := re.fullmatch(r"period\[\d*([A-Za-z]+)-?(\w*)\]", str(type_)))
        and (start := _start(identifier(name), found[1].upper(), found[2]))
    ]
    return f"SELECT * REPLACE ({', '.join(starts)}) FROM ({query})" if starts else query


def _start(count: str, unit: str, end: str) -> str | None:
    """`end` is the month that ends the year, or the day that ends the week."""
    count = f"nullif({count}, {-(2**63)})"
    if months := {"M": 1, "Q": 3, "Y": 12, "A": 12}.get(unit):
        shift = _MONTHS.index(end or "DEC") - 11
        return f"(DATE '1970-01-01' + to_months(({count} * {months} + {shift})::INT))::DATE"
    if unit == "W":
        return f"DATE '1970-01-01' + (7 * {count} + {_WEEKDAYS.index(end or 'SUN') - 10})::INT"
    if unit == "B":
        return f"DATE '1969-12-29' + (7 * floor(({count} + 3e0) / 5) + (({count} + 3) % 5 + 5) % 5)::INT"
    return f"make_timestamp({count} * {int(_MICROSECONDS[unit])})" if unit in _MICROSECONDS else None
