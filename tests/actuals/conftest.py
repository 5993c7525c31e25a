import pytest


@pytest.fixture
def db(db):
    """These plans have hundreds of pipelines over a few rows, which a second thread only makes dearer."""
    yield db.execute("SET threads = 1")
    db.execute("RESET threads")
