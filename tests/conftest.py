import warnings

import duckdb
import pytest

import tsfm_sql
from tsfm_sql._base.quoting import literal, named_arguments
from tsfm_sql._pack.scripts import loader_script


def _connect(form):
    return tsfm_sql.connect() if form == "udf" else duckdb.connect().execute(loader_script())


@pytest.fixture(params=["udf", "sql"])
def con(request):
    """A fresh connection with the pack on it: once as Python registers it, once from the plain-SQL loader."""
    with _connect(request.param) as connection:
        yield connection


@pytest.fixture(scope="session")
def connections():
    """Both kinds of connection by name, shared by the tests that leave nothing behind."""
    with _connect("udf") as udf, _connect("sql") as sql:
        yield {"udf": udf, "sql": sql}


@pytest.fixture(params=["udf", "sql"])
def select(request, connections):
    """The value of one SQL expression, on each kind of connection."""

    def value(expression, *parameters):
        return connections[request.param].execute(f"SELECT {expression}", parameters).fetchall()[0][0]

    return value


@pytest.fixture
def db(connections):
    """An empty database on a shared connection, for table macros, which are the same SQL on both kinds."""
    connections["udf"].execute("ATTACH ':memory:' AS scratch; USE scratch")
    yield connections["udf"]
    connections["udf"].execute("USE memory; DETACH scratch")


@pytest.fixture(params=["sql", "python"])
def call(request, db):
    """Call a table macro, or the Python function of its name. A refusal is an InputError on both routes."""

    def run(name, /, *sources, **arguments):
        if request.param == "python":
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                return getattr(tsfm_sql, name)(*sources, **arguments, con=db)
        given = filter(None, [*map(literal, sources), named_arguments(arguments)])
        try:
            return db.from_arrow(db.sql(f"CALL ts_{name}({', '.join(given)})").to_arrow_table())
        except duckdb.Error as error:
            raise tsfm_sql.InputError(str(error)) from None

    return run


@pytest.fixture
def without_extras():
    """The start of a script that cannot import the extras. A None in sys.modules would crash DuckDB 1.5."""
    return """
import sys
class Hide:
    def find_spec(name, *_):
        if name in ("pandas", "polars", "pytz", "matplotlib", "jinja2", "python_calamine", "xlsxwriter"):
            raise ModuleNotFoundError(name, name=name)
sys.meta_path.insert(0, Hide)
"""
