"""The dbt-duckdb plugin: list `module: tsfm_sql.dbt` under `plugins` in the profile."""

from dbt.adapters.duckdb.plugins import BasePlugin
from duckdb import DuckDBPyConnection

from tsfm_sql._pack.register import register

__all__ = ["Plugin"]


class Plugin(BasePlugin):  # type: ignore[misc]
    """Makes every `ts_` function available to models, tests and hooks."""

    def configure_cursor(self, cursor: DuckDBPyConnection) -> None:
        """dbt works on cursors, and a cursor does not see its parent's temporary macros."""
        register(cursor)
