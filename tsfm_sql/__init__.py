"""Forecast evaluation inside DuckDB."""

from tsfm_sql._errors import InputError
from tsfm_sql._register import connect, register

__all__ = ["InputError", "connect", "register"]
