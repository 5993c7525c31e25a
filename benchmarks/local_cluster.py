"""A Spark cluster of two executor processes on loopback, for the benchmark and the tests."""

import os
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import pyspark
from pyspark.sql import SparkSession


@contextmanager
def local_cluster(more_settings: Mapping[str, str]) -> Iterator[SparkSession]:
    """Each executor has one core and 1 GB for its JVM."""
    with tempfile.TemporaryDirectory(prefix="tsfm-sql-spark-") as home:
        # A local cluster keeps its executors' files under SPARK_HOME, so that is a scratch folder of links.
        for part in ("bin", "jars", "python"):
            Path(home, part).symlink_to(Path(pyspark.__file__).parent / part)
        Path(home, "RELEASE").touch()
        environment = {
            "SPARK_HOME": home,
            "SPARK_LOCAL_IP": "127.0.0.1",
            "SPARK_SCALA_VERSION": "2.13",
            "PYSPARK_PYTHON": sys.executable,
        }
        settings = {
            "spark.master": "local-cluster[2,1,1024]",
            "spark.driver.host": "127.0.0.1",
            "spark.driver.bindAddress": "127.0.0.1",
            "spark.ui.enabled": "false",
            "spark.ui.showConsoleProgress": "false",
            "spark.sql.warehouse.dir": str(Path(home, "warehouse")),
            # Otherwise the first job would start with whichever executor is up.
            "spark.cores.max": "2",
            "spark.scheduler.minRegisteredResourcesRatio": "1",
            **more_settings,
        }
        with (
            patch.dict(os.environ, environment),
            SparkSession.builder.config(map=settings).getOrCreate() as spark,
        ):
            yield spark
