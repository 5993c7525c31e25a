"""Forecast evaluation inside DuckDB."""

from tsfm_sql._errors import InputError

__all__ = ["InputError"]
