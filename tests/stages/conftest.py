import warnings

import duckdb
import pytest

import tsfm_sql
from tsfm_sql._base.quoting import literal, named_arguments


@pytest.fixture(params=["sql", "python"])
def call(request, db):
    """Call a table macro, or the Python function of its name. A refusal is an InputError on both routes."""

    def run(name, *sources, **arguments):
        if request.param == "python":
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                return getattr(tsfm_sql, name)(*sources, **arguments, con=db)
        given = filter(None, [*map(literal, sources), named_arguments(arguments)])
        try:
            return db.from_arrow(db.sql(f"CALL ts_{name}({', '.join(given)})").to_arrow_table())
        except duckdb.Error as error:
            raise tsfm_sql.InputError(str(error)) from None

    return run
