import duckdb
import pytest

from tsfm_sql._pack.scripts import loader_script


@pytest.fixture(scope="session")
def oddly_set():
    """The plain-SQL pack under every setting that changes what an expression means."""
    settings = {
        "default_collation": "nocase",
        "default_null_order": "NULLS_FIRST",
        "default_order": "DESC",
        "ieee_floating_point_ops": False,
        "integer_division": True,
    }
    with duckdb.connect(config=settings) as con:
        yield con.execute(loader_script())
