import duckdb
import pytest

import tsfm_sql
from tsfm_sql._pack import loader_script


@pytest.fixture(params=["udf", "sql"])
def con(request):
    """A fresh connection with the pack on it: once as Python registers it, once from the plain-SQL loader."""
    connection = tsfm_sql.connect() if request.param == "udf" else duckdb.connect().execute(loader_script())
    with connection:
        yield connection
