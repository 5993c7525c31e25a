"""Write Python values into SQL so that they stay values."""

from collections.abc import Iterable, Mapping
from datetime import date
from decimal import Decimal
from numbers import Integral, Real

import numpy as np

from tsfm_sql._base.errors import InputError


def identifier(name: str) -> str:
    """A column or table name, whatever characters it holds."""
    return '"' + name.replace('"', '""') + '"'


def named_arguments(arguments: Mapping[str, object]) -> str:
    """The arguments of a macro call. None is passed as NULL."""
    return ", ".join(f"{identifier(name)} := {literal(value)}" for name, value in arguments.items())


def literal(value: object) -> str:
    """A constant. Table macros need constants, so prepared parameters cannot carry their arguments."""
    match value:
        case None:
            return "NULL"
        case bool() | np.bool_():
            return "true" if value else "false"
        case str():
            return "'" + value.replace("'", "''") + "'"
        case Integral():
            return str(int(value))
        case Real() | Decimal():
            return f"'{float(value)!r}'::DOUBLE"
        case np.datetime64():
            return literal(value.astype("datetime64[us]").item())
        case date():
            kind = (
                "TIMESTAMPTZ"
                if getattr(value, "tzinfo", None)
                else "TIMESTAMP"
                if hasattr(value, "hour")
                else "DATE"
            )
            return f"{kind} '{value.isoformat()}'"
        case Mapping():
            fields = ", ".join(f"{literal(str(key))}: {literal(item)}" for key, item in value.items())
            return f"{{{fields}}}" if fields else "NULL"
        case Iterable():
            items = ", ".join(map(literal, value))
            return f"[{items}]" if items else "[]::VARCHAR[]"
    raise InputError(f"cannot use {value!r} as an argument: pass text, a number, a date, a list or a dict")
