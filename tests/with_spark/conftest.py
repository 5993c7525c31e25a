"""One Spark session for all these tests, which need Java. `make test-spark` runs them."""

import pytest

import tsfm_sql
from benchmarks.local_cluster import local_cluster

# The session is too short for the JVM's optimising compiler to pay for itself.
QUICK_JVM = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"


@pytest.fixture(scope="session")
def cluster():
    settings = {
        "spark.driver.extraJavaOptions": QUICK_JVM,
        "spark.executor.extraJavaOptions": QUICK_JVM,
        "spark.sql.session.timeZone": "Asia/Kolkata",
        # Small inputs would otherwise go to one task, and so to one executor.
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.adaptive.coalescePartitions.enabled": "false",
    }
    with local_cluster(settings) as session:
        yield session


@pytest.fixture
def spark(cluster):
    """The session. No test may leave anything cached, whether its call succeeded or not."""
    yield cluster
    is_clean = cluster._jsparkSession.sharedState().cacheManager().isEmpty()
    cluster.catalog.clearCache()
    assert is_clean


@pytest.fixture
def on_spark(spark):
    """`tsfm_sql.spark.evaluate`, from Arrow tables to an Arrow table."""

    def evaluate(*tables, **arguments):
        frames = [spark.createDataFrame(table).repartition(2) for table in tables]
        scores = tsfm_sql.spark.evaluate(*frames, **arguments)
        try:
            return scores.toArrow()
        finally:
            scores.unpersist()

    return evaluate
