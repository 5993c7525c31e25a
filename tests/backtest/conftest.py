import pytest


@pytest.fixture
def con(request, connections):
    """A shared connection, emptied after the test.

    The macros tested here are the same text on both kinds, so a test gets the plain-SQL one only by asking.
    """
    connection = connections[getattr(request, "param", "udf")]
    yield connection
    for name, kind in connection.sql(
        "SELECT table_name, table_type FROM information_schema.tables"
    ).fetchall():
        connection.execute(f"DROP {'VIEW' if kind == 'VIEW' else 'TABLE'} {name}")
