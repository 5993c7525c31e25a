import pytest


@pytest.fixture
def con(db):
    """These macros are the same text on both kinds of connection."""
    return db
